"""Prints the comparison that `duos price --rates-of` makes with another year's rates."""

from models.site import Site
from streams.feeds.report import printable
from streams.offline.comparison import Comparison, Cost
from streams.output.console import err, warn
from streams.output.text import aligned, figure, print_lines
from tariffs.schedules.catalogue import year_label


def print_comparison(
    comparison: Comparison, year: int, sites: list[Site], *, in_full: bool
) -> None:
    """Print each site's cost at its own rates and at those of `year`, and the total.

    Without `in_full`, print only the total, on standard error, so that it stays out of JSON or CSV.
    """
    whole = comparison.whole
    label = year_label(year)
    if months := comparison.estimated_months:
        warn(f"months with missing reads are compared at their estimated_gbp ({months:,})")
    if not in_full:
        own = "" if whole.own_gbp is None else f", against {figure(whole.own_gbp)} at their own"
        err.print(
            f"{whole.months:,} site-months: {figure(whole.other_gbp)} GBP at {label} rates{own}"
        )
        return
    names = {site.mpan: printable(site.name or "") for site in sites}
    rows = [(mpan, names[mpan], *_cells(cost)) for mpan, cost in comparison.by_site.items()]
    heading = "MPAN", "Site", "Months", "Own rates (£)", f"{label} (£)", "Change (£)", "Change"
    head, *body, total = aligned([heading, *rows, ("Total", "", *_cells(whole))], right=range(2, 7))
    print_lines([head], "dim")
    print_lines(body)
    print_lines([total], "bold")


def _cells(cost: Cost) -> tuple[str, ...]:
    own = cost.own_gbp
    other = cost.other_gbp
    change = ["", ""]
    if own is not None and other is not None:
        change = [f"{other - own:+,f}", f"{(other - own) / abs(own):+.1%}" if own else ""]
    return f"{cost.months:,}", figure(own) or "unpriced", figure(other) or "unpriced", *change
