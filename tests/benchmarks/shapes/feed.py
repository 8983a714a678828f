"""Sends reads in each of the shapes in which they can arrive, such as late or a channel at a time.

The shapes share one calendar, so each goes on from the half hour at which the last one stopped.
"""

from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from models.settlement import start_of
from tests.benchmarks.feed.if021 import if021_messages
from tests.benchmarks.feed.messages import own_messages
from tests.benchmarks.feed.portfolio import JUNE_1, july
from tests.benchmarks.feed.reads import THREE_CHANNELS, Reads, Version, in_pieces, settlement_days
from tests.benchmarks.feed.service import Delivery

HISTORY = settlement_days(JUNE_1, july(2))


@dataclass(frozen=True, kw_only=True)
class Unit:
    """What one message holds: a day or a half hour."""

    name: str
    half_hours: int
    delay: timedelta
    """How long after its end it is sent."""
    rounds: int
    in_a_round: int
    """How many times each row is measured before the next has its turn."""


# Days take the calendar from 3 to 27 July, and half hours take two days more.
UNITS = (
    Unit(name="day", half_hours=48, delay=timedelta(hours=6), rounds=3, in_a_round=1),
    Unit(name="half-hour", half_hours=1, delay=timedelta(), rounds=2, in_a_round=4),
)


class Feed:
    """Sends one service its reads, starting with `HISTORY`.

    Each public method sends one `Unit` from every meter in one shape, and returns the worker's CPU
    seconds. Reads that only prepare for the shape are not counted.
    """

    def __init__(self, service):
        self._service = service
        self._next_half_hour = HISTORY.stop
        self._days_of_june = iter(in_pieces(HISTORY, 48))
        for piece in in_pieces(HISTORY, 8 * 48):
            self._send(Reads(piece))
        self.reads_if021 = service.reads_if021(HISTORY[-1:])

    def tidy(self, unit):
        """Send all three channels in one message."""
        return self._send(Reads(self._next(unit)))

    def channels(self, unit):
        """Send each channel in its own message, and let it commit before the next."""
        return self._send_each_channel(self._next(unit), own_messages)

    def correction(self, unit):
        """Send an estimate, and time the actual that replaces it."""
        span = self._next(unit)
        self._send(Reads(span, version=Version.ESTIMATE))
        return self._send(Reads(span))

    def late(self, unit):
        """Send two days or half hours in reverse order, and time the one that comes late."""
        late, later = in_pieces(self._take(2 * unit.half_hours), unit.half_hours)
        # With the whole delay, the feed would be silent for two days, which raises an alert.
        self._move_clock(start_of(later.stop) + unit.delay / 2)
        self._send(Reads(later))
        return self._send(Reads(late))

    def last_month(self, unit):
        """Send revised values for a day of June, or for its last half hour."""
        day = next(self._days_of_june)
        self._move_clock(self._service.now)
        return self._send(Reads(day[-unit.half_hours :], version=Version.REVISED))

    def own_utc(self, unit):
        """Send our own messages, divided as IF-021 is: by channel and by UTC day."""
        span = self._next(unit, utc=True)
        return self._send_each_channel(span, partial(own_messages, recorded_at=self._service.now))

    def if021(self, unit):
        """Send each channel as an IF-021 message.

        If the worker refuses IF-021, send it the reads in a tidy message instead, and return None.
        """
        span = self._next(unit, utc=True)
        if not self.reads_if021:
            self._send(Reads(span))
            return None
        return self._send_each_channel(span, partial(if021_messages, recorded_at=self._service.now))

    def _next(self, unit, *, utc=False):
        """Return the next day or half hour, and move the clock to when it is sent.

        A day starts at UK midnight, or with `utc` at UTC midnight. Any half hours before that are
        sent first, so that the feed has no gap.
        """
        midnight = 0 if utc else HISTORY.start
        if part_day := (midnight - self._next_half_hour) % unit.half_hours:
            filler = self._take(part_day)
            self._move_clock(start_of(filler.stop) + unit.delay)
            self._send(Reads(filler))
        span = self._take(unit.half_hours)
        self._move_clock(start_of(span.stop) + unit.delay)
        return span

    def _move_clock(self, instant):
        """Go to `instant`, but always forwards, so that each message outranks those before it."""
        self._service.set_clock(max(instant, self._service.now + timedelta(seconds=1)))

    def _take(self, half_hours):
        self._next_half_hour += half_hours
        return range(self._next_half_hour - half_hours, self._next_half_hour)

    def _send_each_channel(self, span, write):
        return sum(self._send(Reads(span, (channel,)), write) for channel in THREE_CHANNELS)

    def _send(self, reads, write=own_messages):
        service = self._service
        delivery = Delivery(reads, service.now, range(service.portfolio.meters))
        return service.deliver([delivery], write(service.portfolio, reads))
