"""Parses each row's time as it was written. `placement` later converts it to UTC.

A *wall time* is a count of half hours since 1970, on whatever clock the file uses.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from models.errors import InputError, shown
from models.reads import rank_of
from models.settlement import MAX_PERIODS, Ints
from streams.feeds.cells.block import Block, Flags, Parsed
from streams.feeds.cells.clock import clock_days
from streams.feeds.cells.dates import (
    DAY_S,
    NONE,
    PERIOD,
    Moment,
    parse_moment,
    parse_offset,
    parse_time,
)
from streams.feeds.options import DateOrder, FeedOptions, parse_recorded_at
from streams.feeds.tables.layout import Layout
from streams.feeds.tables.rows.evidence import SLOTS

NO_MOMENT = Moment(0, 0)
"""A placeholder for a date or time that could not be parsed."""
_HALF_HOUR_S = 1800
_HOUR_TO_MIDNIGHT_S = DAY_S - 3600


def _parse_period(text: str, first: int) -> list[int]:
    if not (match := PERIOD.fullmatch(text)) or not 0 <= int(match[1]) - first < MAX_PERIODS:
        raise InputError(f"period {shown(text)} is not 1 to {MAX_PERIODS}; correct it", "bad_time")
    return [int(match[1]) - first]


def to_clock_days(block: Block, layout: Layout, dates: Parsed) -> None:
    """Correct a column of days that has summer's midnights written as 23:00 UTC on the day before.

    Days that start at a summer midnight, however it is written, are clock days.
    """
    day, second, offset_s, _ = dates.fields
    if not layout.by_day and not np.isin(second, (NONE, 0, _HOUR_TO_MIDNIGHT_S)).all():
        return  # These are the times of half hours.
    late = (second == _HOUR_TO_MIDNIGHT_S) & np.isin(offset_s, (0, NONE))
    early = late & (clock_days(day + 1)[0] % 48 != 0) if late.any() else late
    day += early
    block.report.tally("rows dated 23:00 UTC in summer, which is the next clock day", early.sum())
    block.report.tally("rows dated 23:00 in winter, taken as that day", (late & ~early).sum())
    layout.summer_midnights |= bool(early.any() or ((second == 0) & (offset_s == 3600)).any())


def numbered_times(block: Block, layout: Layout, dates: Ints) -> Ints:
    """Return the slot of each row's first value, in a table whose half hours are numbered.

    A slot is the day times SLOTS, plus the half hour's number from zero.
    """
    slots: Ints = dates[0] * SLOTS
    if layout.period is not None:
        slots += block.parse(
            layout.period, partial(_parse_period, first=layout.first_period), [0]
        ).checked()[0]
    return slots


def stamped_times(
    block: Block,
    layout: Layout,
    dates: Ints,
    order: DateOrder,
    parse: Callable[[str, DateOrder], Moment] = parse_moment,
) -> tuple[Ints, Flags]:
    """Return each row's time, and a mask of those that are exact, in a table that has times.

    A time is exact if it has a UTC offset, and is then a half hour in UTC. Any other is a wall
    time. Rows that are off the half-hour grid, or are not 30 minutes long, are refused.
    `layout.stamps` is set if the times show whether they are starts or ends.
    """
    seconds, exact, length_s = _seconds(block, dates, layout.time)
    if (length_s != NONE).any():
        layout.stamps = "start"
    if layout.end_date is not None or layout.end_time is not None:
        if layout.end_date is not None:
            ends = block.parse(layout.end_date, lambda t: parse(t, order), NO_MOMENT)
            if layout.end_time is not None:
                to_clock_days(block, layout, ends)
            dates = ends.checked()
        length_s = _seconds(block, dates, layout.end_time)[0] - seconds
        if layout.end_time is not None:
            # A row from 23:30 to 00:00 ends on the next day.
            length_s += DAY_S * (length_s < -DAY_S // 2)
    _check_lengths(block, seconds=seconds, exact=exact, length_s=length_s)
    if layout.utc_offset is not None:
        seconds = seconds - ~exact * block.parse(layout.utc_offset, parse_offset, [0]).checked()[0]
        exact = np.ones_like(exact)
    # numpy divides far faster than it finds remainders, and nearly all files are on the grid.
    if ((half_hours := seconds // _HALF_HOUR_S) * _HALF_HOUR_S == seconds).all():
        return half_hours, exact
    # 00:29:59 and 23:59 are ways to write the end of a half hour.
    nearly = (-seconds % _HALF_HOUR_S <= 60) & (seconds % _HALF_HOUR_S > 0)
    if nearly.sum() * 2 > len(nearly):
        layout.stamps = layout.stamps or "end"
    elif layout.stamps != "end":
        nearly &= (seconds % DAY_S >= DAY_S - 60) & (layout.stamps is None)
    half_hours, past = np.divmod(seconds + nearly * (-seconds % _HALF_HOUR_S), _HALF_HOUR_S)
    off_grid = (past > 0) & block.good
    column = layout.date if layout.time is None else layout.time
    if off_grid.sum() > 1 and off_grid.sum() * 3 > block.good.sum():
        # The rest would be taken for whole half hours, and be far too small.
        raise InputError(
            f"many times, such as {shown(block.cells(int(off_grid.argmax()))[column])}, are off "
            "the half-hour grid; export half-hourly data",
            "off_grid",
        )
    if off_grid.sum() > 3:
        # In a stretch of quarter hours, each row that is on the grid has only half of its half
        # hour's energy, so it is refused too.
        beside = np.append(abs(np.diff(seconds)) == _HALF_HOUR_S // 2, False)
        beside |= np.roll(beside, 1)
        block.refuse(
            beside & ~off_grid,
            lambda _: InputError(
                "the rows here are a quarter of an hour apart; export half-hourly data", "off_grid"
            ),
        )
    block.refuse(
        off_grid,
        lambda row: InputError(
            f"{shown(block.cells(row)[column])} is off the half-hour grid; use :00 or :30",
            "off_grid",
        ),
    )
    return half_hours, exact


def _seconds(block: Block, dates: Ints, time: int | None) -> tuple[Ints, Flags, Ints]:
    """Return each row's seconds since 1970, whether that is in UTC, and its stated length.

    `time` is the column of times, if they are apart from the dates.
    """
    day, second, offset_s, length_s = dates
    if time is not None:
        _, second, offset_s, length_s = block.parse(time, parse_time, NO_MOMENT).checked()
    exact = offset_s != NONE
    return day * DAY_S + np.maximum(second, 0) - offset_s * exact, exact, length_s


def _check_lengths(block: Block, seconds: Ints, exact: Flags, length_s: Ints) -> None:
    """Refuse the rows that do not cover 29 to 30 minutes, allowing for clock changes."""
    odd = (length_s != NONE) & ((length_s < _HALF_HOUR_S - 60) | (length_s > _HALF_HOUR_S))
    if odd.any():
        change_s = (clock_days(seconds // DAY_S)[1] - 48) * _HALF_HOUR_S
        block.refuse(
            odd & (exact | (length_s + change_s != _HALF_HOUR_S)),
            lambda row: InputError(
                f"the row covers {length_s[row] // 60} minutes, not 30; export half-hourly data",
                "off_grid",
            ),
        )


def check_half_hourly(half_hours: Ints) -> None:
    """Raise InputError if the rows are an hour or a day apart.

    Hourly or daily totals would otherwise pass for half hours with gaps between them.
    """
    distinct = np.unique(half_hours)
    steps = np.diff(distinct)
    if len(distinct) < 6 or (steps % 2).any():
        return
    for step, period in ((2, "an hour"), (48, "a day")):
        if (steps == step).mean() > 0.8:
            raise InputError(
                f"the rows are {period} apart; export half-hourly data or, if these are single "
                "half hours, add --stamps start or --stamps end",
                "off_grid",
            )


def ranks(block: Block, layout: Layout, options: FeedOptions) -> Ints:
    """Return the rank that each row has if it is an actual read, from when it was recorded.

    The rank decides which of two reads for one half hour wins. A row that was recorded in the
    future is refused.
    """
    default = rank_of(options.recorded_at)

    def rank(text: str) -> list[int]:
        if not text:
            return [default]
        recorded_at = parse_recorded_at(text)
        if options.horizon and recorded_at > options.horizon:
            raise InputError(
                f"it was recorded at {recorded_at.isoformat()}, in the future, so no correction "
                "could replace it; check the sender's clock",
                "future",
            )
        return [rank_of(recorded_at)]

    if layout.recorded_at is None:
        return np.full(len(block.lines), default)
    found: Ints = block.parse(layout.recorded_at, rank, [0]).checked()[0]
    return found
