"""Finds the columns that hold a day's total, and what they show about the unit."""

import re
from dataclasses import replace

from models.errors import InputError
from streams.feeds.cells.labels import DIVISORS, UNKNOWN, is_only_a_label, label_of, words
from streams.feeds.cells.numbers import decimal_mark, parse_number
from streams.feeds.options import DecimalMark
from streams.feeds.report import FileReport
from streams.feeds.tables.columns.heading import Heading
from streams.feeds.tables.columns.values import energy_merit
from streams.feeds.tables.layout import Layout

_TOTAL = re.compile(r"total|\bsum\b|daily|\bday\b|date consum")
_OF_SOMETHING_ELSE = re.compile(
    r"cost|price|charge|co2|carbon|count|periods|reads|month|year|[my]td|cumul|running|night|peak"
    r"|\b(max|min|av|est|red|amber|green|rate|demand)"
)


def find_totals(heading: Heading, layout: Layout) -> None:
    """Add the unused columns that hold a day's total energy to `layout.totals`."""
    channels = {each.label.channel for each in layout.series}
    has_night = any("night" in words(name) for name in heading.names)
    for column in layout.unused_columns:
        name = "".join(heading.names[column : column + 1])
        plain = words(name)
        label = label_of(name)
        if label.foreign == 1 or _OF_SOMETHING_ELSE.search(plain):
            continue
        # "Day" may also mean daytime or the day of the week.
        if "day" in plain.split() and (has_night or plain == "day" or "week" in plain):
            continue
        if not (_TOTAL.search(plain) or (is_only_a_label(name) and energy_merit(name))):
            continue
        if label.channel in {0, *channels}:
            layout.totals[column] = label


def unit_from_totals(
    heading: Heading, layout: Layout, report: FileReport, mark: DecimalMark | None = None
) -> None:
    """Infer the values' unit from a column of daily totals in kWh, if their headings give none.

    Values that add up to twice the total are average kW, and those that add up to a thousand times
    it are Wh. Every sampled row must agree, to two significant figures. `mark` is the
    user's `--decimal` option.
    """
    series = layout.series[0]
    totals = list(layout.totals)
    if series.label.divisor != UNKNOWN or len(totals) != 1:
        return
    if layout.totals[totals[0]].divisor != DIVISORS["kwh"]:
        return
    ratios = _ratios(heading, values=series.columns, total=totals[0], mark=mark)
    for ratio, unit in ((1, "kWh"), (2, "kW"), (1000, "Wh")):
        if ratios == {ratio}:
            report.note(f"inferred {unit} from the daily totals; --unit changes that")
            label = series.label._replace(divisor=DIVISORS[unit.lower()])
            layout.series[0] = replace(series, label=label)


def _ratios(
    heading: Heading, values: list[int], total: int, mark: DecimalMark | None
) -> set[float]:
    """Return the ratios of the sampled days' sums to their totals, skipping unreadable rows."""
    rows = [row.cells for row in heading.sample]
    texts = {cell for column in (*values, total) for cell in heading.cells(column)}
    try:
        mark = mark or decimal_mark(texts) or "point"
    except InputError:
        # A total such as 1,234 could be read either way, so it shows nothing about the unit.
        rows = [cells for cells in rows if "," not in "".join(cells[total : total + 1])]
        mark = "point"
    ratios = set()
    for cells in rows:
        try:
            day = float(sum(parse_number(cells[column] or "0", mark) for column in values))
            total_kwh = float(parse_number(cells[total].lower().removesuffix("kwh"), mark))
            ratios.add(float(f"{day / total_kwh:.2g}"))
        except (InputError, IndexError, ZeroDivisionError):
            continue
    return ratios
