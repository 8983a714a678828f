"""Explains why a site's or a portfolio's month cost more or less than another.

`difference.py` splits each site's difference into causes. This module adds those up, and puts the
result into words.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from models.accrual import Accrual, Charge, gbp, pence
from models.errors import InputError
from models.names import CHARGE_NAMES, month_name
from models.reports.explanation import Cause, Explanation, Item, Reason, SiteDifference
from models.settlement import Month
from tariffs.analysis.difference import MonthFacts, SiteSplit, split_site

_SITES_NAMED = 5
_REASONS_NAMED = 3
_LABELS: dict[Cause, str] = {
    "rates": "Rates",
    "days": "Number of days",
    "capacity": "Agreed capacity",
    "exceeded_capacity": CHARGE_NAMES["exceeded_capacity"],
    "reactive": "Reactive power",
    "sites": "Sites that joined or left",
}


def default_months(month: Month) -> list[Month]:
    """Return what a month is compared with when nothing is asked for, in order of preference."""
    return [month.plus(-1), month.plus(-12)]


def explain_site(month: Month, against: Month | None, held: Mapping[Month, Accrual]) -> Explanation:
    """Explain one of a site's months against another, or against the `default_months`.

    `held` has the site's accruals, by month. Raise InputError, with the reason "no_accrual" or
    "unpriced", if a month cannot be used.
    """
    now = _priced(month, held)
    others = [against] if against else [m for m in default_months(month) if _has_total(held.get(m))]
    found = []
    for other in others or default_months(month):
        whole = explain(month, other, [split_site(now.mpan, None, now, _priced(other, held))])
        found.append(whole.model_copy(update={"mpan": now.mpan, "sites": []}))
    return _first_of(found)


def explain_sites(
    month: Month,
    against: Month | None,
    held: Mapping[str, Mapping[Month, Accrual]],
    names: Mapping[str, str | None],
) -> Explanation:
    """Explain a portfolio's month, given each MPAN's accruals and name.

    Raises InputError, with the reason "no_accrual", if no site has one of the months.
    """
    others = [against] if against else default_months(month)
    splits = {
        other: [
            split_site(mpan, names[mpan], own.get(month), own.get(other))
            for mpan, own in held.items()
        ]
        for other in others
    }
    return explain_splits(month, splits)


def explain_splits(month: Month, splits: Mapping[Month, Sequence[SiteSplit]]) -> Explanation:
    """Explain a portfolio's month from differences that have already been split.

    `splits` has the sites' splits against each other month. A month that no site has is skipped.
    Raise InputError, with the reason "no_accrual", if that leaves none, or if no site has `month`.
    """
    found = []
    for other, sites in splits.items():
        if not any(site.now for site in sites):
            raise _no_accrual(month)
        if any(site.before for site in sites):
            found.append(explain(month, other, sites))
    if not found:
        raise _no_accrual(next(iter(splits)))
    return _first_of(found)


def _first_of(found: list[Explanation]) -> Explanation:
    """Return the first explanation, with the second, if there is one, as its `year_before`."""
    return found[0].model_copy(update={"year_before": found[1] if found[1:] else None})


def explain(month: Month, against: Month, sites: Sequence[SiteSplit]) -> Explanation:
    """Explain the sites' total for `month` against their total for `against`."""
    split = Counter[tuple[Cause, Charge]]()
    movers = []
    for site in sites:
        for cause, charge, amount in site.parts:
            split[cause, charge] += amount
        if difference := sum(amount for _, _, amount in site.parts):
            movers.append((difference, site))
    movers.sort(key=lambda each: (-abs(each[0]), each[1].mpan))
    items = [
        Item(cause=cause, charge=charge, amount_gbp=gbp(amount))
        for (cause, charge), amount in sorted(split.items(), key=lambda each: -abs(each[1]))
        if amount
    ]
    now = [site.now for site in sites if site.now]
    before = [site.before for site in sites if site.before]
    total = gbp(sum(each.pence or 0 for each in now))
    against_total = gbp(sum(each.pence or 0 for each in before))
    reasons = _reasons(items)
    return Explanation(
        month=str(month),
        against=str(against),
        total_gbp=total,
        against_gbp=against_total,
        difference_gbp=total - against_total,
        summary=_summary(
            month=_named(month, now),
            against=_named(against, before),
            total=total,
            against_total=against_total,
            reasons=reasons,
        ),
        items=items,
        reasons=reasons,
        sites=[
            SiteDifference(mpan=site.mpan, name=site.name, difference_gbp=gbp(difference))
            for difference, site in movers[:_SITES_NAMED]
        ],
        notes=[*_left_out(month, now), *_left_out(against, before)],
    )


def _has_total(accrual: Accrual | None) -> bool:
    return accrual is not None and accrual.total_gbp is not None


def _no_accrual(month: Month) -> InputError:
    message = f"there is no accrual for {month}; choose another month, or send its reads"
    return InputError(message, "no_accrual")


def _priced(month: Month, held: Mapping[Month, Accrual]) -> Accrual:
    """Return a month's accrual, or raise InputError if it is missing or has no total."""
    if month not in held:
        raise _no_accrual(month)
    if not _has_total(held[month]):
        raise InputError(
            f"{month} is not priced, so it cannot be compared: {'; '.join(held[month].warnings)}",
            "unpriced",
        )
    return held[month]


def _reasons(items: list[Item]) -> list[Reason]:
    """Add the items up under the labels that people read, largest first."""
    amounts = Counter[str]()
    for item in items:
        label = _LABELS.get(item.cause) or f"{CHARGE_NAMES[item.charge]} units"
        amounts[label] += pence(item.amount_gbp)
    largest_first = sorted(amounts.items(), key=lambda each: -abs(each[1]))
    return [
        Reason(label=label, amount_gbp=gbp(amount)) for label, amount in largest_first if amount
    ]


def _named(month: Month, months: list[MonthFacts]) -> str:
    """Return the month's name, followed by "so far" if it is still running."""
    return month_name(month) + (" so far" if any(each.is_running for each in months) else "")


def _summary(
    month: str, against: str, total: Decimal, against_total: Decimal, reasons: list[Reason]
) -> str:
    """Put the difference and its largest reasons into one or two sentences."""
    difference = total - against_total
    compared = "the same as"
    if difference:
        compared = f"£{abs(difference):,.2f} {'more' if difference > 0 else 'less'} than"
    amount = f"cost £{total:,.2f}" if total >= 0 else f"earned a credit of £{-total:,.2f}"
    if total < 0 and difference:
        compared = f"£{abs(difference):,.2f} {'worse' if difference > 0 else 'better'} than"
    text = f"{month} {amount}, which is {compared} {against}."
    phrases = [
        f"{_in_a_sentence(each.label)} {'added' if each.amount_gbp > 0 else 'took off'} "
        f"£{abs(each.amount_gbp):,.2f}"
        for each in reasons[:_REASONS_NAMED]
    ]
    if not phrases:
        return text
    listed = " and ".join(filter(None, (", ".join(phrases[:-1]), phrases[-1])))
    return f"{text} {listed[0].upper()}{listed[1:]}."


def _in_a_sentence(label: str) -> str:
    return f"the {label.lower()}" if label == _LABELS["days"] else label.lower()


def _left_out(month: Month, months: list[MonthFacts]) -> Iterator[str]:
    """Yield notes on what a month's total lacks: missing reads, and sites that are not priced."""
    name = month_name(month)
    if missing := sum(each.missing for each in months if each.pence is not None):
        half_hours = "1 half hour" if missing == 1 else f"{missing:,} half hours"
        yield f"{name} has no read for {half_hours}, so its usage is understated."
    if unpriced := sum(each.pence is None for each in months):
        sites = "1 site that is" if unpriced == 1 else f"{unpriced:,} sites that are"
        yield f"{name} leaves out {sites} not priced."
