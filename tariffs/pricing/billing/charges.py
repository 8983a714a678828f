"""Turns months' usage into the figures of their accruals."""

from typing import NamedTuple

import numpy as np

from models.columns import Mask, divided, times
from models.settlement import Ints
from tariffs.pricing.billing import forecast
from tariffs.pricing.billing.cards import NO_CAPACITY, Cards
from tariffs.pricing.billing.figures import METERED, PARTS, SLOTS, Figure, LinePart, Slot, Variant
from tariffs.pricing.billing.forecast import added_into, at_average
from tariffs.pricing.day_table import LOSS_SCALE, MAX_BANDS
from tariffs.pricing.usage import NO_USAGE_COLUMN, Column, add_usage, demands_va

_NEVER = np.iinfo(np.int64).min
_A_DAY_AHEAD = 100
"""Half hours. A day's run may be sent just before it begins, which is no cause for a warning."""


class Shortfall(NamedTuple):
    """The reads that a group's meters lack, which their summed usage does not show.

    `missing` is the most half hours that any one meter lacks of those due. `unread` is all that the
    meters lack of the whole month. `stranded` counts the members that nobody pays for.
    """

    missing: Ints
    unread: Ints
    stranded: Ints
    energy_wh: Ints
    """The estimated use of the silent meters, by band and segment."""

    @classmethod
    def of(cls, numbers: Ints) -> "Shortfall":
        """Name the numbers that `shortfall_of` gives, which have a column for each month."""
        missing, unread, stranded = numbers[:3]
        return cls(missing, unread, stranded, numbers[3:].reshape(MAX_BANDS, -1, len(missing)))


def charge(cards: Cards, usage: Ints, history: Ints, short: Shortfall) -> tuple[Ints, Mask]:
    """Work out every month's figures, and the flags that choose the words of its accrual.

    `usage` is indexed by `Column`, segment and month. The figures have a row for each `Figure`, and
    the flags are in the order that `wording.form_of` takes them.
    """
    month = cards.month
    whole = _registered_total(cards, usage)
    figures = np.zeros((Figure.LINES + PARTS * SLOTS * cards.width, cards.count), np.int64)
    lines = figures[Figure.LINES :].reshape(PARTS, SLOTS, cards.width, cards.count)

    received = whole[Column.RECEIVED]
    due_before = np.maximum(month.due_before, whole[Column.LAST] + 1)
    due = cards.due_before(due_before)
    missing = np.maximum(due - received, short.missing)
    excess_va, has_peak, has_tightest = _demand(cards, usage, figures)

    # The quantity of each line: so far, with what is missing, and for the whole month.
    quantities = np.empty((3, *lines.shape[1:]), np.int64)
    quantities[:, :METERED] = _metered(
        cards=cards,
        usage=usage,
        received=received,
        due_before=due_before * (missing > 0),
        history=history,
        short=short,
    )
    # The worst half hour's excess is charged for every day.
    quantities[:, Slot.EXCEEDED] = excess_va * cards.lines.whole_month[Slot.EXCEEDED]
    quantities[:2, Slot.FIXED :] = cards.lines.so_far[Slot.FIXED :]
    quantities[2, Slot.FIXED :] = cards.lines.whole_month[Slot.FIXED :]
    # Where reactive is netted over the month, its sum can be negative, and is then floored.
    np.maximum(quantities, 0, out=quantities)

    # A month with no registered day and no read owes nothing.
    has_something = month.is_registered + usage[Column.RECEIVED].sum(axis=0) > 0
    priced = ~((short.stranded > 0) | (month.has_problem > 0) & has_something)
    lines[LinePart.QUANTITY] = quantities[0]
    lines[LinePart.TOTAL :] = _pence(cards, quantities) * priced
    _add_up(lines, figures)
    _describe(cards, whole, history, figures)
    # Round hundredths of a varh to whole varh.
    figures[Figure.CHARGEABLE] = (quantities[0, Slot.REACTIVE].sum(axis=0) + 50) // 100
    figures[Figure.EXPECTED] = np.maximum(month.expected, due)
    figures[Figure.MISSING] = missing

    has_reads = received > 0
    has_history = history[forecast.HISTORY_HALF_HOURS] > 0
    is_estimated = priced & (missing > 0) & (month.is_metered > 0)
    doubtful = short.unread + whole[Column.ESTIMATED] + whole[Column.HELD] > 0
    doubtful |= has_de_energised_use(cards, usage)
    imported = whole[Column.AI] > 0
    exported = whole[Column.AE] > 0
    is_ahead = (month.expected == 0) | (whole[Column.LAST] >= month.due_before + _A_DAY_AHEAD)
    variant = Variant(
        complete=(received == month.half_hours) & ~doubtful,
        unpriced=~priced,
        has_peak=has_peak,
        peak_has_capacity=figures[Figure.PEAK + 2] != NO_CAPACITY,
        has_tightest=has_tightest,
        has_range=has_reads | has_history | (month.is_metered == 0),
        is_estimated=is_estimated,
        estimated_from_reads=is_estimated & has_reads,
        estimated_from_history=is_estimated & has_history,
        reactive_estimated=whole[Column.RI_ESTIMATED] * month.uses_reactive > 0,
        held=whole[Column.HELD] > 0,
        lacks_export=(month.exports > 0) & imported & ~exported,
        lacks_import=(month.imports > 0) & exported & ~has_reads,
        days_left_out=is_ahead
        & (month.days_to_come * month.has_daily_to_come * (received + month.is_to_come) > 0),
    )
    shown = (lines[LinePart.QUANTITY] > 0) & priced
    counted = shown | (lines[LinePart.ESTIMATE] != 0) | (lines[LinePart.FORECAST] != 0)
    counted[Slot.FIXED :] = priced
    by_line = np.concatenate([shown, counted]).reshape(-1, cards.count)
    return figures, np.concatenate([variant, by_line])


def has_de_energised_use(cards: Cards, usage: Ints) -> Mask:
    """Mark the months with use on de-energised days, for which a charge is due but not priced."""
    used_wh = (usage[Column.AI] + usage[Column.AE]) * cards.segments.is_charged_if_used
    marked: Mask = used_wh.sum(axis=0) > 0
    return marked


def _registered_total(cards: Cards, usage: Ints) -> Ints:
    """Sum each month's usage over the segments in which reads are expected."""
    whole, *others = (
        np.where(cards.registered[n], usage[:, n], NO_USAGE_COLUMN) for n in range(cards.width)
    )
    for each in others:
        whole = add_usage(whole, each)
    return whole


def _metered(
    cards: Cards, usage: Ints, received: Ints, due_before: Ints, history: Ints, short: Shortfall
) -> tuple[Ints, Ints, Ints]:
    """Return three quantities for each unit and reactive line.

    They are what has been read, that plus an estimate for the missing half hours, and a forecast
    for the whole month. Each unread half hour is taken to be an average one.
    """
    terms = cards.lines

    def by_line(bands: Ints, reactive: Ints) -> Ints:
        values = np.concatenate([bands, reactive[None]]) * terms.applies[:METERED]
        return added_into(terms.line[:METERED], values)

    energy_wh, counts = (usage[n : n + MAX_BANDS] for n in (Column.BAND_WH, Column.BAND_HALF_HOURS))
    so_far = by_line(energy_wh, usage[Column.CHARGEABLE])
    filled = by_line(energy_wh + short.energy_wh, usage[Column.CHARGEABLE])
    count = by_line(counts, usage[Column.RECEIVED])
    due = by_line(cards.band_half_hours_before(due_before), cards.half_hours_before(due_before))
    average = forecast.averages(cards, filled, count, received, history)
    return (
        so_far,
        filled + at_average(average, np.maximum(due - count, 0)),
        filled + at_average(average, terms.whole_month[:METERED] - count),
    )


def _pence(cards: Cards, quantities: Ints) -> Ints:
    """Price each line's quantities, rounding once, with half a penny going away from zero."""
    top = cards.lines.rate_top
    bottom = cards.lines.rate_bottom
    # In integers, x / y rounded half up is (2x + y) // 2y. A credit's sign is put back afterwards.
    pence: Ints = divided(times(quantities, 2 * abs(top)) + bottom, 2 * bottom) * np.sign(top)
    return pence


def _add_up(lines: Ints, figures: Ints) -> None:
    """Fill in each month's total, estimate and forecast, and the range around the forecast."""
    figures[Figure.TOTAL : Figure.FORECAST + 1] = lines[LinePart.TOTAL :].sum(axis=(1, 2))
    to_come_by_line = lines[LinePart.FORECAST, :METERED] - lines[LinePart.TOTAL, :METERED]
    to_come = abs(to_come_by_line).sum(axis=(0, 1))
    spread = to_come * forecast.SPREAD_PERCENT // 100
    figures[Figure.FORECAST_LOW] = figures[Figure.FORECAST] - spread
    figures[Figure.FORECAST_HIGH] = figures[Figure.FORECAST] + spread


def _demand(cards: Cards, usage: Ints, figures: Ints) -> tuple[Ints, Mask, Mask]:
    """Fill in each month's maximum demand, and the demand that was tightest to its capacity.

    Return the excess over capacity in VA for each segment, a mask of the months that have a
    maximum, and a mask of those that have a tightest. A segment's excess is the month's worst on
    its row of the schedule, since an MSID's import and export are judged apart.
    """
    segments = cards.segments
    squared = usage[Column.PEAK_SQUARED] * cards.segments.expects_reads
    va = demands_va(squared)
    demand = np.array([va, usage[Column.PEAK_AT], segments.capacity_va])
    judged = (squared > 0) & (segments.capacity_va != NO_CAPACITY)
    excess = np.where(judged, va - segments.capacity_va, _NEVER)
    squared = squared * cards.registered
    for figure, size in ((Figure.PEAK, squared), (Figure.TIGHTEST, excess)):
        figures[figure : figure + 3] = demand[:, size.argmax(axis=0), np.arange(cards.count)]
    first, second = (np.where(segments.second_row == n, excess, 0).max(axis=0) for n in (0, 1))
    excess_va = np.maximum(np.where(segments.second_row, second, first), 0)
    return excess_va, squared.max(axis=0) > 0, excess.max(axis=0) > _NEVER


def _describe(cards: Cards, whole: Ints, history: Ints, figures: Ints) -> None:
    """Fill in the figures that are only for information, such as energy and counts of reads."""
    figures[Figure.MONTH] = cards.month.number
    figures[Figure.AS_OF] = cards.month.as_of
    figures[Figure.HISTORY_MONTH] = history[forecast.HISTORY_MONTH]
    figures[Figure.DAYS_TO_COME] = cards.month.days_to_come
    figures[Figure.ENERGY : Figure.LOSS_ADJUSTED] = whole[Column.AI : Column.RE + 1]
    figures[Figure.LOSS_ADJUSTED] = (whole[Column.LOSS_ADJUSTED] + LOSS_SCALE // 2) // LOSS_SCALE
    figures[Figure.RI_ESTIMATED] = whole[Column.RI_ESTIMATED]
    figures[Figure.RECEIVED] = whole[Column.RECEIVED]
    figures[Figure.ESTIMATES] = whole[Column.ESTIMATED]
    figures[Figure.HELD] = whole[Column.HELD]
