"""Keeps each worker's copy of the customers topic, which has destinations and tokens' hashes."""

from streams.delivery.customers.directory import Customers
from streams.delivery.customers.topic import kafka_timeout

__all__ = ["Customers", "kafka_timeout"]
