"""Reduces many meter-days of reads to their chargeable quantities at once, in integers."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from models.reads import Channel, Reads, run_ends
from models.settlement import MAX_PERIODS, Ints
from tariffs.pricing.day_table import MAX_BANDS, DayTable
from tariffs.pricing.plausibility import MAX_WH, Limits, is_error_code
from tariffs.pricing.usage import WIDTH, Column
from tariffs.schedules.schedule import Rules

PAIRED_EXPORT = len(Channel)
"""A fifth channel: a paired MPAN's flow the other way, which only the both-ways rule looks at."""
Mask = NDArray[np.bool_]


@dataclass(slots=True)
class Measured:
    """By day, and where there is a second axis, by period."""

    usage: Ints
    held: Mask
    """By row of the reads."""
    received: Mask
    active_wh: Ints
    demand_squared: Ints


def measure(
    reads: Reads, day: Ints, period: Ints, tables: Sequence[DayTable], limits: Sequence[Limits]
) -> Measured:
    """`reads` are sorted as `latest` leaves them, and `day` indexes `tables` and `limits`.

    Rows of different MPANs in one day are summed. `Column.PEAK_AT` and `LAST` hold periods.
    """
    count = len(tables)
    held, usable = _screen(reads, day, limits)
    slot = day * MAX_PERIODS + period
    shape = (PAIRED_EXPORT + 1, count, MAX_PERIODS)
    cell = (reads["channel"].astype(np.int64) * (count * MAX_PERIODS) + slot)[usable]
    energy, present = np.zeros(shape, np.int64), np.zeros(shape, bool)
    np.add.at(energy.reshape(-1), cell, reads["energy"][usable])
    present.reshape(-1)[cell] = True

    distinct = {table: n for n, table in enumerate(dict.fromkeys(tables))}
    which = np.array([distinct[table] for table in tables], dtype=np.intp)

    def by_day(values: Sequence[object]) -> Ints:
        return np.array(values).reshape(len(distinct), -1)[which]

    exports = by_day([table.flow == "export" for table in distinct])
    unknown = by_day([table.flow is None for table in distinct])
    exports = exports | (unknown & ~present[Channel.AI])
    active = np.where(exports, energy[Channel.AE], energy[Channel.AI])
    received = np.where(exports, present[Channel.AE], present[Channel.AI])

    usage = np.zeros((count, WIDTH), np.int64)
    bands = by_day([table.bands.astype(np.int8) for table in distinct])
    for band in range(MAX_BANDS):
        inside = (bands == band) & received
        usage[:, Column.BAND_WH + band] = _dot(active, inside)
        usage[:, Column.BAND_HALF_HOURS + band] = inside.sum(axis=1)
    usage[:, Column.AI : Column.RE + 1] = energy[:PAIRED_EXPORT].sum(axis=2).T
    usage[:, Column.LOSS_ADJUSTED] = _dot(active, by_day([t.loss_factors for t in distinct]))
    usage[:, Column.RECEIVED] = received.sum(axis=1)
    usage[:, Column.LAST] = np.where(
        received.any(axis=1), MAX_PERIODS - 1 - received[:, ::-1].argmax(axis=1), -1
    )
    own = reads["channel"] != PAIRED_EXPORT
    estimates = usable & own & (reads["rank"] & 1 == 0)
    usage[:, Column.ESTIMATED] = _count_half_hours(slot[estimates], count)
    usage[:, Column.HELD] = _count_half_hours(slot[held & own], count)

    demand_squared = np.zeros_like(active)
    rule_sets = list(dict.fromkeys(table.rules for table in distinct))
    rules_of_day = by_day([rule_sets.index(table.rules) for table in distinct])[:, 0]
    opposite = np.where(exports, energy[Channel.AI], energy[Channel.AE]) + energy[PAIRED_EXPORT]
    # Where meters are summed, one may lack the reactive read that another has.
    by_meter = _lacking_reactive(reads, day, slot, usable & own, exports)
    lacking = (active > 0) & ~(present[Channel.RI] | present[Channel.RE])
    estimate = np.zeros_like(active)
    for n, rules in enumerate(rule_sets):
        days = slice(None) if len(rule_sets) == 1 else rules_of_day == n
        factor = rules.missing_reactive_power_factor
        if by_meter is not None:
            rows = by_meter[rules_of_day[day[by_meter]] == n]
            np.add.at(estimate.reshape(-1), slot[rows], lagging_varh(reads["energy"][rows], factor))
            lacking.reshape(-1)[slot[rows]] = True
        elif lacking.any():
            estimate[days] = lagging_varh(active[days] * lacking[days], factor)
        ri, re = energy[Channel.RI, days] + estimate[days], energy[Channel.RE, days]
        demand_squared[days], usage[days, Column.CHARGEABLE], counted = _apply(
            rules, active[days], opposite[days], ri, re
        )
        usage[days, Column.RI_ESTIMATED] = (lacking[days] & counted).sum(axis=1)
    usage[:, Column.PEAK_AT] = demand_squared.argmax(axis=1)
    usage[:, Column.PEAK_SQUARED] = demand_squared.max(axis=1)
    return Measured(usage, held & own, received, active, demand_squared)


def _screen(reads: Reads, day: Ints, limits: Sequence[Limits]) -> tuple[Mask, Mask]:
    """The rows held back, and the rows to price. A superseded row is in neither."""
    energy = reads["energy"]
    if not len(energy) or energy.max() <= min(limit.value_wh for limit in limits):
        codes = is_error_code(energy)
        if not codes.any():
            return codes, ~codes
    codes = is_error_code(energy)
    held = energy > np.array(limits)[day, codes.astype(np.intp)]
    # Where a cell has two rows, the first is its ordinary value and the second an error code.
    first = np.flatnonzero(~run_ends(reads["mpan"], reads["half_hour"], reads["channel"]))
    code_is_later = reads["rank"][first + 1] >= reads["rank"][first]
    superseded = np.zeros(len(reads), bool)
    superseded[first + 1] = ~code_is_later
    superseded[first] = code_is_later & ~held[first + 1]
    return held & ~superseded, ~held & ~superseded


def _lacking_reactive(reads: Reads, day: Ints, slot: Ints, own: Mask, exports: Mask) -> Ints | None:
    """The rows of active energy whose meter has no reactive read, if any day has two meters."""
    meter_of_day = np.zeros(len(exports), np.int64)
    meter_of_day[day] = reads["mpan"]
    if (meter_of_day[day] == reads["mpan"]).all():
        return None
    ends = run_ends(reads["mpan"], slot)
    half_hour = ends.cumsum() - ends
    has_reactive = np.bincount(half_hour, own & (reads["channel"] >= Channel.RI)) > 0
    active = own & (reads["channel"] == np.where(exports.reshape(-1)[slot], Channel.AE, Channel.AI))
    return np.flatnonzero(active & (reads["energy"] > 0) & ~has_reactive[half_hour])


def _apply(
    rules: Rules, active: Ints, opposite: Ints, ri: Ints, re: Ints
) -> tuple[Ints, Ints, Mask]:
    """A² + R² by period, chargeable hundredths of a varh by day, and where R counted."""
    if max(active.max(initial=0), ri.max(initial=0), re.max(initial=0)) > 2 * MAX_WH:
        raise OverflowError("MPANs billed together add up to more than 4 GW")
    counts = has_reactive = active > 0
    reactive = ri if rules.reactive == "import" else ri - re
    if rules.reactive == "greater":
        reactive = np.maximum(ri, re)
    if rules.both_ways != "charge":
        has_reactive = counts & (opposite == 0)
        reactive = reactive * has_reactive
        if rules.both_ways == "skip":
            counts = has_reactive
    excess = 100 * reactive - 33 * active
    if rules.reactive_floor == "half_hour":
        np.maximum(excess, 0, out=excess)
    squared = (active * active + reactive * reactive) * counts
    return squared, _dot(excess, counts), has_reactive


def lagging_varh(active_wh: Ints, power_factor: Decimal) -> Ints:
    """The reactive energy at a power factor, rounded down: floor(A * tan(acos(factor)))."""
    high, middle, low = _tangent(power_factor)
    return (active_wh * high + (active_wh * middle + (active_wh * low >> 30) >> 30)) >> 30


@cache
def _tangent(power_factor: Decimal) -> tuple[int, int, int]:
    """As 90 binary places in three parts, which is exact for every product that can arise."""
    squared = 1 / Fraction(power_factor) ** 2 - 1
    fixed = isqrt((squared.numerator << 180) // squared.denominator) + 1
    return fixed >> 60, fixed >> 30 & (1 << 30) - 1, fixed & (1 << 30) - 1


def _dot(values: Ints, weights: Ints | Mask) -> Ints:
    sums: Ints = np.einsum("ij,ij->i", values, weights)
    return sums


def _count_half_hours(slots: Ints, days: int) -> Ints:
    return np.bincount(np.unique(slots) // MAX_PERIODS, minlength=days)
