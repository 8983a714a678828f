"""Works out a table's layout from its header, the titles above it and the rows below."""

import re
from itertools import islice, takewhile

from models.errors import InputError, shown
from streams.feeds.cells.dates import parse_moment, parse_offset
from streams.feeds.cells.labels import (
    UNKNOWN,
    Label,
    is_only_a_label,
    label_of,
    squashed,
    words,
    zone_of,
)
from streams.feeds.cells.mpans import mpans_in
from streams.feeds.options import CHANNEL_NAMES, FeedOptions
from streams.feeds.report import FileReport
from streams.feeds.tables.columns.days import Run, day_series, find_runs
from streams.feeds.tables.columns.flags import find_flags
from streams.feeds.tables.columns.footer import filled, find_footer, is_summary, undated_foot
from streams.feeds.tables.columns.headerless import likely_options, made_up_names
from streams.feeds.tables.columns.heading import Heading, find_column, passes
from streams.feeds.tables.columns.meters import find_descriptors, find_mpan, separate_twin_rows
from streams.feeds.tables.columns.times import TEMPORAL, counts_from_zero, find_times, is_date
from streams.feeds.tables.columns.titles import read_titles
from streams.feeds.tables.columns.totals import find_totals, unit_from_totals
from streams.feeds.tables.columns.values import OUR_FIELDS, energy_merit, read_series
from streams.feeds.tables.columns.versions import find_versions
from streams.feeds.tables.layout import Layout
from streams.feeds.tables.table import InputTable, Row

MAX_TITLE_ROWS = 30
MAX_COLUMNS = 1000
_SAMPLE_ROWS = 200


def is_header(cells: list[str]) -> bool:
    """Tell whether a row looks like a header of meter data.

    It must have no date, and must name either a day's half hours or both a time and an energy.
    """
    if len(cells) > MAX_COLUMNS:
        return False
    if any(is_date(cell) for cell in cells if not cell.isdigit() or len(cell) == 8):
        return False
    when = {at for at, cell in enumerate(cells) if TEMPORAL.search(words(cell))}
    what = {at for at, cell in enumerate(cells) if energy_merit(cell) or mpans_in(cell)}
    return any(map(_counts_up, find_runs(cells))) or bool(when and what and len(when | what) > 1)


def _counts_up(run: Run) -> bool:
    """Tell whether a run is of headings, rather than of whole numbers such as a summary has."""
    marks = set(run.marks)
    following = sum(mark + 1 in marks or (run.timed and mark + 2 in marks) for mark in marks)
    return any(map(str.isalpha, run.family)) or following > min(len(run.marks), 48) * 0.8


def _has_date(row: Row) -> bool:
    return any(map(is_date, row.cells[:MAX_COLUMNS]))


def find_layout(
    table: InputTable, after_line: int, options: FeedOptions, report: FileReport
) -> Layout:
    """Work out the layout of the first table after a line, and note what was inferred.

    Raise InputError if no header can be found or made up, or if the columns are ambiguous.
    """
    wanted = (row for row in table.rows() if row.line > after_line)
    rows = list(islice(wanted, MAX_TITLE_ROWS + _SAMPLE_ROWS))
    last_rows = table.last_rows()
    footer = find_footer(last_rows)
    while len(rows) > 1 and (filled(rows[-1].cells) in footer or is_summary(rows[-1].cells)):
        rows.pop()
    at = _header_index(rows[: MAX_TITLE_ROWS + 1], options)
    if at is None:
        at = _add_header(rows, options, report)
    names, last = _joined_names(rows, at)
    below = (row for row in rows[last + 1 :] if row.cells != rows[at].cells)
    sample = list(takewhile(lambda row: not is_header(row.cells), below))
    if not sample:
        raise InputError("the file has a header but no rows; export it again", "empty")
    heading = Heading(names, sample, options.columns)
    layout = _assign_columns(heading, options, report)
    layout.header_line = rows[last].line
    layout.names = rows[at].cells
    layout.footer = footer
    layout.summaries = undated_foot(last_rows, layout)
    for row in rows[:at]:
        cells = row.cells + [""] * layout.width
        if (
            passes(parse_moment, cells[layout.date])
            and cells[layout.value_columns[0]][:1].isdigit()
        ):
            report.refuse(row.line, InputError("the row is above the header; move it below"))
    titles = [[table.title], *(row.cells for row in rows[:at])]
    read_titles(layout, titles, options, report)
    if options.unit and layout.other_measure and not table.has_siblings:
        report.note(
            f"took the values as energy, as --unit says, despite {shown(layout.other_measure)}"
        )
        layout.title_label = layout.title_label._replace(foreign=UNKNOWN)
    if layout.by_day:
        find_totals(heading, layout)
        if not options.unit:
            unit_from_totals(heading, layout, report, mark=options.decimal)
    return layout


def _header_index(rows: list[Row], options: FeedOptions) -> int | None:
    """Return the index of the header among the first rows, or None if there is none.

    If no row looks like a header, one that has all of the user's `--column` headings will do. Of
    several candidates above the data, the fullest wins.
    """
    found = [at for at, row in enumerate(rows) if is_header(row.cells)]
    if not found and options.columns:
        found = [
            at
            for at, row in enumerate(rows)
            if len(row.cells) <= MAX_COLUMNS
            and all(find_column(row.cells, each) is not None for each in options.columns.values())
            and not _has_date(row)
            and len(filled(row.cells)) > 1
        ]
    if found:
        # A title can pass for a header, but a header that comes after data starts another table.
        data = next((at for at in range(found[0] + 1, len(rows)) if _has_date(rows[at])), len(rows))
        return max((at for at in found if at < data), key=lambda at: len(filled(rows[at].cells)))
    return None


def _add_header(rows: list[Row], options: FeedOptions, report: FileReport) -> int:
    """Insert a made-up header above the first row of data, and return its index."""
    if any(len(row.cells) > MAX_COLUMNS for row in rows):
        raise InputError(f"a row is over the limit of {MAX_COLUMNS:,} columns", "oversized")
    top = rows[: MAX_TITLE_ROWS + 1]
    most = max((len(filled(row.cells)) for row in top), default=0)
    wide = [at for at, row in enumerate(top) if len(filled(row.cells)) > most * 0.7]
    at = wide[0] if wide else 0
    if (
        wide
        and _has_date(rows[at])
        and (names := made_up_names(rows[at:], options.columns, report))
    ):
        rows.insert(at, Row(rows[at].line - 1, names))
        return at
    widest = ",".join(rows[at].cells) if rows else ""
    raise InputError(
        f"no header names a date and an energy, or a day's half hours (the widest row is "
        f"{shown(widest)}); add a header such as mpan,start,kwh, or name the columns, as "
        f"in {likely_options([row for row in rows if _has_date(row)])}",
        "no_header",
    )


def _joined_names(rows: list[Row], at: int) -> tuple[list[str], int]:
    """Return each column's full heading, and the index of the header's last row.

    A header may take up to three rows, with channels in the row above `at`, and units or time zones
    in the row below.
    """
    names = list(rows[at].cells)
    while not names[-1]:
        names.pop()
    above = rows[at - 1].cells if at else []
    if sum(is_only_a_label(cell) and label_of(cell) != Label() for cell in above) > 1:
        group = ""
        for column, name in enumerate(names):
            group = (above[column] if column < len(above) else "") or group
            names[column] = f"{group} {name}" if is_only_a_label(group) else name
    below = rows[at + 1].cells if at + 1 < len(rows) else []
    used = [column for column, cell in enumerate(below) if cell]
    # One cell at the start of the row is a title for the rows under it.
    if used in ([], [list(map(bool, names)).index(True)]) or re.search(r"\d", "".join(below)):
        return names, at
    for column, cell in enumerate(below[: len(names)]):
        if is_only_a_label(cell) or zone_of(cell):
            names[column] += f" {cell}"
    return names, at + 1


def _assign_columns(heading: Heading, options: FeedOptions, report: FileReport) -> Layout:
    """Decide what each column holds. Each step chooses among those that are not yet taken."""
    names = heading.names
    runs = find_runs(names)
    series, run = day_series(heading, runs) if runs else ([], None)
    taken = {column for each in runs for column in each.columns}
    taken |= {at for each in series for at in each.columns + each.flags if at is not None}
    mpan = find_mpan(heading, taken)
    times = find_times(heading, taken | {mpan} if mpan is not None else taken, by_day=bool(run))
    # The first five fields of `Times` are column numbers.
    taken |= {column for column in (mpan, *times[:5]) if isinstance(column, int)}
    flags = find_flags(heading, taken)
    series = series or read_series(heading, taken | set(flags))
    if options.mpan and len({each.mpan for each in series}) > 1:
        # With a column for each meter, naming one picks the meter that --mpan is for.
        named = {heading.chosen_for(role) for role in CHANNEL_NAMES}
        picked = {each.mpan for each in series if each.columns[0] in named}
        series = [each for each in series if each.mpan in picked] or series
    taken |= {each.columns[0] for each in series}
    descriptors = find_descriptors(heading, taken)
    for column in set(flags) - taken:
        if descriptors.get(column, "anything") == "anything":
            descriptors[column] = "quality"
    keys = [squashed(name) for name in names]
    clocks = [names[at] for at in (times.time, times.period, times.date) if at is not None]
    layout = Layout(
        width=max(len(names), max(taken) + 1),
        series=series,
        mpan=mpan,
        recorded_at=keys.index("recordedat") if "recordedat" in keys else None,
        descriptors=descriptors,
        repeat_at=run.repeat_at if run else None,
        time_zone=next(filter(None, map(zone_of, [*clocks, run.family if run else ""])), None),
        headed_by_times=bool(run and run.timed),
        surely_half_hourly=not OUR_FIELDS.isdisjoint(keys),
        **times._asdict(),
    )
    _find_zone_column(heading, layout)
    find_versions(heading, layout)
    separate_twin_rows(heading, layout, taken, later_rows_win=options.later_rows_win)
    _finish_layout(heading, layout, run, report)
    return layout


def _find_zone_column(heading: Heading, layout: Layout) -> None:
    """Use a column of time zones, either as each row's UTC offset or for the whole table's zone."""
    for column, name in enumerate(heading.names):
        if not re.search(r"time ?zone|^zone$|^tz$|offset", words(name)):
            continue
        zones = {zone_of(cell) for cell in heading.cells(column)}
        if layout.by_day or layout.period is not None or heading.share(column, parse_offset) < 1:
            layout.time_zone = layout.time_zone or (
                "clock" if "clock" in zones else "utc" if "utc" in zones else None
            )
        elif layout.time_zone != "utc":
            layout.utc_offset = column


def _finish_layout(heading: Heading, layout: Layout, run: Run | None, report: FileReport) -> None:
    """Record what the headings show about times, and note which columns were chosen."""
    names = heading.names
    mpan = layout.mpan
    series = layout.series
    keys = [squashed(name) for name in names]
    if run and run.timed:
        report.note(
            f"inferred that the headings are {run.stamps} times, as a day's first is "
            f"{shown(names[run.columns[0]])}"
        )
        layout.stamps = run.stamps
    elif keys[layout.date] == "timestamputc" and re.search("energy(consum|produc)", "".join(keys)):
        report.note("recognised an n3rgy download, whose times are the ends of half hours")
        layout.stamps = "end"
    if run and len(series[0].columns) > len(run.columns):
        extra = " and ".join(shown(names[at]) for at in series[0].columns[48:])
        taken_as = "the repeated hour" if run.repeat_at else "the last two half hours"
        report.note(f"took {extra} as {taken_as} of the day when the clocks go back")
    if mpan is not None and keys[mpan] != "mpan":
        report.note(f"took the MPAN from {shown(names[mpan])}; --column mpan= changes that")
    if layout.period is not None and counts_from_zero(heading, layout.period):
        report.note("inferred that periods are numbered from 0")
        layout.first_period = 0
    if not (run or layout.surely_half_hourly or series[0].mpan):
        chosen = ", ".join(shown(names[each.columns[0]]) for each in series)
        report.note(f"took the values from {chosen}; --column import= changes that")
