"""Decides which customer a month belongs to, when a site has changed hands.

A month has one bill, so it has one customer: whoever had the site on the first day that is charged.
"""

from datetime import date

from models.settlement import Month
from models.site import Site, Term, term_on


def deciding_day(terms: tuple[Term, ...], month: Month) -> date:
    """Return the day whose customer the month belongs to."""
    return next((day for day in month.days if term_on(terms, day)), month.days[0])


def customer_in(site: Site, month: Month) -> str | None:
    """Return a month's customer, or None if the month is from before the present customer's time.

    A registration does not name earlier customers.
    """
    if site.customer_from and deciding_day(site.terms, month) < site.customer_from:
        return None
    return site.customer
