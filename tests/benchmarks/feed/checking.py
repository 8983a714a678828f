"""Checks every accrual that a `TimedService` published, so that a fast wrong answer fails."""

import json
from decimal import Decimal

from models.settlement import uk_date
from tests.benchmarks.bench import report
from tests.benchmarks.feed.messages import own_messages
from tests.benchmarks.feed.portfolio import PROFILES
from tests.support.servers.workers import duos
from tests.support.topics import stream


def check_services(services):
    """Check each service against its own `duos price`, and their totals against each other's.

    Returns the first one's accruals, by meter number and month.
    """
    checked = [_check(name, service) for name, service in services.items()]
    totals = [{key: each["total_gbp"] for key, each in accruals.items()} for accruals in checked]
    assert all(each == totals[0] for each in totals), "the versions disagree on a total"
    return checked[0]


def _check(name, service):
    """Check one service's accruals against `duos price`. Return them by meter number and month."""
    number_of = {mpan: number for number, mpan in enumerate(service.portfolio.mpans)}
    wanted = {(number_of[each["mpan"]], each["month"]): each for each in _priced(service)}
    last_published = dict(stream(service.settings, "accruals"))
    accruals = {
        (number_of[each["mpan"]], each["month"]): each
        for each in map(json.loads, last_published.values())
    }
    months = {month for _, month in wanted}
    assert accruals.keys() == {(number, month) for number in number_of.values() for month in months}
    for (number, month), accrual in accruals.items():
        expected = _figures(wanted[number % PROFILES, month])
        assert _figures(accrual) == expected, f"{name} has {accrual}, but should have {expected}"

    total_gbp = sum(Decimal(each["total_gbp"]) for each in accruals.values())
    alerts = service.total("duos_alerts_total")
    report(
        f"checked: {name}",
        f"{len(accruals):,} accruals (£{total_gbp:,}) match duos price; {alerts:,.0f} alerts",
    )
    return accruals


def _priced(service):
    """Run `duos price` on all that was sent for the first `PROFILES` meters.

    Every other meter has the same reads as one of those.
    """
    sites = service.directory / "sites.jsonl"
    sites.write_text("\n".join(map(json.dumps, service.portfolio.sites()[:PROFILES])))
    reads = service.directory / "reads.jsonl"
    with reads.open("wb") as file:
        for delivery in service.deliveries:
            messages = own_messages(
                service.portfolio,
                delivery.reads,
                numbers=[number for number in delivery.numbers if number < PROFILES],
                recorded_at=delivery.recorded_at,
            )
            file.writelines(value + b"\n" for _, value in messages)
    arguments = ["--sites", sites, reads, "--format", "json", "--as-of", uk_date(service.now)]
    priced = duos(service.settings, "price", *arguments, cwd=service.worker.code)
    assert priced.returncode == 0, priced.stderr[-2000:]
    return json.loads(priced.stdout)


def _figures(accrual):
    return {name: value for name, value in accrual.items() if name not in ("mpan", "revision")}
