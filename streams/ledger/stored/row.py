"""The numbers that are stored for one MPAN's month, and the layout of their bytes in format 3.

Each number has a name and a fixed place, so the ledger can load thousands of months into one array
and change them all at once. The same names read a single month.

The fields of `MonthRow`, in order, are the stored layout. Adding, moving or resizing one needs a
new stored format. That includes a new charge line or usage column, which would resize a field.
"""

from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import Any, Generic, TypeVar

import numpy as np

from models.settlement import Ints
from streams.alerts.bounds import AlertInput
from tariffs.pricing.billing.figures import METERED, PARTS, SLOTS, Figure
from tariffs.pricing.usage import WIDTH, Column

One = TypeVar("One")
"""The type of a field with one number: an `int` for a month, or an array for a table of them."""
Many = TypeVar("Many")
"""The type of a field with several: a list for a month, or for a table a row for each number."""

ROW_FORMAT = 3
HEADER_BYTES = 3
"""A record starts with its format, its number of segments, and whether its row is wide."""
MAX_DAYS = 31
NO_AMOUNT = -(2**31)
"""Stands for an amount of money that is not known."""
DAY_COLUMNS = np.array([*range(Column.AI), Column.RECEIVED, Column.PEAK_SQUARED, Column.PEAK_AT])
"""The usage columns that are needed for a day as a whole: its bands, its count and its peak."""


class _Field:
    """A named place in the row. `size` is the number of bytes in each of its numbers."""

    def __init__(self, *, size: int, count: int = 0, per_segment: int = 0) -> None:
        self.size = size
        self.count = count
        self.per_segment = per_segment

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, row: "MonthRow[Any, Any]", value: Any) -> None:
        row.numbers[row.layout.places[self.name]] = value


class _Number(_Field):
    """A field that holds one number for each month."""

    def __get__(self, row: "MonthRow[One, Any]", owner: type) -> One:
        place = row.layout.places[self.name]
        stored: Any = row.numbers
        number: One = stored.item(place) if stored.ndim == 1 else stored[place]
        return number


class _Numbers(_Field):
    """A field that holds several numbers for each month."""

    def __get__(self, row: "MonthRow[Any, Many]", owner: type) -> Many:
        stored: Any = row.numbers[row.layout.places[self.name]]
        numbers: Many = stored.tolist() if stored.ndim == 1 else stored
        return numbers


class MonthRow(Generic[One, Many]):
    """Gives names to `numbers`, which are one month's, or have a column for each of many months.

    Times that end in `_at` are seconds since 1970. In a set of days, bit n stands for day n.
    """

    numbers: Ints
    layout: "Layout"

    plan_key = _Number(size=8)
    """The key of the plan that the month was last priced on, or 0 if it must be planned again."""
    form = _Number(size=8)
    """The id of the stored form that `figures` fill in, or 0 if the notes hold the accrual."""
    customer_digest = _Number(size=8)
    """Lets months be grouped by customer without reading their notes."""
    last_read_at = _Number(size=8)
    """When any of the month's reads last changed."""
    advanced_at = _Number(size=8)
    """When a read last came that was newer than all the month's others."""
    heard_before_at = _Number(size=8)
    """When the feed last advanced in an earlier month, or the site was registered if later."""
    loading_at = _Number(size=8)
    """When a load of history into this month last began."""
    days = _Number(size=8)
    """The set of days that have reads."""
    due_days = _Number(size=8)
    """The set of days on which the site's terms expect reads."""
    gap_days = _Number(size=8)
    """The set of days that an open data_gap alert covers."""
    usage = _Numbers(size=8, per_segment=WIDTH)
    """The month's usage, by `Column` and then by segment of its plan."""
    last_filed_day = _Numbers(size=8, count=len(DAY_COLUMNS))
    """The `DAY_COLUMNS` of the day record that holds `last_filed`. Recent rows add to this."""
    peak_by_day = _Numbers(size=8, count=MAX_DAYS)
    """Each day's `Column.PEAK_SQUARED`, which gives the next highest when a peak is corrected."""

    notes_bytes = _Number(size=4)
    """The length of the notes, which follow the row."""
    revision = _Number(size=4)
    epoch = _Number(size=4)
    """The epoch of the totals that count this month."""
    months_to_next = _Number(size=4)
    """How many months later the meter's next month is, or 0 if this is its last."""
    first_read = _Number(size=4)
    """The first half hour that has a value on any channel, or -1."""
    last_filed = _Number(size=4)
    """The last half hour in a day record, or -1. Any later values are in the recent rows."""
    first_due = _Number(size=4)
    """The half hour after the newest read of an earlier month, or else that of the registration."""
    registered = _Number(size=4)
    """The half hour in which the site was first registered."""
    last_total_pence = _Number(size=4)
    last_estimate_pence = _Number(size=4)
    """The last total and estimate published, even if the month is now unpriced, or `NO_AMOUNT`."""
    budget_pence = _Number(size=4)
    gap_half_hours = _Number(size=4)
    peak_band_percent = _Number(size=4)
    peak_band_pence = _Number(size=4)
    """These four are copies of the site's budget and alert thresholds."""
    figures = _Numbers(size=4, count=Figure.LINES, per_segment=PARTS * SLOTS)
    """The numbers of the accrual that was last published, by `Figure`."""
    history = _Numbers(size=4, count=2, per_segment=2 * (METERED + 1))
    """The site's last month with reads, as `lined_up` gives it, for the estimate and forecast."""
    alert_lows = _Numbers(size=4, count=len(AlertInput))
    alert_highs = _Numbers(size=4, count=len(AlertInput))
    alert_demand_va = _Numbers(size=4, per_segment=1)
    """These three are the month's `AlertBounds`. With zeros, the rules run at every change."""

    received_by_day = _Numbers(size=1, count=MAX_DAYS)
    """How many half hours have been read on each day."""
    peak_period_by_day = _Numbers(size=1, count=MAX_DAYS)
    """The half hour of each day's peak, counted from its midnight."""
    attention = _Number(size=1)
    """The reasons that the month is listed as needing attention, as `AttentionFlag` bits."""
    has_site = _Number(size=1)
    """1 if the MPAN is registered. Otherwise its reads are measured, but nothing is published."""
    has_left = _Number(size=1)
    """1 if the site's last term ended before this month began."""
    has_links = _Number(size=1)
    """1 if the MPAN exchanges days with other MPANs."""
    is_closed = _Number(size=1)
    """1 if the month's half-hour detail has been dropped, so it is never priced again."""
    is_waiting = _Number(size=1)
    has_open_alerts = _Number(size=1)
    is_awaiting_channels = _Number(size=1)
    """These three are set from the notes whenever those are saved."""


FIELDS = [field for field in vars(MonthRow).values() if isinstance(field, _Field)]


class Layout:
    """Where each field is in the row of a month whose plan has a given number of segments.

    A month with a number too large for its field is stored in a wide row, in which every number
    takes eight bytes. Nothing else about it differs.
    """

    def __init__(self, segments: int) -> None:
        self.segments = segments
        self.places: dict[str, int | slice] = {}
        sizes: list[int] = []
        for field in FIELDS:
            if isinstance(field, _Number):
                count = 1
                self.places[field.name] = len(sizes)
            else:
                count = field.count + field.per_segment * segments
                self.places[field.name] = slice(len(sizes), len(sizes) + count)
            sizes += [field.size] * count
        self.length = len(sizes)
        self._narrow = _row_type(sizes)
        self._wide = _row_type([8] * len(sizes))
        self._limits = np.array([min(2 ** (8 * size - 1), 2**63 - 1) for size in sizes])

    def row_bytes(self, *, wide: bool) -> int:
        """Return the length of a row, with its header."""
        return (self._wide if wide else self._narrow).itemsize

    def parse(self, records: Sequence[bytes], *, wide: bool) -> Ints:
        """Return the numbers of the rows that start `records`, with a column for each record."""
        row_type = self._wide if wide else self._narrow
        rows = np.array(records, f"S{row_type.itemsize}").view(row_type)
        blocks = [rows[name].T for name in _blocks(row_type)]
        return np.concatenate(blocks, out=np.empty((self.length, len(records)), np.int64))

    def pack(self, numbers: Ints) -> list[bytes]:
        """Return the row of each column of `numbers`."""
        rows = self._pack(numbers, wide=False)
        too_large = (numbers.max(axis=1) >= self._limits) | (numbers.min(axis=1) < -self._limits)
        if too_large.any():
            limits = self._limits[too_large, None]
            suspects = numbers[too_large]
            columns = np.flatnonzero(((suspects >= limits) | (suspects < -limits)).any(axis=0))
            wide_rows = self._pack(numbers[:, columns], wide=True)
            for column, row in zip(columns.tolist(), wide_rows, strict=True):
                rows[column] = row
        return rows

    def _pack(self, numbers: Ints, *, wide: bool) -> list[bytes]:
        row_type = self._wide if wide else self._narrow
        rows = np.empty(numbers.shape[1], row_type)
        rows["header"] = ROW_FORMAT, self.segments, wide
        start = 0
        for name in _blocks(row_type):
            stop = start + rows[name].shape[1]
            rows[name] = numbers[start:stop].T
            start = stop
        packed: list[bytes] = rows.view(f"V{row_type.itemsize}").tolist()
        return packed


layout_of = cache(Layout)


def _row_type(sizes: list[int]) -> np.dtype[np.void]:
    """Return a type with the header, and then one block for each run of numbers of one size."""
    runs = [(size, len(list(same))) for size, same in groupby(sizes)]
    blocks = [(f"block_{n}", f"<i{size}", (count,)) for n, (size, count) in enumerate(runs)]
    return np.dtype([("header", "u1", (HEADER_BYTES,)), *blocks])


def _blocks(row_type: np.dtype[np.void]) -> tuple[str, ...]:
    return (row_type.names or ())[1:]
