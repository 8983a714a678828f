"""Measures real workers and Quix Streams on a market-shaped feed, across a month end.

They are sent the same messages and take turns, a channel at a time. A worker's cost includes its
midnight sweeps.
"""

from collections import Counter
from contextlib import ExitStack
from datetime import timedelta
from decimal import Decimal

from tests.benchmarks.bench import OURS, report, versions
from tests.benchmarks.feed.checking import check_services
from tests.benchmarks.feed.if021 import if021_messages
from tests.benchmarks.feed.messages import own_messages
from tests.benchmarks.feed.portfolio import PROFILES, Portfolio, july
from tests.benchmarks.feed.reads import THREE_CHANNELS, Reads, in_pieces
from tests.benchmarks.feed.service import Delivery, TimedService
from tests.benchmarks.market import feed
from tests.benchmarks.market.quix import running_quix

SITES = 20_000
FORMATS = {"if021": if021_messages, "own": own_messages}
QUIX = "Quix Streams"


def run(kafka, directory, options):
    portfolio = Portfolio(
        meters=options.sites or SITES, first_day=july(1), reactive_every=feed.REACTIVE_EVERY
    )
    write = FORMATS[options.format]
    print(
        f"A market-shaped feed: {portfolio.meters:,} MPANs for {len(feed.MEASURED)} days across a "
        f"month end, as {'IF-021' if write is if021_messages else 'our own'} messages",
        flush=True,
    )
    with ExitStack() as stack:
        services = {}
        for name, code in versions(directory, options).items():
            service = TimedService(
                kafka,
                directory / f"market {name}",
                portfolio,
                code=code,
                now=feed.sent_at(feed.LEAD_IN[0] - timedelta(days=1)),
            )
            if _start(stack, service, write):
                services[name] = service
            else:
                report(name, "refused; --format own sends the same values as our own messages")
        if OURS not in services:
            return
        quix = None
        if "quix" in options.against:
            quix = stack.enter_context(running_quix(services[OURS].settings, directory / "quix"))

        _measure(portfolio, services, quix, write)
        accruals = check_services(services)
        if quix:
            _check_quix(portfolio, quix.totals_wh(), accruals)


def _start(stack, service, write):
    """Start a service, and load the month so far. Return whether it accepts `write`'s format.

    If it does, it runs until `stack` closes. Otherwise it is stopped at once.
    """
    with ExitStack() as running:
        running.enter_context(service)
        first, *rest = in_pieces(feed.HISTORY, 8 * 48)
        _load(service, first)
        if write is if021_messages and not service.reads_if021(first[-1:]):
            return False
        for piece in rest:
            _load(service, piece)
        stack.push(running.pop_all())
    return True


def _load(service, half_hours):
    """Send a service every channel's reads for `half_hours`, as history that is not measured."""
    for channel in THREE_CHANNELS:
        reads = Reads(half_hours, (channel,))
        deliveries = [Delivery(reads, service.now, feed.meters_with(service.portfolio, channel))]
        service.deliver(deliveries, feed.messages_of(service.portfolio, deliveries, own_messages))


def _measure(portfolio, services, quix, write):
    """Send the lead-in days and then the measured ones, and report each consumer's cost."""
    for day in feed.LEAD_IN:
        _send_day(portfolio, services, quix, write, day)
    if quix:
        quix.cpu.measure_idling()

    total_cpu_s = Counter()
    total_messages = 0
    for day in feed.MEASURED:
        cpu_s, messages = _send_day(portfolio, services, quix, write, day)
        total_cpu_s.update(cpu_s)
        total_messages += messages
        each = (f"{name} {spent / portfolio.meters * 1e6:6,.0f}" for name, spent in cpu_s.items())
        report(f"the reads of {day.day} {day:%B}, in CPU µs an MPAN", "   ".join(each))

    meter_days = portfolio.meters * len(feed.MEASURED)
    for name, spent in total_cpu_s.items():
        report(
            name,
            f"{total_messages / spent:7,.0f} messages, {meter_days / spent:7,.0f} meter-days and "
            f"{48 * meter_days / spent:9,.0f} reads per CPU second; "
            f"ours is {spent / total_cpu_s[OURS]:.2f} times as fast",
        )


def _send_day(portfolio, services, quix, write, day):
    """Return each consumer's CPU seconds for one day, and how many messages each was sent."""
    cpu_s = Counter({name: each.set_clock(feed.sent_at(day)) for name, each in services.items()})
    sent = 0
    for deliveries in feed.deliveries_of(portfolio, day):
        messages = feed.messages_of(portfolio, deliveries, write)
        sent += len(messages)
        for name, service in services.items():
            cpu_s[name] += service.deliver(deliveries, messages)
        if quix:
            cpu_s[QUIX] += quix.deliver(messages)
    return cpu_s, sent


def _check_quix(portfolio, totals_wh, accruals):
    """Check Quix Streams' totals against ours, less the history that it was never sent."""
    history_wh = {each: Reads(feed.HISTORY).values_wh(each).sum(axis=1) for each in THREE_CHANNELS}
    assert len(totals_wh) == len(accruals)
    for (number, month), accrual in accruals.items():
        ours_kwh = {"AI": accrual["energy"]["import_kwh"]}
        if portfolio.has_reactive(number):
            ours_kwh["RI"] = accrual["reactive"]["import_kvarh"]
            ours_kwh["RE"] = accrual["reactive"]["export_kvarh"]
        wanted_wh = {channel: int(Decimal(kwh) * 1000) for channel, kwh in ours_kwh.items()}
        if month == f"{july(1):%Y-%m}":
            for channel in wanted_wh:
                wanted_wh[channel] -= history_wh[channel][number % PROFILES]
        assert totals_wh[portfolio.mpans[number], month] == wanted_wh, (number, month)
    report(f"checked: {QUIX}", f"{len(totals_wh):,} monthly totals match ours to the Wh")
