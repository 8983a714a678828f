"""What one site's month adds to a portfolio's totals, and the groups that it falls in."""

from functools import lru_cache
from typing import NamedTuple

from models.mpan import is_msid
from tariffs.pricing.bill import Amount, Bill
from tariffs.pricing.plan import Plan
from tariffs.schedules.distributors import HOME_GROUPS


class Share(NamedTuple):
    """What is not known is an empty string."""

    customer: str
    distributor: str
    gsp_group: str
    tariff: str
    """The month's last, which the site is counted under if it has no amounts."""
    status: str
    amounts: list[Amount]

    @property
    def estimated_pence(self) -> int:
        return sum([amount[3] for amount in self.amounts])


def share_of(bill: Bill, plan: Plan, customer: str | None) -> Share:
    mpan = bill.accrual.mpan
    place = _place(plan, "" if is_msid(mpan) else mpan[:2])
    return Share(customer or "", *place, bill.accrual.status, bill.amounts)


@lru_cache(maxsize=16384)
def _place(plan: Plan, distributor: str) -> tuple[str, str, str]:
    gsp_group, tariff = HOME_GROUPS.get(distributor, ""), ""
    for segment in plan.segments:
        if segment.term and segment.term.gsp_group:
            gsp_group = segment.term.gsp_group
        if (match := segment.match) and not segment.second_row:
            distributor = distributor or match.schedule.distributor
            gsp_group, tariff = match.schedule.gsp_group, match.tariff.name
    return distributor, gsp_group, tariff
