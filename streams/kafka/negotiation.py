"""Finds out which topic settings a cluster allows.

Rented clusters keep some settings to themselves and cap others. Each words its refusal in its own
way, so the cluster is asked about one setting at a time, and its messages are never parsed.
"""

from collections.abc import Awaitable, Callable, Mapping

from aiokafka.errors import InvalidConfigurationError, InvalidRequestError, PolicyViolationError

REFUSALS = (InvalidConfigurationError.errno, InvalidRequestError.errno, PolicyViolationError.errno)
"""The error codes with which clusters refuse a setting."""
Config = dict[str, str]

_DAY_MS = 24 * 3600 * 1000
_MIB = 1024 * 1024
_SMALLER_VALUES = {
    "retention.ms": [days * _DAY_MS for days in (3650, 365, 90, 30, 14)],
    "max.message.bytes": [4 * _MIB, 2 * _MIB],
}
"""What to ask for next where a cluster has a cap. Each is more than Kafka's default."""
_LEAST_IMPORTANT_FIRST = (
    *("unclean.leader.election.enable", "segment.bytes", "segment.ms", "max.compaction.lag.ms"),
    *("delete.retention.ms", "min.insync.replicas", "retention.bytes", "max.message.bytes"),
    "retention.ms",
)


class RefusedSettings:
    """Remembers the values that a cluster has refused, and chooses the next ones to try."""

    def __init__(self) -> None:
        self._values: set[tuple[str, str]] = set()

    def best(self, wanted: Mapping[str, str]) -> Config:
        """Return the nearest settings to `wanted` that have not been refused."""
        config = {}
        for name, value in wanted.items():
            untried = [each for each in _choices(name, value) if (name, each) not in self._values]
            if untried:
                config[name] = untried[0]
        return config

    async def learn(self, config: Config, allows: Callable[[Config], Awaitable[bool]]) -> bool:
        """Find and remember which values of a refused `config` the cluster objects to.

        `allows` asks the cluster whether it would accept some settings, without creating anything.
        Return False if no setting is to blame.
        """
        if not await allows({}):
            return False
        refused = [each for each in config.items() if not await allows(dict([each]))]
        if not refused:
            # This cluster applies its rules only to a real request, so give up one more setting.
            least = next((name for name in _LEAST_IMPORTANT_FIRST if name in config), None)
            refused = [(least, config[least])] if least else []
        self._values.update(refused)
        return bool(refused)


def _choices(name: str, wanted: str) -> list[str]:
    """Return the values to try for a setting, best first. -1 stands for no limit."""
    smaller = _SMALLER_VALUES.get(name, [])
    return [wanted, *(str(each) for each in smaller if wanted == "-1" or each < int(wanted))]
