"""Reads what a sheet's name, and the lines above and below a table, say about its values."""

import re
from typing import cast

from models.errors import shown
from streams.feeds.cells.labels import (
    DIVISORS,
    UNKNOWN,
    Label,
    is_only_a_label,
    label_of,
    words,
    zone_of,
)
from streams.feeds.cells.mpans import mpans_in
from streams.feeds.options import DateOrder, FeedOptions, Stamps, TimeZone
from streams.feeds.report import FileReport
from streams.feeds.tables.layout import Layout

_PERIOD = r"(period|interval|half hour|hh|slot)s?"
_EDGE = (
    # With a date after it, "Period ending" is the report's.
    rf"{_PERIOD} WORD\b(?! (on |date|\d|\w+ \d))|(times|stamps?) (are )?WORD\b"
    rf"|\bWORD of (the |each |every )?(\d+ min\w* |settlement )?{_PERIOD}(?! \d)"
)
_EDGES: dict[Stamps, str] = {
    "start": _EDGE.replace("WORD", "(start|beginn?)(s|ing)?"),
    "end": _EDGE.replace("WORD", "end(s|ing)?"),
}
_UNIT = re.compile(
    r"(\bunits?( of measure\w*)?|\b(values|figures|read(ing)?s|data|consumption|usage|energy)"
    r"( \w+){0,2} (in|are)) (average )?(?P<unit>[km]?wh|[km]w)\b"
)
_ORDER = re.compile(
    r"\b(?:(?P<dmy>dd?\Wmm?\Wyy)|(?P<mdy>mm?\Wdd?\Wyy)|(?P<ymd>yy\Wmm\Wdd))", re.IGNORECASE
)
_OF_THE_DATA = re.compile(r"time ?zone|\btimes\b|stamps")
_FOREIGN_ZONE = re.compile(r"(utc|gmt) ?[-+] ?0?[1-9]|\bces?t\b", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"(?<![-+\d])\d\d?:\d\d")
_MEASURE = re.compile(
    r"\b(costs?|gbp|pounds|pence|sterling|spend|expenditure|[km]vah?|apparent|co2e?|emissions"
    r"|power factor|voltage|(p|per) [km]wh)\b"
)
_BARE_MEASURE = re.compile(
    r"((half|hour(ly)?|hh|energy|electricity|unit|duos|duo s|import|export) )*"
    r"(prices?|charges?|rates?|money|carbon|amps|volts|temperature|p)( data)?"
)
"""Matches words that a site's name might also have, and so count only when they stand alone."""
_FIGURE = re.compile(
    r"(total |estimated )?(cost|spend)\W*£ ?[\d.,]+|£ ?\d[\d.,]*"
    r"|(?<![\d/.-])(?!20\d\d )\d[\d.,]{0,7} ?([km]va|gbp|p(/| per )kwh)\b"
    r"|(\b(total|max\w*|peak)\b[^:=]*|\b([km]va|gbp)\b\W*)[:=] ?\d[\d.,]*",
    re.IGNORECASE,
)
"""Matches a figure such as "120 kVA", which describes the site and not the table."""
_ASIDE = re.compile(
    r"cost (cent(re|er)|code)|currency.*|\b(capacity|mic|mec|asc|availability)\b.*"
    r"|\b(pounds|sterling|apparent) (house|road|street|lane|park|court|ltd|limited|plc)"
)
_ENERGY_TOO = re.compile(
    r"(?<!\bp )(?<!per )(?<!gbp )\b[km](wh?|varh?)\b"
    r"|(consumption|usage|energy) and\b|\band (consumption|usage|energy)"
)
_OF_THE_VALUES = re.compile(r"^units?\b|\b(values|figures|data)( \w+){0,2} (in|are)\b")


def title_label(cells: list[str]) -> Label:
    """Return what a row such as "Reactive import" or "Units: kW" says about the rows under it."""
    label = Label()
    for cell in cells:
        for part in re.split(r"[:=(),]| - ", cell[:200]):
            if is_only_a_label(part):
                label = label.otherwise(label_of(part))
    if says_not_energy(cells):
        return label._replace(foreign=1)
    # "Capacity (kVA): 120" and "Energy (kWh), cost (£)" have such a word, but do not mean that.
    return label._replace(foreign=UNKNOWN) if _MEASURE.search(words(" ".join(cells))) else label


def says_not_energy(cells: list[str]) -> bool:
    """Tell whether a title says that the values are money, kVA or some other measure."""
    text = " ".join(cells)[:500]
    plain = _ASIDE.sub("", words(_FIGURE.sub("", text).replace("&", " and ")))
    if _ENERGY_TOO.search(plain):
        return False
    is_bare = any(map(_BARE_MEASURE.fullmatch, map(words, re.split(r"[:=(),]| - ", text))))
    states_a_figure = any(re.fullmatch(r"£?[\d.,]{1,12}", cell) for cell in cells[1:])
    return not states_a_figure and (bool(_MEASURE.search(plain)) or (is_bare and ":" not in text))


def read_titles(
    layout: Layout, titles: list[list[str]], options: FeedOptions, report: FileReport
) -> None:
    """Record in `layout` what the titles and the footer say, such as the MPAN, unit or time zone.

    `titles` has the sheet's name, and then the cells of each row above the header. Where they
    disagree about the values or the times, the one nearest to the header wins.
    """
    mpans = {mpan for cells in titles for cell in cells for mpan in mpans_in(cell)}
    mpans = mpans or {mpan for cells in layout.footer for mpan in mpans_in(" ".join(cells))}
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
    for cells in [*reversed(titles), *layout.footer]:
        _read_remark(layout, " ".join(filter(None, cells))[:500], options, report)
    if order := _ORDER.search(layout.name_of(layout.date)):
        layout.date_order = _order(order)
    layout.other_measure = _other_measure(layout, titles)
    if layout.other_measure:
        layout.title_label = layout.title_label._replace(foreign=1)


def _other_measure(layout: Layout, titles: list[list[str]]) -> str:
    """Return the title that says the values are not energy, unless something nearer says they are.

    The first title is the sheet's name. A title about cost is also explained by a column of costs
    beside the values.
    """
    beside = (layout.name_of(column) for column in layout.unused_columns)
    if not layout.by_day and any(label_of(name).foreign == 1 for name in beside):
        return ""
    if "unit" in layout.descriptors.values():
        return ""
    if any(series.label.divisor != UNKNOWN for series in layout.series):
        # A sheet that is called just "Cost" may be a copy of another, with the same headings.
        name = " ".join(titles[0]) if titles else ""
        return name if is_only_a_label(name) and says_not_energy([name]) else ""
    remarks = [cells for cells in layout.footer if _OF_THE_VALUES.search(words(" ".join(cells)))]
    for cells in [*reversed(titles), *remarks]:
        if says_not_energy(cells):
            return " ".join(filter(None, cells))
        if title_label(cells).divisor != UNKNOWN or _UNIT.search(words(" ".join(cells))):
            break
    return ""


def _read_remark(layout: Layout, text: str, options: FeedOptions, report: FileReport) -> None:
    """Take the time zone, unit and other conventions from a line above or below the table.

    Anything that is already known is left as it is.
    """
    plain = words(text)
    if not (layout.time_zone or options.time_zone) and (zone := _zone(text)):
        layout.time_zone = zone
        report.note(f"took the time zone from {shown(text)}; --time-zone changes that")
    if _OF_THE_DATA.search(plain) and _FOREIGN_ZONE.search(text):
        layout.foreign_zone = text
    edges = [edge for edge, pattern in _EDGES.items() if re.search(pattern, plain)]
    if len(edges) == 1 and not (layout.stamps or options.stamps or layout.by_day):
        layout.stamps = edges[0]
        report.note(f"took the times as {edges[0]}s from {shown(text)}; --stamps changes that")
    if layout.title_label.divisor == UNKNOWN and (unit := _UNIT.search(plain)):
        layout.title_label = layout.title_label._replace(divisor=DIVISORS[unit["unit"]])
    if order := _ORDER.search(text):
        layout.date_order = layout.date_order or _order(order)


def _order(match: re.Match[str]) -> DateOrder:
    return cast(DateOrder, match.lastgroup)


def _zone(text: str) -> TimeZone | None:
    """Return the time zone that a remark gives for the data, if it gives one."""
    zone = zone_of(text)
    plain = words(text)
    # "Run at 09:00 GMT" and "Local Authority" say nothing of the data's clock.
    if not _OF_THE_DATA.search(plain) and re.search(_TIME_OF_DAY, text):
        return None
    if zone != "clock" and _FOREIGN_ZONE.search(text):
        return None
    about_time = re.search(r"time|zone|daylight|clock change|\b[bd]st\b", plain)
    return zone if zone == "utc" or about_time else None
