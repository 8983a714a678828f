"""Compares the versions of Kafka's requests that a broker offers with those that aiokafka has."""

from collections.abc import Mapping
from typing import Any

from aiokafka.errors import IncompatibleBrokerVersion

Offered = Mapping[int, tuple[int, int]]
"""The lowest and highest version that a broker takes, by each request's API key."""
_NAMES_IN_KAFKA = {"OffsetRequest": "ListOffsets", "SaslHandShakeRequest": "SaslHandshake"}


class MissingApi(IncompatibleBrokerVersion):  # type: ignore[misc]
    """A broker has no version of a request that we can send. Its argument says which."""

    def __str__(self) -> str:
        return str(self.args[0])


def version_gap(kind: Any, offered: Offered, lowest: int = 0) -> str | None:
    """Say why requests of a class cannot be sent in version `lowest` or later, if they cannot."""
    name = _NAMES_IN_KAFKA.get(kind.__name__, kind.__name__.removesuffix("Request"))
    ours = [each.API_VERSION for each in kind._CLASSES if lowest <= each.API_VERSION]
    if kind.API_KEY not in offered:
        return f"the cluster does not offer Kafka's {name} API"
    first, last = offered[kind.API_KEY]
    if any(first <= version <= last for version in ours):
        return None
    return (
        f"the cluster offers {_span(first, last)} of Kafka's {name} API, and this service needs "
        f"{_span(min(ours), max(ours), 'one of ')}"
    )


def _span(first: int, last: int, before_several: str = "") -> str:
    """Describe a range of versions in words."""
    return f"version {first}" if first == last else f"{before_several}versions {first} to {last}"
