"""Checks that a change to a site is one that the caller's role may make."""

from datetime import date

from fastapi import HTTPException

from models.site import Site, Term
from streams.ledger.repricing.copies import links_on
from streams.web.context import Caller


def permitted(caller: Caller, site: Site, current: Site | None) -> Site:
    """Return the site as it is to be registered, or raise 403 if the change is not allowed.

    `site` is what the caller sent, and `current` is the registration in force. The supplier may
    change anything. A customer's change keeps the site's `customer` and `customer_from`, even if it
    leaves them out. The route must already have checked that the site is that customer's.
    """
    if caller.customer is None or current is None:
        return site
    if site.customer not in (None, current.customer):
        raise HTTPException(403, "only the operator may move a site to another customer")
    if caller.role == "manager" and site.terms != current.terms:
        raise HTTPException(
            403,
            "the terms are not those now registered, and a manager may change only the name, "
            "budgets and thresholds; send just those, with PATCH",
        )
    if _links_differ(site, current):
        raise HTTPException(403, "only the operator may change billed_with or import_mpan")
    if site.customer_from not in (None, current.customer_from):
        raise HTTPException(403, "only the operator may change customer_from")
    if current.customer_from and _differ_before(site, current, current.customer_from):
        raise HTTPException(
            403, f"only the operator may change the terms of days before {current.customer_from}"
        )
    kept = {"customer": current.customer, "customer_from": current.customer_from}
    return site.model_copy(update=kept)


def _links_differ(one: Site, other: Site) -> bool:
    """Return whether the sites' `billed_with` or `import_mpan` differ on any day.

    Moving a linked term's dates changes a link too, so every day on which one can change is
    compared.
    """

    def links(site: Site, day: date) -> tuple[str | None, str | None] | None:
        term = links_on(site.terms, day)
        return (term.billed_with, term.import_mpan) if term else None

    return any(links(one, day) != links(other, day) for day in _days_of_change(one, other))


def _differ_before(one: Site, other: Site, first_day: date) -> bool:
    """Return whether the sites are charged differently on any day before `first_day`."""

    def charged(site: Site, day: date) -> Term | None:
        term = site.term_on(day)
        return term.model_copy(update={"first_day": None, "last_day": None}) if term else None

    earlier = (day for day in _days_of_change(one, other) if day < first_day)
    return any(charged(one, day) != charged(other, day) for day in earlier)


def _days_of_change(one: Site, other: Site) -> set[date]:
    """Return the days on which either site's terms change."""
    days = {date.min}
    for term in (*one.terms, *other.terms):
        days.add(term.first_day or date.min)
        if term.last_day and term.last_day < date.max:
            days.add(date.fromordinal(term.last_day.toordinal() + 1))
    return days
