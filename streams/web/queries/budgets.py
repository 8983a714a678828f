"""Finds the budget that the API shows for a month. An ended month keeps the one it ended with."""

from decimal import Decimal

from pydantic import TypeAdapter

from models.api.replies import MonthBudget
from models.settlement import Month, uk_date
from streams.ledger.alerting.terms import budget_of
from streams.ledger.changes import changes_of
from streams.ledger.reader import LedgerReader
from streams.ledger.records import Meter
from streams.ledger.stored.months import MonthRecord
from streams.web.queries.meters import MonthQuestion
from streams.worker import Worker


def budget_shown(
    reader: LedgerReader,
    meter: Meter,
    month: Month,
    record: MonthRecord | None,
    customer: str | None,
) -> Decimal | None:
    """Return the budget of one of a registered site's months, as `customer` may see it.

    A budget that another customer set, while the site was theirs, is not shown.
    """
    assert meter.site
    budget_gbp = budget_of(meter.site, month, record)
    if customer is None or record is None or budget_gbp == meter.site.budget_for(month):
        return budget_gbp
    owner = _customer_at_end(reader, meter, record.mpan, record.month)
    return budget_gbp if owner in (None, customer) else None


def _customer_at_end(reader: LedgerReader, meter: Meter, mpan: str, month: Month) -> str | None:
    """Return whose the site was when the month ended, or else when it was first registered."""
    versions = changes_of(reader.state, mpan, meter).versions
    by_then = [each for each in versions if Month.of(uk_date(each.at)) <= month]
    return (by_then[-1] if by_then else versions[0]).site.customer


class BudgetOf(MonthQuestion[MonthBudget]):
    """Asks for one month's budget, whether or not the month has an accrual."""

    answers = TypeAdapter(MonthBudget)

    async def answer(self, worker: Worker, partitions: list[int]) -> MonthBudget:
        with self.opened(worker) as (reader, meter):
            record = reader.month(self.mpan, self.month)
            budget_gbp = budget_shown(reader, meter, self.month, record, self.customer)
        return MonthBudget(mpan=self.mpan, month=str(self.month), budget_gbp=budget_gbp)
