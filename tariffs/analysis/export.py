"""A site's month as an export has it."""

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
    # A month that closed before totals existed has its tariff only in its lines.
    tariff = share.tariff or (accrual.lines[-1].tariff if accrual.lines else None)
    place = share.customer or None, share.distributor or None, share.gsp_group or None
    return SiteMonth(name, *place, tariff, accrual)


def own_reads(
    planner: Planner, mpan: str, terms: tuple[Term, ...], linked: Linked, month: Month, reads: Reads
) -> OwnReads:
    """`reads` are the MPAN's alone, for the month, as `latest` leaves them."""
    if not len(reads):
        return OwnReads([], "")
    days, rates, rate_of = _layout(_paying_plans(planner, mpan, terms, linked, month))
    ordinals, period = locate(reads["half_hour"])
    day = ordinals - month.days[0].toordinal()
    measured = days.measure(reads, day)

    ends = run_ends(reads["half_hour"])
    row = ends.cumsum() - ends
    rows = np.zeros(int(ends.sum()), HALF_HOUR_ROW)
    rows["half_hour"], rows["energy"] = reads["half_hour"][ends], NO_VALUE
    rows["held"][row[measured.held]] = True

    # An error code that was believed stands beside an ordinary value, and the later one counts.
    used = np.flatnonzero(~measured.held)
    cell = row[used] * len(Channel) + reads["channel"][used]
    if not (last := run_ends(cell)).all():
        used = used[np.lexsort((reads["rank"][used], cell))][last]
    rows["energy"][row[used], reads["channel"][used]] = reads["energy"][used]

    rows["quality"][row[used[reads["rank"][used] & 1 == 0]]] = QUALITIES.index("estimated")
    rows["quality"][~measured.received[day[ends], period[ends]]] = QUALITIES.index("missing")

    rows["rate"] = rate_of[day[ends], period[ends]]
    return OwnReads(rates, base64.b64encode(rows.tobytes()).decode())


def _paying_plans(
    planner: Planner, mpan: str, terms: tuple[Term, ...], linked: Linked, month: Month
) -> tuple[Plan, ...]:
    """By day. While an MPAN is billed with another, its lead's bands and limits apply to it."""
    own, others = planner.plan(mpan, terms, month, linked), dict(linked)
    plans: dict[date, Plan] = {}
    for segment in own.segments:
        plan = own
        if segment.expects_reads and (lead := segment.lead) and lead in others:
            plan = planner.plan(lead, others[lead], month, ((mpan, terms),))
        plans |= dict.fromkeys(segment.days, plan)
    return tuple([plans[day] for day in month.days])


@lru_cache(maxsize=256)
def _layout(plans: tuple[Plan, ...]) -> tuple[Days, list[Rate], Ints]:
    """The days to measure; each tariff and band; and by day and period, which of those applies."""
    days, rates, rate_of = Days(), dict[Rate, int](), []
    for day, plan in zip(plans[0].month.days, plans, strict=True):
        match = plan.segments[days.add(plan, day)].match
        tariff, bands = (match.tariff.name, match.tariff.unit_p) if match else (None, {})
        # NO_BAND is -1, so it picks the last.
        numbers = [rates.setdefault((tariff, band), len(rates)) for band in (*bands, None)]
        rate_of.append(np.take(numbers, plan.tables[day.day - 1].bands))
    return days, list(rates), np.array(rate_of)
