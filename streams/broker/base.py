"""What the two local brokers have in common."""

from abc import ABC, abstractmethod
from typing import Self

from models.errors import DuosError


class BrokerError(DuosError):
    """A local broker did not start, or has stopped."""


class KafkaUnavailable(BrokerError):
    """This machine lacks Java, or cannot get Apache Kafka's jars."""


class Broker(ABC):
    """Starting a running broker, or stopping a stopped one, does nothing."""

    @property
    @abstractmethod
    def address(self) -> str:
        """The value for DUOS_BROKERS."""

    @abstractmethod
    def start(self) -> None:
        """Return once clients can connect."""

    @abstractmethod
    def stop(self) -> None:
        """Shut down in good order."""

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
