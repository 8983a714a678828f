"""Generates a seeded portfolio and its reads, on the north of Scotland's 2021/22 tariffs."""

import random
from collections import defaultdict
from datetime import UTC, datetime, timedelta

from tests.support.data.dip import if021
from tests.support.data.pricing import mpan

START = datetime(2021, 10, 27, tzinfo=UTC)
DAYS = 150
"""The tariffs end in March, so after this many days a run starts again, correcting each day."""
RECORDED = datetime(2022, 6, 1, tzinfo=UTC)


class Load:
    """Sites, and rounds of reads for them. `reads` counts the half hours generated so far.

    Each round is a new day for every meter, with corrections and duplicates of earlier reads. With
    `market`, a quarter of the meters send IF-021 messages. Their reactive energy comes a round
    after their active, and some days are estimated first and replaced three rounds later.
    """

    def __init__(self, meters, seed, *, market=True):
        self.reads = 0
        self._rng = random.Random(seed)
        self._mpans = [mpan(n, 17) for n in range(meters)]
        self._on_market = set(self._mpans[1::4] if market else ())
        self._coming = defaultdict(list)
        """By round: the MPAN, start, channel and quality of each IF-021 message still to come."""
        self._day = 0
        self._sent = []
        self.sites = {each: self._site(n) for n, each in enumerate(self._mpans)}

    @property
    def _days_sent(self):
        return min(self._day, DAYS)

    @property
    def months(self):
        return sorted({f"{START + timedelta(days=n):%Y-%m}" for n in range(self._days_sent)})

    def new_terms(self, count):
        """Give `count` random sites new, backdated terms, and return their site messages."""
        changed = [self._site(n) for n in self._rng.sample(range(len(self._mpans)), count)]
        self.sites |= {site["mpan"]: site for site in changed}
        return changed

    def round(self):
        """Return the next round's read messages."""
        rng = self._rng
        messages = []
        start = START + timedelta(days=self._day % DAYS)
        self._day += 1
        for each in self._mpans:
            if each in self._on_market:
                self._plan_market_day(each, start)
            elif rng.random() < 0.1:
                starts = (start + timedelta(minutes=30 * n) for n in range(48))
                messages += [self._message(each, at, 1) for at in starts]
            else:
                messages.append(self._message(each, start, 48))
        messages += [self._if021(*each) for each in self._coming.pop(self._day, ())]
        # Corrections of single half hours.
        for _ in range(len(self._mpans) // 5):
            earlier = START + timedelta(minutes=30 * rng.randrange(48 * self._days_sent))
            messages.append(self._message(rng.choice(self._mpans), earlier, 1))
        rng.shuffle(messages)
        # Duplicates from the last round.
        messages += rng.sample(self._sent, len(self._sent) // 10)
        self._sent = messages
        return messages

    def _plan_market_day(self, each, start):
        """Schedule a day's IF-021 messages for this round and later ones."""
        versions = [(0, "E2"), (3, "A")] if self._rng.random() < 0.3 else [(0, "A")]
        for delay, quality in versions:
            self._coming[self._day + delay].append((each, start, "AI", quality))
            self._coming[self._day + delay + 1].append((each, start, "RI", quality))

    def _if021(self, each, start, channel, quality):
        most = 50_000 if channel == "AI" else 25_000
        values = [(self._rng.randrange(1, most) / 1000, quality) for _ in range(48)]
        self.reads += 48
        return if021(
            *values,
            start=f"{start:%Y-%m-%dT%H:%M}",
            mpan=each,
            channel=channel,
            sent=(RECORDED + timedelta(seconds=self.reads)).isoformat(),
        )

    def _site(self, n):
        """Build site `n` with a random MIC. A few are billed together with the site before."""
        term = {"llfc": "100" if n % 3 else "500", "mic_kva": self._rng.randrange(600, 1400) / 10}
        if n % 12 == 1 and self._rng.random() < 0.8:
            term["billed_with"] = self._mpans[n - 1]
        return {"mpan": self._mpans[n], "terms": [term]}

    def _message(self, each, start, length):
        """Build a read message of `length` random half hours, recorded later than any before."""

        def values(most):
            run = [self._rng.randrange(1, most) / 1000 for _ in range(length)]
            return run if length > 1 else run[0]

        self.reads += length
        return {
            "mpan": each,
            "start": start.isoformat(),
            "active_import_kwh": values(50_000),
            "reactive_import_kvarh": values(25_000),
            "recorded_at": (RECORDED + timedelta(seconds=self.reads)).isoformat(),
        }
