"""Shows the ledger as one customer may see it, without the months that were another's."""

from datetime import date

from msgspec.structs import replace

from models.alert import Alert
from models.settlement import Month
from streams.ledger.reader import LedgerReader
from streams.ledger.records import Meter
from streams.ledger.stored.months import MonthRecord
from streams.ledger.tenures import Tenures
from streams.runtime.state import Lookup


class CustomerReader(LedgerReader):
    """A ledger reader that hides the months in which a site was another customer's.

    Only a site that has a `customer_from` has months to hide, and with no customer nothing is
    hidden. This does not check that the site itself is the customer's; use `visible` for that.

    With `former_sites`, a site that has passed to someone else still appears as the customer's,
    under the name that it had then. That keeps their own months in their portfolios and exports.
    """

    def __init__(self, state: Lookup, customer: str | None, *, former_sites: bool = False) -> None:
        super().__init__(state)
        self._customer = customer
        self._former_sites = former_sites
        self._known: dict[str, tuple[Meter, Tenures | None]] = {}

    def meter(self, mpan: str) -> Meter:
        meter, tenures = self._look_up(mpan)
        if not (tenures and meter.site and self._customer):
            return meter
        site = meter.site
        months = [month for month in meter.months if tenures.customer_in(month) == self._customer]
        if self._former_sites and (own := tenures.last_site_of(self._customer)):
            # The terms stay as they are now, as the months are priced on those.
            site = replace(
                own, energised_json=site.energised_json, all_terms_json=site.all_terms_json
            )
        return replace(meter, site=site, months=months)

    def month(self, mpan: str, month: Month) -> MonthRecord | None:
        return super().month(mpan, month) if self.shows_month(mpan, month) else None

    def alerts(self, mpan: str, month: Month) -> list[Alert]:
        return super().alerts(mpan, month) if self.shows_month(mpan, month) else []

    def shows_month(self, mpan: str, month: Month) -> bool:
        """Return whether the month's bill is the customer's to see."""
        _, tenures = self._look_up(mpan)
        return not tenures or tenures.customer_in(month) == self._customer

    def shows_day(self, mpan: str, day: date) -> bool:
        """Return whether the day's reads were the customer's, whoever has the month's bill."""
        _, tenures = self._look_up(mpan)
        return not tenures or tenures.customer_on(day) == self._customer

    def is_former_site(self, mpan: str) -> bool:
        """Return whether the site is now someone else's."""
        meter, tenures = self._look_up(mpan)
        return bool(tenures and meter.site and meter.site.customer != self._customer)

    def _look_up(self, mpan: str) -> tuple[Meter, Tenures | None]:
        """Return the whole meter, and its tenures if any of it may have to be hidden."""
        if mpan not in self._known:
            meter = super().meter(mpan)
            is_divided = self._customer and meter.site and meter.site.customer_from
            self._known[mpan] = meter, Tenures(self.state, mpan, meter) if is_divided else None
        return self._known[mpan]
