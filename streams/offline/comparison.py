"""Compares what a load costs at its own rates with its cost at another charging year's rates."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from models.accrual import Accrual
from models.reads import Reads
from models.settlement import Month
from models.site import Site
from streams.offline.accruals import needed_for, open_catalogue
from streams.offline.batches import BATCH_ROWS, site_batches
from tariffs.pricing.planner import Planner
from tariffs.pricing.portfolio import price_portfolio


@dataclass
class Cost:
    """The total of some months at their own rates, and at the other year's.

    Each total becomes None once any month in it is unpriced.
    """

    months: int = 0
    own_gbp: Decimal | None = Decimal("0.00")
    other_gbp: Decimal | None = Decimal("0.00")

    def add(self, own_gbp: Decimal | None, other_gbp: Decimal | None) -> None:
        self.months += 1
        self.own_gbp = _sum(self.own_gbp, own_gbp)
        self.other_gbp = _sum(self.other_gbp, other_gbp)


def _sum(one: Decimal | None, other: Decimal | None) -> Decimal | None:
    return None if one is None or other is None else one + other


class Comparison:
    """Prices reads at two sets of rates, and adds up both costs as it goes.

    `by_site` has each MPAN's costs. `whole` has those of all the sites, leaving out the months that
    the other year cannot price. `estimated_months` counts the months in `whole` that include an
    estimate for missing reads.
    """

    def __init__(self) -> None:
        self.by_site: defaultdict[str, Cost] = defaultdict(Cost)
        self.whole = Cost()
        self.estimated_months = 0

    def price(
        self,
        sites: list[Site],
        chunks: Iterable[Reads],
        as_of: date,
        months: Collection[Month],
        unregistered: list[str],
        year: int,
    ) -> Iterator[Accrual]:
        """Yield the accruals at the rates of the charging year `year`, adding each to the costs.

        That year starts on 1 April. The other arguments are as for `price_files`.
        """
        planners = Planner(open_catalogue()), Planner(open_catalogue(year))
        for batch_sites, reads in site_batches(sites, needed_for(months, chunks), BATCH_ROWS):
            own, other = (
                price_portfolio(
                    batch_sites, reads, each, as_of, months=months, only_those=bool(months)
                )
                for each in planners
            )
            unregistered += other.unregistered
            totals = {(each.mpan, each.month): each.estimated_gbp for each in own.accruals}
            for accrual in other.accruals:
                pair = totals.get((accrual.mpan, accrual.month)), accrual.estimated_gbp
                self.by_site[accrual.mpan].add(*pair)
                if accrual.total_gbp is not None:
                    self.whole.add(*pair)
                    self.estimated_months += bool(accrual.estimate_basis)
                yield accrual
