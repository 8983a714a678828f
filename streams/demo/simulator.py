"""Makes up the simulated sites' reads.

It never reads a clock, and the same times always give the same messages.
"""

import math
from collections.abc import Iterator
from datetime import datetime
from random import Random

import msgspec

from models.messages import Message
from models.settlement import UK, Month, half_hour_of, half_hours_of, start_of, uk_date
from streams.demo.portfolio import FACTORY, PORTFOLIO, SimulatedSite

HISTORY_MONTHS = 13
"""How many whole months of reads are made before the current one."""
_YEARLY_GROWTH = 1.06
_BREACH_WITHIN_HALF_HOURS = 120
"""How long ago the breach may be. After 72 hours its alert would be marked late, and not shown."""
_TICKS_TO_BREACH = 7
_BREACH_KW = 372
"""This is 465 kVA at the factory's power factor, against an import capacity (MIC) of 400."""
_ESTIMATE_SCATTER = 0.04


class Simulator:
    """Produces the demonstration's read messages, in which the factory exceeds its capacity.

    The breach is put at the factory's busiest recent half hour. `history` gives the reads up to a
    few half hours before it. Each `tick` then gives one more half hour, until the reads reach the
    present.
    """

    def __init__(self, now: datetime) -> None:
        self._month = Month.of(uk_date(now))
        first = _half_hours(self._month).start
        current = half_hour_of(now)
        # The ticks start within this month. A tick for last month would restate that month, and
        # would move none of the figures on the screen.
        recent = range(max(first, current - _BREACH_WITHIN_HALF_HOURS), current + 1)
        self.breach = max(recent, key=lambda half_hour: _usual_kw(FACTORY, half_hour))
        self._live_from = self.next_half_hour = max(first, self.breach - _TICKS_TO_BREACH)

    def history(self) -> Iterator[Message]:
        """Yield the reads of last month, and of this month up to where the ticks begin.

        Each message has a site's whole month, so that last month is never seen half loaded.
        """
        this_month = range(_half_hours(self._month).start, self._live_from)
        for run in filter(None, (_half_hours(self._month.plus(-1)), this_month)):
            for each in PORTFOLIO:
                yield _message(each, run.start, [_usual_kw(each, n) for n in run], "actual")

    def earlier_history(self) -> Iterator[Message]:
        """Yield the months before `history`, newest first, to compare with a year before."""
        for back in range(2, HISTORY_MONTHS + 1):
            run = _half_hours(self._month.plus(-back))
            growth = _YEARLY_GROWTH ** (-back / 12)
            for each in PORTFOLIO:
                kw = [_usual_kw(each, n) * growth for n in run]
                yield _message(each, run.start, kw, "actual")

    def tick(self, now: datetime) -> list[Message]:
        """Return the next half hour's reads, or a fresh estimate if it has not yet ended."""
        half_hour = self.next_half_hour
        has_ended = half_hour < half_hour_of(now)
        if has_ended:
            self.next_half_hour += 1
        scatter = 0 if has_ended else _ESTIMATE_SCATTER
        quality = "actual" if has_ended else "estimated"
        messages = []
        for each in PORTFOLIO:
            kw = _usual_kw(each, half_hour) * _random_factor(scatter, each, now.timestamp())
            if each is FACTORY and half_hour == self.breach:
                kw = _BREACH_KW
            messages.append(_message(each, half_hour, [kw], quality))
        return messages


def _half_hours(month: Month) -> range:
    return range(half_hours_of(month.days[0]).start, half_hours_of(month.days[-1]).stop)


def _random_factor(scatter: float, each: SimulatedSite, seed: object) -> float:
    """Return a factor within `scatter` of 1, which is always the same for a site and seed."""
    return 1 + scatter * Random(f"{each.site.mpan}/{seed}").triangular(-1, 1)


def _usual_kw(each: SimulatedSite, half_hour: int) -> float:
    """Return a site's average power in a half hour, leaving aside the breach."""
    when = start_of(half_hour).astimezone(UK)
    by_day = _random_factor(each.scatter, each, seed=when.date())
    by_half_hour = _random_factor(each.scatter, each, seed=half_hour)
    return each.peak_kw * each.shape(when) * by_day * by_half_hour


def _message(each: SimulatedSite, first: int, kw: list[float], quality: str) -> Message:
    """Build a read message from the average power of consecutive half hours, from `first` on."""
    flow = "export" if each.exports else "import"
    message = {
        "mpan": each.site.mpan,
        "start": start_of(first),
        "quality": quality,
        f"active_{flow}_kwh": [round(value / 2, 3) for value in kw],
    }
    if each.power_factor:
        ratio = math.tan(math.acos(each.power_factor))
        message["reactive_import_kvarh"] = [round(value / 2 * ratio, 3) for value in kw]
    return Message(each.site.mpan.encode(), msgspec.json.encode(message))
