"""What the rows above a header, and a sheet's name, say about the table."""

import re

from models.errors import shown
from streams.feeds.cells.labels import (
    UNKNOWN,
    Label,
    is_only_a_label,
    label_of,
    words,
    zone_of,
)
from streams.feeds.cells.mpans import mpans_in
from streams.feeds.options import FeedOptions
from streams.feeds.report import FileReport
from streams.feeds.tables.layout import Layout


def title_label(cells: list[str]) -> Label:
    """What a row such as "Reactive import" or "Units: kW" says about the rows under it."""
    label = Label()
    for cell in cells:
        for part in re.split(r"[:=(),]| - ", cell[:200]):
            if is_only_a_label(part):
                label = label.otherwise(label_of(part))
    return label


def read_titles(
    layout: Layout, titles: list[list[str]], options: FeedOptions, report: FileReport
) -> None:
    mpans = {mpan for cells in titles for cell in cells for mpan in mpans_in(cell)}
    if len(mpans) == 1:
        layout.title_mpan = mpans.pop()
    for cells in reversed(titles):
        text = " ".join(cells)
        # "Export" may mean only that the file was exported.
        label = title_label(cells)
        in_doubt = options.channel and words(text) == "export"
        if in_doubt or re.search(r"exported|data export|export data", words(text)):
            label = label._replace(export=UNKNOWN)
        if label.export == 1 and layout.title_label.export == UNKNOWN:
            report.note(f"took the title {shown(text.strip())} to mean that the values are export")
        layout.title_label = layout.title_label.otherwise(label._replace(foreign=UNKNOWN))
        # "Run at 09:00 GMT" and "Local Authority" say nothing of the data's clock.
        zone = None if layout.time_zone or re.search(r"\d:\d\d", text) else zone_of(text)
        if zone == "utc" or (zone and re.search("time|zone", words(text))):
            layout.time_zone = zone
            report.note(f"took the time zone from {shown(text.strip())}; --time-zone changes that")
