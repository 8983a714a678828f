"""Builds the records that an export holds for one site's month: its accrual and its half hours."""

import base64
from datetime import date
from functools import lru_cache

import numpy as np

from models.accrual import Accrual
from models.reads import Channel, Reads, run_ends
from models.reports.export import HALF_HOUR_ROW, NO_VALUE, QUALITIES, OwnReads, Rate, SiteMonth
from models.settlement import Ints, Month, locate
from models.site import Term
from tariffs.pricing.days import Days
from tariffs.pricing.links import Linked
from tariffs.pricing.plan import Plan
from tariffs.pricing.planner import Planner
from tariffs.pricing.share import TotalsContribution


def site_month(name: str | None, share: TotalsContribution, accrual: Accrual) -> SiteMonth:
    """Return an accrual with its site's name, and the groups that the totals count it in."""
    # A closed month of an earlier stored format has its tariff only in its lines.
    tariff = share.tariff or (accrual.lines[-1].tariff if accrual.lines else None)
    return SiteMonth(
        name=name,
        customer=share.customer or None,
        distributor=share.distributor or None,
        gsp_group=share.gsp_group or None,
        tariff=tariff,
        accrual=accrual,
    )


def own_reads(
    planner: Planner, mpan: str, terms: tuple[Term, ...], linked: Linked, month: Month, reads: Reads
) -> OwnReads:
    """Pack an MPAN's half hours for export, each with its tariff, band and quality.

    `reads` must be the month's reads of that MPAN alone, as `revisions.latest` returns them.
    """
    if not len(reads):
        return OwnReads([], "")
    days, rates, rate_of = _layout(_paying_plans(planner, mpan, terms, linked, month))
    ordinals, period = locate(reads["half_hour"])
    day = ordinals - month.days[0].toordinal()
    measured = days.measure(reads, day)

    # Make a row for each half hour that has a read. `row` says which one each read belongs to.
    ends = run_ends(reads["half_hour"])
    row = ends.cumsum() - ends
    rows = np.zeros(int(ends.sum()), HALF_HOUR_ROW)
    rows["half_hour"] = reads["half_hour"][ends]
    rows["energy"] = NO_VALUE
    rows["held"][row[measured.held]] = True

    # A channel can have both an ordinary value and one that looks like a meter's error code. If
    # neither was held back, the later one counts.
    used = np.flatnonzero(~measured.held)
    cell = row[used] * len(Channel) + reads["channel"][used]
    if not (last := run_ends(cell)).all():
        used = used[np.lexsort((reads["rank"][used], cell))][last]
    rows["energy"][row[used], reads["channel"][used]] = reads["energy"][used]

    # The lowest bit of a rank is 1 for an actual read and 0 for an estimate.
    rows["quality"][row[used[reads["rank"][used] & 1 == 0]]] = QUALITIES.index("estimated")
    rows["quality"][~measured.received[day[ends], period[ends]]] = QUALITIES.index("missing")

    rows["rate"] = rate_of[day[ends], period[ends]]
    return OwnReads(rates, base64.b64encode(rows.tobytes()).decode())


def _paying_plans(
    planner: Planner, mpan: str, terms: tuple[Term, ...], linked: Linked, month: Month
) -> tuple[Plan, ...]:
    """Return, for each day of the month, the plan under which the MPAN's reads are charged.

    While an MPAN is billed with another, the bands and limits of that lead MPAN apply to it.
    """
    own = planner.plan(mpan, terms, month, linked)
    others = dict(linked)
    plans: dict[date, Plan] = {}
    for segment in own.segments:
        plan = own
        if segment.expects_reads and (lead := segment.lead) and lead in others:
            plan = planner.plan(lead, others[lead], month, ((mpan, terms),))
        plans |= dict.fromkeys(segment.days, plan)
    return tuple([plans[day] for day in month.days])


@lru_cache(maxsize=256)
def _layout(plans: tuple[Plan, ...]) -> tuple[Days, list[Rate], Ints]:
    """Work out which tariff and band apply in each half hour of a month, from each day's plan.

    Return the days to measure, a list of the distinct (tariff, band) pairs, and an array that has
    an index into that list for each day and period.
    """
    days = Days()
    rates = dict[Rate, int]()
    rate_of = []
    for day, plan in zip(plans[0].month.days, plans, strict=True):
        match = plan.segments[days.add(plan, day)].match
        tariff, bands = (match.tariff.name, match.tariff.unit_p) if match else (None, {})
        # NO_BAND is -1, so it picks the last of these, which has no band.
        numbers = [rates.setdefault((tariff, band), len(rates)) for band in (*bands, None)]
        rate_of.append(np.take(numbers, plan.tables[day.day - 1].bands))
    return days, list(rates), np.array(rate_of)
