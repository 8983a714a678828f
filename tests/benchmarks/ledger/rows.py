"""The rows of the ledger benchmark: the state that each starts from, and what it then measures.

Every row starts at 06:00, just after the day before's reads have come.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from models.settlement import start_of
from tests.benchmarks.feed.messages import own_messages
from tests.benchmarks.feed.portfolio import JUNE_1, clock_time, july
from tests.benchmarks.feed.reads import THREE_CHANNELS, Reads, Version, settlement_days

HALF_HOURS = 8
"""How many half hours a row averages, since only some move reads into their day's record."""
_TWO_PM = 28


class Feed:
    """Sends the same reads from every meter of a portfolio to a rig."""

    def __init__(self, rig, portfolio):
        self.rig = rig
        self.portfolio = portfolio

    def send(self, half_hours, channels=THREE_CHANNELS, version=Version.ACTUAL):
        reads = Reads(half_hours, channels, version)
        self.rig.send("reads", own_messages(self.portfolio, reads))

    def morning_of(self, day, hour=6):
        """Pass midnight, with its sweep, and go on to the morning."""
        self.rig.set_clock(clock_time(day, 0))
        self.rig.set_clock(clock_time(day, hour))

    def usual_day(self, day_of_july):
        """Send a whole day on the next morning."""
        self.morning_of(july(day_of_july + 1))
        self.send(settlement_days(july(day_of_july)))


def whole_day(day_of_july, arrival):
    """Return a row's steps for one day, which comes on the next morning as `arrival` sends it."""

    def steps(feed):
        feed.morning_of(july(day_of_july + 1))
        arrival(feed, settlement_days(july(day_of_july)))
        return 1

    return steps


def half_hours(arrival):
    """Return a row's steps for half hours of 15 July, which each come as soon as they end."""

    def steps(feed):
        feed.usual_day(14)
        today = settlement_days(july(15))
        feed.rig.set_clock(start_of(today[_TWO_PM]))
        feed.send(today[:_TWO_PM])
        for period in range(_TWO_PM, _TWO_PM + HALF_HOURS):
            feed.rig.set_clock(start_of(today[period + 1]))
            arrival(feed, today[period : period + 1])
        return HALF_HOURS

    return steps


def in_order(feed, span):
    """Measure the half hours in `span` arriving with all their channels in one message."""
    with feed.rig.measured():
        feed.send(span)


def channel_by_channel(feed, span):
    """Measure `span` arriving with each channel in its own message and commit."""
    with feed.rig.measured():
        for channel in THREE_CHANNELS:
            feed.send(span, channels=(channel,))


def after_an_estimate(feed, span):
    """Send estimates for `span`, and measure the actual reads that replace them."""
    feed.send(span, version=Version.ESTIMATE)
    in_order(feed, span)


def four_weeks_back(feed, span):
    """Send `span` as usual, and measure new values for the same time four weeks earlier."""
    feed.send(span)
    back = 28 * 48
    with feed.rig.measured():
        feed.send(range(span.start - back, span.stop - back), version=Version.REVISED)


def late_day(feed):
    """Measure the reads of 14 July, which arrive after those of the 15th."""
    # At 06:00 the feed would have been silent for 48 hours, which raises an alert.
    feed.morning_of(july(16), hour=5)
    feed.send(settlement_days(july(15)))
    in_order(feed, settlement_days(july(14)))
    return 1


def late_half_hours(feed):
    """Measure half hours that each arrive just after the one that follows them."""
    feed.usual_day(14)
    today = settlement_days(july(15))
    feed.rig.set_clock(start_of(today[_TWO_PM]))
    feed.send(today[:_TWO_PM])
    for period in range(_TWO_PM, _TWO_PM + 2 * HALF_HOURS, 2):
        feed.rig.set_clock(start_of(today[period + 2]))
        feed.send(today[period + 1 : period + 2])
        in_order(feed, today[period : period + 1])
    return HALF_HOURS


def first_day(feed):
    """Measure the reads of 1 August, which arrive on the 2nd."""
    feed.usual_day(31)
    return whole_day(32, in_order)(feed)


def midnight(day, feed):
    """Measure the sweep at the midnight that begins `day`."""
    with feed.rig.measured():
        feed.rig.set_clock(clock_time(day, 0))
    return 1


def turn_of_the_month(feed):
    """Measure the sweep at the midnight that begins 1 August."""
    feed.usual_day(30)
    return midnight(july(32), feed)


@dataclass(frozen=True)
class Row:
    """One case that the benchmark measures, and prints as a row of its table.

    Its sites have reads from `reads_from`, and its steps begin on the morning of `starts_on`.
    """

    title: str
    steps: Callable[[Feed], int]
    """Drives the feed, and returns how many days, half hours or sweeps it measured."""
    sites: dict = field(default_factory=dict)
    """How its `Portfolio` differs from the usual one."""
    starts_on: date = field(default=july(14))
    reads_from: date = JUNE_1
    repeatable: bool = True
    """False if a second run would find plans that the first had cached."""


def _sweeps(capacities):
    """Return the rows for a usual midnight and a month's turn, with that many different MICs."""
    # Only July has reads, because sixteen months of them would take minutes to load.
    row = partial(
        Row,
        sites={"capacities": capacities, "first_day": date(2024, 4, 1)},
        starts_on=july(30),
        reads_from=july(1),
    )
    detail = f"{capacities:,} capacities"
    return {
        f"sweep-midnight-{capacities}": row(
            f"A usual midnight, {detail}", partial(midnight, july(31))
        ),
        f"sweep-turn-{capacities}": row(
            f"The turn of the month, {detail}", turn_of_the_month, repeatable=False
        ),
    }


def _day_and_half_hour(name, title, arrival, **sites):
    """Return two rows for one way of arriving: for a whole day, and for single half hours."""
    return {
        f"day-{name}": Row(f"A day: {title}", whole_day(14, arrival), sites),
        f"half-hour-{name}": Row(f"A half hour: {title}", half_hours(arrival), sites),
    }


BASELINE = "day-in-order"
HALF_HOUR_BASELINE = "half-hour-in-order"
ROWS = {
    **_day_and_half_hour("in-order", "in order", in_order),
    **_day_and_half_hour("channels", "three channels, three commits", channel_by_channel),
    **_day_and_half_hour("correction", "replaces an estimate", after_an_estimate),
    "day-late": Row("A day: after a later one", late_day),
    "half-hour-late": Row("A half hour: after a later one", late_half_hours),
    **_day_and_half_hour("last-month", "revised, in last month", four_weeks_back),
    "day-last": Row("A month's last day, on the 1st", whole_day(31, in_order), starts_on=july(31)),
    "day-first": Row("A month's first day, on the 2nd", first_day, starts_on=july(31)),
    **_day_and_half_hour("two-terms", "a month with two terms", in_order, mic_rises_on=july(8)),
    **_day_and_half_hour("large", "over 2.147 GWh a month", in_order, very_large=True),
    **_day_and_half_hour("linked", "linked pairs", in_order, linked_pairs=True),
    **_sweeps(50),
    **_sweeps(1200),
}
