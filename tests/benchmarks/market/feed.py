"""Makes a feed like the market's: one channel in each message, in UTC days, with estimates."""

import random
from datetime import timedelta

from tests.benchmarks.feed.portfolio import PROFILES, clock_time, july
from tests.benchmarks.feed.reads import (
    ACTIVE_IMPORT,
    THREE_CHANNELS,
    Reads,
    Version,
    settlement_days,
    utc_day,
)
from tests.benchmarks.feed.service import Delivery

REACTIVE_EVERY = 5
ESTIMATED_SHARE = 0.03
REPLACED_AFTER = timedelta(days=3)
LEAD_IN = [july(day) for day in range(24, 27)]
"""Days that are sent but not measured, so that estimates are being replaced from the start."""
MEASURED = [july(day) for day in range(27, 37)]
"""27 July to 5 August."""
HISTORY = range(settlement_days(july(1)).start, utc_day(LEAD_IN[0]).start)


def sent_at(day):
    """Return when a UTC day's reads are sent, which is on the next morning."""
    return clock_time(day + timedelta(days=1), 6)


def deliveries_of(portfolio, day):
    """Return what is sent on the morning after `day`: a list of deliveries for each channel.

    A few meters send an estimate. Those that did so three days ago also send that day's actual.
    """
    estimating = _estimating(day)
    replacing = _estimating(day - REPLACED_AFTER)
    kinds = [
        (day, Version.ACTUAL, set(range(PROFILES)) - estimating),
        (day, Version.ESTIMATE, estimating),
        (day - REPLACED_AFTER, Version.ACTUAL, replacing),
    ]
    return [
        [
            Delivery(
                reads=Reads(utc_day(read_day), (channel,), version),
                recorded_at=sent_at(day),
                numbers=tuple(
                    number
                    for number in meters_with(portfolio, channel)
                    if number % PROFILES in profiles
                ),
            )
            for read_day, version, profiles in kinds
        ]
        for channel in THREE_CHANNELS
    ]


def meters_with(portfolio, channel):
    """Return the numbers of the meters that have a channel."""
    step = 1 if channel == ACTIVE_IMPORT else portfolio.reactive_every
    return range(0, portfolio.meters, step)


def messages_of(portfolio, deliveries, write):
    """Write the deliveries' messages with `write`, and mix them as many senders would."""
    messages = [
        message
        for each in deliveries
        for message in write(
            portfolio, each.reads, numbers=each.numbers, recorded_at=each.recorded_at
        )
    ]
    random.Random(0).shuffle(messages)
    return messages


def _estimating(day):
    """Return the profiles whose reads for `day` first come as estimates."""
    if day < LEAD_IN[0]:
        return set()
    # The share is not a whole number of profiles, so odd days round it up and even days down.
    count = int(PROFILES * ESTIMATED_SHARE + day.toordinal() % 2 / 2)
    return set(random.Random(day.toordinal()).sample(range(PROFILES), count))
