"""Shows the demonstration's figures and alerts, on a terminal or in a pipe."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from models.accrual import Accrual
from models.alert import Alert
from models.names import ALERT_NAMES
from models.settlement import UK, start_of
from streams.demo.play import Board
from streams.demo.portfolio import PORTFOLIO
from streams.feeds.report import printable
from streams.output.console import out
from streams.output.text import aligned, figure, print_lines

_HEADINGS = ("Site", "kWh", "To date (£)", "Forecast (£)", "Peak of capacity")
_PRINT_EVERY_S = 5
_ALERTS_SHOWN = 3


@contextmanager
def showing(url: str) -> Iterator[Callable[[Board], None]]:
    """Yield a function that shows the board.

    A capable terminal is redrawn in place. Anywhere else, the board is printed every few seconds.
    """
    if not out.is_terminal or out.is_dumb_terminal or not out.encoding.startswith("utf"):
        print_lines(["", f"Dashboard: {url}"])
        yield _Printer()
        return
    with Live(console=out, auto_refresh=False) as live:
        yield lambda board: live.update(_screen(board, url), refresh=True)


class _Printer:
    """Prints each alert once, and the table every few seconds once every site has figures."""

    def __init__(self) -> None:
        self._alerts_printed = 0
        self._due = 0.0

    def __call__(self, board: Board) -> None:
        if time.monotonic() >= self._due and len(rows := list(_rows(board))) == len(PORTFOLIO):
            self._due = time.monotonic() + _PRINT_EVERY_S
            print_lines(
                ["", _title(board), *aligned([_HEADINGS, *rows], right=range(1, len(_HEADINGS)))]
            )
        for alert in list(board.alerts.values())[self._alerts_printed :]:
            print_lines(["", f"ALERT {_heading(alert)}: {alert.message}"])
        self._alerts_printed = len(board.alerts)


def _screen(board: Board, url: str) -> Group:
    """Lay out the dashboard's address, the table of sites and the latest alerts."""
    table = Table(box=None, header_style="dim", pad_edge=False)
    for heading in _HEADINGS:
        table.add_column(heading, justify="left" if heading == "Site" else "right", no_wrap=True)
    for row in _rows(board):
        table.add_row(*row, style="bold red" if row[-1].startswith("OVER") else None)
    # The newest come first, as a short terminal crops the end.
    alerts = [
        Text.assemble("\n", (f"! {_heading(alert)}", "bold yellow"), f"  {alert.message}")
        for alert in list(board.alerts.values())[: -_ALERTS_SHOWN - 1 : -1]
    ]
    address = Text.assemble("\n", (f" Dashboard: {url} ", "bold reverse"), "  Ctrl-C stops.\n")
    return Group(address, Text(_title(board), "bold"), table, *alerts)


def _title(board: Board) -> str:
    month = f"DUoS charges for {board.month.days[0]:%B %Y}"
    if board.replaying is None:
        return f"{month}: live, estimating this half hour"
    return f"{month}: replaying {start_of(board.replaying).astimezone(UK):%a %d %b %H:%M}"


def _rows(board: Board) -> Iterator[tuple[str, ...]]:
    """Yield a row of the table for each site that has reads this month."""
    for site in (each.site for each in PORTFOLIO):
        accrual = board.accruals.get((site.mpan, str(board.month)))
        if accrual and accrual.half_hours.received:
            kwh = accrual.energy.import_kwh + accrual.energy.export_kwh
            amounts = map(figure, (accrual.total_gbp, accrual.forecast_gbp))
            yield site.name or site.mpan, f"{kwh:,.2f}", *amounts, _capacity(accrual)


def _capacity(accrual: Accrual) -> str:
    """Describe the site's demand where it came closest to its capacity, or went furthest over."""
    demand = accrual.tightest_demand
    if not demand or not demand.capacity_kva:
        return ""
    over = "OVER " if demand.kva > demand.capacity_kva else ""
    return f"{over}{demand.kva:,.0f} of {demand.capacity_kva:,.0f} kVA"


def _heading(alert: Alert) -> str:
    return f"{printable(alert.site_name or alert.mpan)}, {ALERT_NAMES[alert.kind].lower()}"
