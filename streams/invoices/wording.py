"""Puts a comparison into words, or into a row for a spreadsheet."""

from collections.abc import Iterator

from streams.invoices.comparison import Comparison

_SIDES = [
    f"{side}_{figure}"
    for side in ("invoiced", "accrued")
    for figure in ("quantity", "rate_p", "amount_gbp")
]
COMPARISON_COLUMNS = (
    *("mpan", "month", "charge", *_SIDES),
    *("difference_gbp", "quantity_effect_gbp", "rate_effect_gbp", "cause"),
    *("first_day", "last_day", "name", "invoice", "disputes"),
)


def comparison_row(each: Comparison) -> tuple[object, ...]:
    """Return the cells of COMPARISON_COLUMNS."""
    theirs = each.invoiced
    ours = each.accrued
    return (
        *(each.mpan, each.month, each.charge),
        *(theirs.quantity, theirs.rate_p, theirs.amount_gbp),
        *(ours.quantity, ours.rate_p, ours.amount_gbp),
        *(each.difference_gbp, each.quantity_effect_gbp, each.rate_effect_gbp, each.cause),
        *(each.first_day, each.last_day, each.name, each.invoice),
        "; ".join(map(str, each.disputes)),
    )


def explanation(each: Comparison) -> str:
    """Say why a charge differs, with the figures that show it."""
    return "; ".join(_details(each)) or each.cause or ""


def _details(each: Comparison) -> Iterator[str]:
    theirs = each.invoiced
    ours = each.accrued
    is_excess = each.charge == "exceeded_capacity"
    if each.cause == "rounding" and is_excess and theirs.quantity != ours.quantity:
        yield "rounding: the excess is billed in whole kVA"
    elif each.quantity_effect_gbp:
        quantities = f"{theirs.quantity:,f} against {ours.quantity:,f}"
        yield f"quantity {quantities} ({each.quantity_effect_gbp:+,})"
    if each.rate_effect_gbp:
        yield f"rate {theirs.rate_p:f}p against {ours.rate_p:f}p ({each.rate_effect_gbp:+,})"
    if each.cause == "arithmetic":
        yield "arithmetic: the invoice's own figures do not give its amount"
    if each.cause == "unknown":
        yield "unknown: the invoice lacks the figures to tell"
