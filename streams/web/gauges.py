"""Sets the gauges from a worker's state, when Prometheus asks."""

import math
from collections import Counter
from contextlib import suppress

from models.settlement import Month, half_hours_of, start_of, uk_date
from streams import clock
from streams.ledger.reader import LedgerReader
from streams.ledger.totals import records
from streams.monitoring import metrics
from streams.monitoring.coverage import covered_until
from streams.runtime.shard import Unavailable
from streams.runtime.waiting import LONGEST_WAIT, WAITING_PARTITIONS
from streams.worker import Worker
from tariffs.analysis.totals import once


def refresh_gauges(worker: Worker) -> None:
    """Bring every gauge up to date. It is called for each request to `/metrics`."""
    metrics.READY.set(worker.health.problem() is None)
    _set_partitions_and_lag(worker)
    _set_waits(worker)
    _set_ledger_state(worker)
    _set_totals(worker)
    _set_schedule_time_left(worker)
    _set_backup_age(worker)


def _set_backup_age(worker: Worker) -> None:
    """Set the last backup's age: infinite if there is none, and NaN until that is known."""
    if taken_at := worker.backups.taken_at:
        metrics.BACKUP_AGE.set(max((clock.now() - taken_at).total_seconds(), 0))
    else:
        metrics.BACKUP_AGE.set(math.inf if worker.backups.is_loaded else math.nan)


def _set_totals(worker: Worker) -> None:
    """Set the accrued and estimated totals of this month and the last.

    The months are labelled `current` and `previous`, so that series do not pile up.
    """
    current = Month.of(uk_date(clock.now()))
    accrued = Counter[tuple[str, str]]()
    estimated = Counter[tuple[str, str]]()
    for partition in worker.ledger.shards:
        with suppress(Unavailable), worker.ledger.reading(partition) as shard:
            epoch = records.state_of(shard.store).epoch
            for label, month in (("current", current), ("previous", current.plus(-1))):
                for key, row in shard.store.scan(
                    records.row_key(epoch, month, records.EVERYONE, "")
                ):
                    total_pence, estimated_pence, *_ = once(records.parse_row(row))
                    accrued[label, records.key_of(key)[1]] += total_pence
                    estimated[label, records.key_of(key)[1]] += estimated_pence
    for gauge, sums in ((metrics.ACCRUED, accrued), (metrics.ESTIMATED, estimated)):
        gauge.clear()
        for labels, pence in sums.items():
            gauge.labels(*labels).set(pence / 100)


def _set_schedule_time_left(worker: Worker) -> None:
    """Set how long each distributor that is in use has until its schedules run out."""
    # A schedule whose file has been removed must not go on showing its last figure.
    metrics.SCHEDULE_REMAINING.clear()
    catalogue = worker.planner.catalogue
    now = clock.now()
    for distributor, gsp_group in worker.planner.in_use:
        if last_day := covered_until(catalogue, distributor, gsp_group, uk_date(now)):
            remaining = start_of(half_hours_of(last_day).stop) - now
            metrics.SCHEDULE_REMAINING.labels(distributor, gsp_group).set(remaining.total_seconds())


def _set_partitions_and_lag(worker: Worker) -> None:
    lag = Counter[str]({topic: 0 for relay in worker.relays for topic in relay.sources})
    for relay in worker.relays:
        for partition, waiting in relay.lag.items():
            lag[partition.topic] += waiting
    for table in worker.tables:
        shards = table.shards.values()
        ready = sum(shard.processor is not None for shard in shards)
        metrics.PARTITIONS.labels(table.name, "ready").set(ready)
        metrics.PARTITIONS.labels(table.name, "recovering").set(len(shards) - ready)
        warm = len(table.standbys.keys() & table.warm())
        metrics.PARTITIONS.labels(table.name, "standby").set(warm)
        metrics.PARTITIONS.labels(table.name, "copying").set(len(table.standbys) - warm)
        metrics.RECOVERY_REMAINING.labels(table.name).set(sum(s.restore_remaining for s in shards))
        metrics.STANDBY_LAG.labels(table.name).set(sum(s.lag for s in table.standbys.values()))
        lag[table.source] = sum(shard.lag for shard in shards)
    for topic, waiting in lag.items():
        metrics.LAG.labels(topic.removeprefix(worker.settings.topic(""))).set(waiting)


def _set_waits(worker: Worker) -> None:
    """Set how many of each topic's partitions have records but are not moving, and for how long."""
    waits: dict[str, list[float]] = {table.source: [] for table in worker.tables}
    waits |= {topic: [] for relay in worker.relays for topic in relay.sources}
    for timed in [r.waits for r in worker.relays] + [t.waits for t in worker.tables]:
        for partition, seconds in timed.seconds().items():
            waits[partition.topic].append(seconds)
    for topic, each in waits.items():
        name = topic.removeprefix(worker.settings.topic(""))
        WAITING_PARTITIONS.labels(name).set(len(each))
        LONGEST_WAIT.labels(name).set(max(each, default=0))


def _set_ledger_state(worker: Worker) -> None:
    waiting = 0
    for partition in worker.ledger.shards:
        with suppress(Unavailable), worker.ledger.reading(partition) as shard:
            waiting += LedgerReader(shard.store).waiting_mpans()
    metrics.WAITING.set(waiting)
    ledgers = [shard.processor for shard in worker.ledger.shards.values() if shard.processor]
    metrics.SWEEPING.set(sum(ledger.sweeping for ledger in ledgers))
    formats = [shard.format for shard in worker.ledger.shards.values() if shard.processor]
    metrics.FORMAT.set(min(formats, default=math.nan))
    newest = max((ledger.newest_half_hour for ledger in ledgers), default=0)
    age_s = (clock.now() - start_of(newest + 1)).total_seconds() if newest else math.nan
    metrics.NEWEST_READ_AGE.set(age_s if math.isnan(age_s) else max(age_s, 0))
