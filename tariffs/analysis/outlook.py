"""Estimates next year's cost, by pricing the last twelve months' load again.

The load is priced on today's terms twice: at this charging year's rates, and at the next's.
"""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from pydantic import BaseModel

from models.accrual import Charge, gbp
from models.names import CHARGE_NAMES
from models.reports.outlook import ChargeOutlook, MonthOutlook, Outlook
from models.settlement import Month
from models.site import Term, term_on
from tariffs.pricing.account import Account, measure_accounts
from tariffs.pricing.bill import Unbilled, bill_months
from tariffs.schedules.catalogue import year_label

MONTHS = 12


class Repriced(BaseModel):
    """One site's month at one year's rates: the pence of each charge, or why there are none."""

    pence: dict[Charge, int] = {}
    problem: str | None = None


class SiteOutlook(BaseModel):
    """A site's months, each at this year's rates and at next year's."""

    mpan: str
    months: dict[str, tuple[Repriced, Repriced]]

    def problem(self, year: int) -> str | None:
        """Return why this year (0) or the next (1) cannot be priced, if it cannot."""
        return next(filter(None, (both[year].problem for both in self.months.values())), None)


def months_used(today: date) -> list[Month]:
    """Return the twelve months that have most recently ended, oldest first."""
    return [Month.of(today).plus(n) for n in range(-MONTHS, 0)]


def terms_of_today(terms: tuple[Term, ...], today: date) -> tuple[Term, ...]:
    """Return today's term as if it had always applied, or none if the site has left supply."""
    term = term_on(terms, today)
    return (term.model_copy(update={"first_day": None, "last_day": None}),) if term else ()


def reprice(account: Account) -> Repriced:
    """Price an ended month on its account's plan, with any missing reads estimated."""
    plan = account.plan
    if plan.problem:
        return Repriced(problem=str(plan.problem))
    (usage,) = measure_accounts([account])
    unbilled = Unbilled(account.mpan, plan, usage.by_segment, by_meter=usage.by_meter)
    (bill,) = bill_months([unbilled], plan.month.plus(1).days[0])
    estimated = Counter[str]()
    for _, charge, _, estimate, _ in bill.share(None).amounts:
        estimated[charge] += estimate
    return Repriced.model_validate({"pence": estimated})


def outlook(sites: Sequence[SiteOutlook], year: int) -> Outlook:
    """Add up sites' repriced months. `year` is the first of the present charging year.

    Both totals cover the same sites, so one that lacks next year's rates is left out of both,
    unless they all lack them.
    """
    read = [site for site in sites if site.months]
    priced = [site for site in read if not site.problem(0)]
    in_both = [site for site in priced if not site.problem(1)]
    counted = in_both or priced
    # Each of these is a pair: the pence at this year's rates, and at next year's.
    by_month = Counter[str](), Counter[str]()
    by_charge = Counter[Charge](), Counter[Charge]()
    for site in counted:
        for month, both in site.months.items():
            for n, repriced in enumerate(both):
                by_month[n][month] += sum(repriced.pence.values())
                by_charge[n].update(repriced.pence)

    def if_known(amount: int) -> Decimal | None:
        return gbp(amount) if in_both else None

    this_total, next_total = (each.total() for each in by_month)
    found = Outlook(
        this_year=year_label(year),
        next_year=year_label(year + 1),
        this_year_gbp=gbp(this_total),
        next_year_gbp=if_known(next_total),
        difference_gbp=if_known(next_total - this_total),
        sites=len(counted),
        summary="",
        months=[
            MonthOutlook(
                month=month, this_year_gbp=gbp(amount), next_year_gbp=if_known(by_month[1][month])
            )
            for month, amount in sorted(by_month[0].items())
        ],
        charges=[
            ChargeOutlook(
                charge=charge,
                this_year_gbp=gbp(by_charge[0][charge]),
                next_year_gbp=if_known(by_charge[1][charge]),
            )
            for charge in CHARGE_NAMES
            if by_charge[0][charge] or by_charge[1][charge]
        ],
        notes=_notes(sites, counted),
    )
    found.summary = _summary(found)
    return found


def site_outlook(site: SiteOutlook, year: int) -> Outlook:
    """Return one site's outlook. If it has all twelve months, this also suggests budgets."""
    found = outlook([site], year)
    found.mpan = site.mpan
    if len(found.months) == MONTHS:
        from_january = sorted(found.months, key=lambda each: Month.parse(each.month).month)
        found.budgets_gbp = [Decimal(max(math.ceil(m.this_year_gbp), 0)) for m in from_january]
    return found


def _summary(found: Outlook) -> str:
    """Put the two years' totals into words."""
    count = len(found.months)
    if not count:
        return "There is no ended month with reads and rates to work from."
    load = "The last 12 months' load"
    if count < MONTHS:
        load = f"The load of the {'one month' if count == 1 else f'{count} months'} held"
    if found.next_year_gbp is None or found.difference_gbp is None:
        return (
            f"{load} comes to {_amount(found.this_year_gbp)} at {found.this_year} rates. "
            f"It cannot be priced at {found.next_year} rates yet."
        )
    difference = found.difference_gbp
    compared = "the same as"
    if difference:
        words = ("worse", "better") if found.next_year_gbp < 0 else ("more", "less")
        share = f" ({abs(difference / found.this_year_gbp):.1%})" if found.this_year_gbp else ""
        compared = f"£{abs(difference):,.2f}{share} {words[difference < 0]} than"
    return (
        f"{load} comes to {_amount(found.next_year_gbp)} at {found.next_year} rates, which is "
        f"{compared} at {found.this_year} rates."
    )


def _amount(amount_gbp: Decimal) -> str:
    return f"£{amount_gbp:,.2f}" if amount_gbp >= 0 else f"a credit of £{-amount_gbp:,.2f}"


def _notes(sites: Sequence[SiteOutlook], counted: list[SiteOutlook]) -> list[str]:
    """Return what the outlook assumes, and which sites or months it leaves out."""
    notes = ["It assumes the same load, and today's tariff and agreed capacity all year."]
    problems = [each for site in sites if (each := site.problem(0) or site.problem(1))]
    short = sum(len(site.months) < MONTHS for site in counted)
    if len(sites) == 1:
        notes += ["It is less than a full year, and is not scaled up to one."] * short
        return notes + [f"Not priced: {problem}." for problem in problems]
    if short:
        notes.append(f"Sites with under 12 months of reads, which are not scaled up: {short:,}.")
    if left_out := len(sites) - len(counted):
        notes.append(f"Sites left out, for want of reads or rates: {left_out:,}.")
    return notes + [f"The first that is not priced: {problem}." for problem in problems[:1]]
