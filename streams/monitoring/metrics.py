"""Defines the metrics that Prometheus scrapes from a worker.

None has a label for each MPAN or customer, so the number of series does not grow with them.
"""

from collections.abc import Mapping
from typing import get_args

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics

from models.site import AlertKind
from streams import __version__

disable_created_metrics()  # type: ignore[no-untyped-call]

READS = Counter("duos_reads", "Half-hourly reads, by what became of them.", ["outcome"])
REJECTS = Counter("duos_rejects", "Messages and values sent to the rejects topic.", ["reason"])
ALERTS = Counter("duos_alerts", "Alerts published.", ["kind", "status"])
PRICING_ERRORS = Counter("duos_pricing_errors", "Months set aside because pricing raised.")
REOPENINGS = Counter("duos_reopenings", "Fresh starts after a failure.", ["component"])
RECORDS_EXPIRED = Counter("duos_records_expired", "Queued records that Kafka dropped unprocessed.")
LATENCY = Histogram(
    "duos_accrual_latency_seconds",
    "From a read reaching Kafka to its accrual being committed, sampled by run of reads.",
    buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 1800),
)

BUILD_INFO = Gauge("duos_build_info", "Always 1. The label is this worker's version.", ["version"])
BUILD_INFO.labels(__version__).set(1)

READY = Gauge("duos_ready", "1 while /readyz passes.")
PARTITIONS = Gauge("duos_partitions", "Partitions held by this worker.", ["table", "state"])
FORMAT = Gauge("duos_stored_format", "The earliest that this worker writes. NaN with no partition.")
RECOVERY_REMAINING = Gauge(
    "duos_recovery_remaining_records", "Changelog offsets still to restore.", ["table"]
)
STANDBY_LAG = Gauge(
    "duos_standby_lag_records", "Changelog offsets that standbys have still to copy.", ["table"]
)
LAG = Gauge("duos_consumer_lag_records", "Records waiting in this worker's partitions.", ["topic"])
WAITING = Gauge("duos_waiting_mpans", "MPANs with reads that wait for a site or a schedule.")
NEWEST_READ_AGE = Gauge(
    "duos_newest_read_age_seconds", "Since the end of the newest half hour read. NaN before any."
)
ACCRUED = Gauge("duos_accrued_gbp", "The month's charges so far.", ["month", "distributor"])
ESTIMATED = Gauge(
    "duos_estimated_gbp", "The same, with missing half hours estimated.", ["month", "distributor"]
)
BACKUP_AGE = Gauge(
    "duos_last_backup_age_seconds", "Since the last backup was taken. +Inf if there has been none."
)
SWEEPING = Gauge("duos_sweeping_partitions", "Partitions with a sweep under way.")
SCHEDULE_REMAINING = Gauge(
    "duos_schedule_remaining_seconds",
    "Until the schedules in use end, counting later years that are already loaded.",
    ["distributor", "gsp_group"],
)

# Create each labelled series at 0. One that first appears at 1 shows no increase, so an alerting
# rule in Prometheus would miss its first event.
for _outcome in ("priced", "unchanged", "waiting", "rejected"):
    READS.labels(_outcome)
for _reason in (
    *("not_json", "invalid", "bad_mpan", "bad_time", "no_offset", "off_grid", "future"),
    *("bad_value", "oversized", "implausible", "expired", "error"),
):
    REJECTS.labels(_reason)
for _kind in get_args(AlertKind):
    ALERTS.labels(_kind, "raised")
for _component in ("ledger", "outbox", "intake", "dispatch", "api", "customers", "standby"):
    REOPENINGS.labels(_component)

TALLIED: dict[str, Counter] = {
    "reads": READS,
    "rejects": REJECTS,
    "alerts": ALERTS,
    "pricing_errors": PRICING_ERRORS,
}
"""The counters that a transaction's tally may name."""


def count(tally: Mapping[tuple[str, ...], int]) -> None:
    """Add a committed transaction's counts to the counters.

    Each key of `tally` is a name from `TALLIED`, followed by the values of that counter's labels.
    """
    for (name, *labels), amount in tally.items():
        counter = TALLIED[name]
        (counter.labels(*labels) if labels else counter).inc(amount)
