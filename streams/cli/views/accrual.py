"""Prints an accrual as text for a terminal."""

from collections.abc import Iterator

from models.accrual import Accrual, Demand, pounds
from models.settlement import UK
from streams.output.text import aligned, figure, print_lines
from tariffs.analysis.difference import is_running


def print_accrual(accrual: Accrual) -> None:
    """Print an accrual's charges as a table, followed by its forecast, demand and other facts.

    Its warnings are not printed. The caller sends those to standard error.
    """
    print_lines(
        [f"{accrual.mpan}  {accrual.month}  {accrual.status}, as of {accrual.as_of}"], "bold"
    )
    rows = [("Charge", "Quantity", "Unit", "Rate (p)", "Amount (£)", "Tariff")]
    for line in accrual.lines:
        quantity, rate_p, amount = map(figure, (line.quantity, line.rate_p, line.amount_gbp))
        rows.append((line.charge, quantity, line.unit, rate_p, amount, line.tariff))
    if accrual.total_gbp is not None:
        rows.append(("Total", "", "", "", figure(accrual.total_gbp), "excluding VAT"))
    if len(rows) > 1:
        head, *body = aligned(rows, right=(1, 3, 4))
        print_lines([head], "dim")
        print_lines(body)
    print_lines([*_facts(accrual), ""])


def _facts(accrual: Accrual) -> Iterator[str]:
    """Yield the lines that go under the table of charges."""
    if accrual.status == "provisional" and accrual.forecast_gbp is not None:
        if accrual.estimate_basis and accrual.estimated_gbp is not None:
            yield f"With missing reads: {pounds(accrual.estimated_gbp)} ({accrual.estimate_basis})"
        low = accrual.forecast_low_gbp
        high = accrual.forecast_high_gbp
        likely = ""
        if low is not None and high is not None and low != high:
            likely = f", likely {pounds(low)} to {pounds(high)}"
        if is_running(accrual):
            yield f"Forecast for the month: {pounds(accrual.forecast_gbp)}{likely}"
    if accrual.billed_with:
        yield f"Billed with {accrual.billed_with}, whose accrual has the charges"
    if accrual.max_demand:
        yield f"Maximum demand: {_demand(accrual.max_demand)}"
    if accrual.tightest_demand and accrual.tightest_demand != accrual.max_demand:
        yield f"Tightest to capacity: {_demand(accrual.tightest_demand)}"
    energy = accrual.energy
    yield f"Energy: {figure(energy.import_kwh)} kWh import, {figure(energy.export_kwh)} kWh export"
    counts = accrual.half_hours
    others = {"missing": counts.missing, "estimated": counts.estimated, "held back": counts.held}
    listed = "".join(f", {count:,} {what}" for what, count in others.items() if count)
    incomplete = " (incomplete)" if counts.missing else ""
    yield f"Half hours: {counts.received:,} of {counts.expected:,} received{listed}{incomplete}"
    adders = {
        name: rate for line in accrual.lines for name, rate in (line.includes_p or {}).items()
    }
    if adders:
        listed = ", ".join(f"{name.replace('_', ' ')} {rate:f}p" for name, rate in adders.items())
        yield f"Already in the fixed rate: {listed}"
    if schedules := dict.fromkeys(line.schedule for line in accrual.lines):
        yield f"Schedule: {', '.join(schedules)}"


def _demand(demand: Demand) -> str:
    capacity = "" if demand.capacity_kva is None else f" (capacity {figure(demand.capacity_kva)})"
    return (
        f"{figure(demand.kva)} kVA{capacity} from {demand.start.astimezone(UK):%Y-%m-%d %H:%M %Z}"
    )
