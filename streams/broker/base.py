"""The interface and the errors that the two kinds of local broker share."""

from abc import ABC, abstractmethod
from typing import Self

from models.errors import DuosError


class BrokerError(DuosError):
    """A local broker did not start, or has stopped."""


class KafkaUnavailable(BrokerError):
    """This machine lacks Java, or cannot get Apache Kafka's jars."""


class Broker(ABC):
    """A local Kafka broker. As a context manager, it starts on entry and stops on exit.

    Starting a running broker, or stopping a stopped one, does nothing.
    """

    @property
    @abstractmethod
    def address(self) -> str:
        """The broker's host and port, in the form that DUOS_BROKERS takes."""

    @abstractmethod
    def start(self) -> None:
        """Start the broker, and return once clients can connect."""

    @abstractmethod
    def stop(self) -> None:
        """Shut the broker down cleanly."""

    def kill(self) -> None:
        """Stop at once, as a crash would."""
        self.stop()

    def restart(self) -> None:
        self.stop()
        self.start()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
