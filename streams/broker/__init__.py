"""Runs a Kafka broker on this machine, for trying the service and for its tests."""

from streams.broker.apache import ApacheKafka
from streams.broker.base import Broker, BrokerError, KafkaUnavailable
from streams.broker.fallback import InProcessKafka, start_best_broker

__all__ = [
    "ApacheKafka",
    "Broker",
    "BrokerError",
    "InProcessKafka",
    "KafkaUnavailable",
    "start_best_broker",
]
