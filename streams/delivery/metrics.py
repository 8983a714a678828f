"""Defines the Prometheus metrics for deliveries."""

from typing import get_args

from prometheus_client import Counter, Gauge

from models.api.customer import Channel

ATTEMPTS = Counter("duos_deliveries", "Attempts to deliver an alert.", ["channel", "outcome"])
BACKLOG = Gauge("duos_delivery_backlog", "Pending deliveries in this worker's partitions.")
FAILED = Gauge("duos_deliveries_failed", "Failed deliveries held in this worker's partitions.")

for _channel in get_args(Channel):
    for _outcome in ("delivered", "retried", "failed"):
        ATTEMPTS.labels(_channel, _outcome)
