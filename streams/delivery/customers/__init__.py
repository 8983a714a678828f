"""Every worker's copy of the customers topic: destinations, and the hashes of tokens."""

from streams.delivery.customers.directory import Customers
from streams.delivery.customers.topic import kafka_in_time

__all__ = ["Customers", "kafka_in_time"]
