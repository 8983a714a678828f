"""Prints the alerts that `duos alerts preview` finds."""

from collections import Counter
from textwrap import wrap

from models.alert import Alert
from models.settlement import UK
from streams.feeds.report import printable
from streams.output.console import out
from streams.output.text import aligned, print_lines


def print_alerts(alerts: list[Alert], site_months: int, *, json: bool) -> None:
    """Print the alerts as JSON, or as messages followed by counts of each kind.

    `site_months` is how many months were replayed over all the sites, for the average.
    """
    if json:
        texts = (each.model_dump_json(exclude_none=True, ensure_ascii=True) for each in alerts)
        print("[\n" + ",\n".join(texts) + "\n]" if alerts else "[]")
        return
    if alerts:
        _print_messages(alerts)
        _print_counts(alerts)
    by_month = Counter((each.mpan, each.month) for each in alerts)
    summary = f"{len(alerts):,} messages in {site_months:,} site-months"
    if alerts:
        summary += (
            f": {len(alerts) / site_months:.2f} a month, and at most {max(by_month.values())}"
        )
    print_lines([f"{summary}."], "bold")


def _print_messages(alerts: list[Alert]) -> None:
    rows = [
        (
            f"{each.at.astimezone(UK):%Y-%m-%d %H:%M}",
            each.mpan,
            each.kind,
            printable(each.site_name or ""),
        )
        for each in alerts
    ]
    head, *lines = aligned([("Sent", "MPAN", "Kind", "Site"), *rows], right=())
    print_lines([head], "dim")
    for line, alert in zip(lines, alerts, strict=True):
        print_lines([line], "bold")
        print_lines(
            wrap(alert.message, min(out.width, 100), initial_indent="  ", subsequent_indent="  ")
        )


def _print_counts(alerts: list[Alert]) -> None:
    counts = Counter((each.kind, each.status) for each in alerts)
    rows = [("Kind", "Raised", "Withdrawn", "Sites")]
    for kind, _ in Counter(each.kind for each in alerts).most_common():
        sites = len({each.mpan for each in alerts if each.kind == kind})
        rows.append(
            (kind, f"{counts[kind, 'raised']:,}", f"{counts[kind, 'resolved']:,}", f"{sites:,}")
        )
    head, *lines = aligned(rows, right=(1, 2, 3))
    print_lines(["", head], "dim")
    print_lines([*lines, ""])
