"""Prints why two months' costs differ, as a sentence and a bar for each reason."""

from models.names import month_name
from models.reports.explanation import Explanation
from streams.feeds.report import printable
from streams.output.text import aligned, figure, print_lines

_BAR_WIDTH = 24


def print_explanation(explanation: Explanation) -> None:
    """Print it, leaving its notes to the caller for standard error."""
    largest = max((abs(each.amount_gbp) for each in explanation.reasons), default=1)
    rows = [(month_name(explanation.against), figure(explanation.against_gbp), "")]
    for each in explanation.reasons:
        mark = "+" if each.amount_gbp > 0 else "-"
        bar = mark * round(_BAR_WIDTH * abs(each.amount_gbp) / largest)
        rows.append((f"  {each.label}", f"{each.amount_gbp:+,f}", bar))
    rows.append((month_name(explanation.month), figure(explanation.total_gbp), ""))
    print_lines([explanation.summary], "bold")
    print_lines([*aligned([("", "Amount (£)", ""), *rows], right=(1,)), ""])
    if sites := [
        (f"  {printable(each.name or each.mpan)}", f"{each.difference_gbp:+,f}")
        for each in explanation.sites
    ]:
        print_lines(["The sites that moved most:", *aligned(sites, right=(1,)), ""])
