"""A store for a ledger that runs in memory."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

_KIND = 2
"""The bytes at the start of a key that say what kind of record it has."""


class MemoryStore:
    def __init__(self) -> None:
        self._kinds: defaultdict[bytes, dict[bytes, bytes]] = defaultdict(dict)

    def get(self, key: bytes) -> bytes | None:
        return self._kinds[key[:_KIND]].get(key)

    def get_many(self, keys: list[bytes]) -> list[bytes | None]:
        return list(map(self.get, keys))

    def scan(self, prefix: bytes, after: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        records = self._kinds[prefix[:_KIND]].items()
        return iter(
            sorted(each for each in records if each[0].startswith(prefix) and each[0] > after)
        )

    def apply(self, writes: Mapping[bytes, bytes | None]) -> None:
        for key, value in writes.items():
            if value is None:
                self._kinds[key[:_KIND]].pop(key, None)
            else:
                self._kinds[key[:_KIND]][key] = value
