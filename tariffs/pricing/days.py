"""Gathers meter-days from many sites, so that they can be measured in one pass."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from models.columns import numbered, run_numbers, run_starts
from models.reads import Channel, Reads
from models.settlement import Ints, half_hours_of, locate
from models.site import Term
from tariffs.pricing.day_table import DayTable
from tariffs.pricing.measure import PAIRED_EXPORT, DayRules, Measured, measure, measure_each
from tariffs.pricing.plan import Plan
from tariffs.pricing.plausibility import Limits
from tariffs.pricing.usage import Column, Usage, sum_usage


class Days:
    """A list of meter-days to measure together, each with its own tariff and limits."""

    def __init__(self) -> None:
        self._tables: list[DayTable] = []
        self._limits: list[Limits] = []
        self._midnights: list[int] = []

    def __len__(self) -> int:
        return len(self._tables)

    def add(self, plan: Plan, day: date, *, second_row: bool = False) -> int:
        """Append a day, and return the index of the plan's segment that it belongs to.

        With `second_row`, the day is measured under an MSID's export row.
        """
        segment = plan.segment_of_day[day.day - 1]
        table = plan.tables[day.day - 1]
        if second_row:
            segment, table = plan.second_rows[day]
        self._tables.append(table)
        self._limits.append(plan.segments[segment].limits)
        self._midnights.append(half_hours_of(day).start)
        return segment

    def measure(self, reads: Reads, day: Ints) -> Measured:
        """Measure the reads of all the days that have been added.

        `day` gives each read's day, counting from 0 in the order in which they were added.
        """
        midnights = np.array(self._midnights, dtype=np.int64)
        period = reads["half_hour"] - midnights[day]
        measured = measure(reads, day, period, self._tables, self._limits)
        usage = measured.usage
        # Turn periods of the day into half hours. A day with no read keeps its LAST of -1.
        usage[:, Column.PEAK_AT] += midnights
        usage[:, Column.LAST] += midnights * (usage[:, Column.LAST] >= 0)
        return measured


def day_rules(plans: Sequence[Plan], plan: Ints, day: Ints) -> tuple[DayRules, Ints]:
    """Look up the rules that apply on many days, and the segment that each day is in.

    A day is given by two arrays: `plan` is its index in `plans`, and `day` is its index in the
    month, from 0.
    """
    # Each distinct pair is looked up once. A day fits in five bits, and its plan goes above them.
    codes, code_of_day = np.unique(plan << 5 | day, return_inverse=True)
    pairs = [(plans[code >> 5], code & 31) for code in codes.tolist()]
    segments = [each.segment_of_day[n] for each, n in pairs]
    tables, table = numbered([each.tables[n] for each, n in pairs])
    limits, limit = numbered(
        [p.segments[n].limits for (p, _), n in zip(pairs, segments, strict=True)]
    )
    rules = DayRules(tables, table[code_of_day], np.array(limits)[limit[code_of_day]])
    return rules, np.array(segments)[code_of_day]


def measure_months(reads: Reads, counts: Ints, plans: Sequence[Plan]) -> list[list[Usage]]:
    """Measure a month for each plan, and return each month's usage by segment.

    `reads` holds the months one after another, and `counts` says how many rows each has. Use this
    only for MPANs that are priced alone; `measure_accounts` handles linked ones.
    """
    ordinals, periods = locate(reads["half_hour"])
    month = np.arange(len(plans)).repeat(counts)
    starts = run_starts(month, ordinals)
    firsts, widths = np.array([(p.month.days[0].toordinal(), len(p.segments)) for p in plans]).T
    distinct, plan = numbered(plans)
    month = month[starts]
    ends = widths.cumsum()
    rules, segment = day_rules(distinct, plan[month], ordinals[starts] - firsts[month])
    day = run_numbers(starts, len(reads))
    each = measure_each(reads, day, periods, rules)
    usage = sum_usage(each.usage, ((ends - widths)[month] + segment)[each.day], ends[-1]).T.tolist()
    return [usage[start:stop] for start, stop in pairwise([0, *ends.tolist()])]


def shared_with(term: Term | None, reads: Reads) -> list[tuple[str, Reads]]:
    """Return the other MPANs that need a day of this one's reads, and the reads that each needs."""
    shares = []
    if term and term.billed_with:
        shares.append((term.billed_with, reads))
    if term and term.import_mpan and term.import_mpan != term.billed_with:
        shares.append((term.import_mpan, flow_alone(reads, Channel.AE)))
    return shares


def flow_alone(reads: Reads, channel: Channel) -> Reads:
    """Return the reads of one active channel, relabelled as `PAIRED_EXPORT`.

    A paired MPAN does not price these. It only needs them for the both-ways rule, which applies in
    half hours when a site both imports and exports.
    """
    flow = reads.compress((reads["channel"] == channel) | (reads["channel"] == PAIRED_EXPORT))
    flow["channel"] = PAIRED_EXPORT
    return flow
