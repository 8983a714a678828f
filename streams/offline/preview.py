"""Replays reads through the real ledger and its alert rules, to show what would have been sent."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta

import numpy as np

from models.alert import Alert
from models.mpan import mpan_text
from models.reads import Channel, Reads, run_ends
from models.settlement import Ints, Month, locate, uk_date
from models.site import Site, named_in
from streams.ledger.context import LedgerSettings
from streams.ledger.reader import waiting
from streams.ledger.records import Waiting
from streams.offline.batches import site_batches
from streams.offline.simulation import Simulation, moment_of
from tariffs.pricing.planner import Planner

ARRIVAL = time(6)
"""The UK clock time at which a day's reads are taken to arrive."""
_BATCH_ROWS = 1_000_000


class Preview:
    """Finds the alerts that the service would have raised, had the reads come a day at a time.

    Each site is registered on its first day with reads, and each day's reads arrive `delay_days`
    later. With a `channel_gap`, each channel of a day comes by itself, that long after the one
    before.

    Once `alerts` has been read to its end, `site_months` counts the months that were replayed.
    `unregistered` lists the MPANs with reads but no site, `unread` the sites with no reads, and
    `waiting` the months that could not be priced.
    """

    def __init__(
        self,
        planner: Planner,
        settings: LedgerSettings,
        delay_days: int,
        channel_gap: timedelta | None = None,
    ) -> None:
        self._planner = planner
        self._settings = settings
        self._delay = timedelta(days=delay_days)
        self._channel_gap = channel_gap
        self.site_months = 0
        self.unregistered: list[str] = []
        self.unread: list[str] = []
        self.waiting: list[Waiting] = []

    def alerts(
        self,
        sites: Sequence[Site],
        chunks: Iterable[Reads],
        progress: Callable[[int], None] = lambda _: None,
    ) -> Iterator[Alert]:
        """Yield every alert, even late ones.

        `progress` is called with the number of values each time that some are replayed.
        """
        for batch_sites, reads in site_batches(sites, chunks, _BATCH_ROWS):
            yield from self._replay({site.mpan: site for site in batch_sites}, reads, progress)

    def _replay(
        self, sites: dict[str, Site], reads: Reads, progress: Callable[[int], None]
    ) -> Iterator[Alert]:
        """Replay one batch of sites in a new simulation, and yield their alerts."""
        ordinals, _ = locate(reads["half_hour"])
        spans = self._spans(sites, reads, ordinals)
        starting: defaultdict[date, list[Site]] = defaultdict(list)
        for mpan, (first, _) in spans.items():
            starting[first].append(sites[mpan])
        if not starting:
            return
        simulation = Simulation(self._planner, self._settings)
        simulation.advance(min(starting))
        arrivals = self._arrivals(reads, ordinals)
        registrations = {moment_of(day): its_sites for day, its_sites in starting.items()}
        for moment in sorted(arrivals.keys() | registrations.keys()):
            simulation.run_until(moment)
            simulation.register(registrations.get(moment, ()))
            for rows in arrivals.get(moment, ()):
                simulation.read(reads.take(rows))
                progress(len(rows))
        simulation.run_until(simulation.now + self._settings.channel_wait)

        # Drop the alerts that come after a site's last reads. The end of its reads in the file
        # does not mean that its meter stopped sending.
        lag = (self._channel_gap or timedelta()) * (len(Channel) - 1) + self._settings.channel_wait
        for alert in simulation.alerts:
            if alert.mpan in spans:
                last_arrival = moment_of(spans[alert.mpan][1] + self._delay, ARRIVAL)
                if uk_date(alert.at) <= uk_date(last_arrival + lag):
                    yield alert
        for each in waiting(simulation.store):
            first, last = spans.get(each.mpan, (date.max, date.min))
            if Month.of(first) <= Month.parse(each.month) <= Month.of(last):
                self.waiting.append(each)

    def _arrivals(self, reads: Reads, ordinals: Ints) -> dict[datetime, list[Ints]]:
        """Map each moment to the indexes of the reads that arrive then, an array for each commit.

        `ordinals` gives each read's settlement day.
        """
        channel_order = np.zeros(len(reads), np.int64)
        if self._channel_gap is not None:
            channel_order = _channel_order(reads, ordinals)
        commits = ordinals * len(Channel) + channel_order
        order = np.argsort(commits, kind="stable")
        stops = np.flatnonzero(run_ends(commits[order])) + 1
        arrivals = defaultdict(list)
        for rows in np.split(order, stops[:-1]):
            first = moment_of(date.fromordinal(ordinals[rows[0]]) + self._delay, ARRIVAL)
            arrivals[
                first + (self._channel_gap or timedelta()) * int(channel_order[rows[0]])
            ].append(rows)
        return arrivals

    def _spans(
        self, sites: dict[str, Site], reads: Reads, ordinals: Ints
    ) -> dict[str, tuple[date, date]]:
        """Return each site's first and last day with reads, and record what will not be replayed.

        The reads of an MPAN count also for the sites to which its terms link it.
        """
        order = np.lexsort((ordinals, reads["mpan"]))
        lasts = np.flatnonzero(run_ends(reads["mpan"][order]))
        firsts = np.append(0, lasts + 1)[:-1]
        spans: dict[str, tuple[date, date]] = {}
        for start, end in zip(order[firsts], order[lasts], strict=True):
            mpan = mpan_text(int(reads["mpan"][start]))
            if mpan not in sites:
                self.unregistered.append(mpan)
                continue
            first = date.fromordinal(ordinals[start])
            last = date.fromordinal(ordinals[end])
            for each in (mpan, *named_in(sites[mpan].terms) & sites.keys()):
                known = spans.get(each, (first, last))
                spans[each] = min(known[0], first), max(known[1], last)
        self.unread += sorted(sites.keys() - spans.keys())
        for first, last in spans.values():
            self.site_months += (last.year - first.year) * 12 + last.month - first.month + 1
        return spans


def _channel_order(reads: Reads, ordinals: Ints) -> Ints:
    """Return, for each read, how many of its meter's channels come before its own on its day."""
    _, meters = np.unique(reads["mpan"], return_inverse=True)
    _, meter_days = np.unique(meters * (ordinals.max() + 1) + ordinals, return_inverse=True)
    has_channel = np.zeros((meter_days.max() + 1, len(Channel)), np.int64)
    has_channel[meter_days, reads["channel"]] = 1
    channel_order: Ints = has_channel.cumsum(axis=1)[meter_days, reads["channel"]] - 1
    return channel_order
