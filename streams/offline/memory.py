"""A store for a ledger that runs in memory."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

_KIND_BYTES = 2
"""How many bytes at the start of a key say what kind of record it has."""


class MemoryStore:
    """A key-value store in dictionaries, which takes the place of RocksDB.

    Each kind of record has its own dictionary, so that a scan sorts only the records of one kind.
    """

    def __init__(self) -> None:
        self._kinds: defaultdict[bytes, dict[bytes, bytes]] = defaultdict(dict)

    def get(self, key: bytes) -> bytes | None:
        return self._kinds[key[:_KIND_BYTES]].get(key)

    def get_many(self, keys: list[bytes]) -> list[bytes | None]:
        return list(map(self.get, keys))

    def scan(self, prefix: bytes, after: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        """Return, in order, the records whose keys start with `prefix` and come after `after`.

        `prefix` must be long enough to give the kind of record.
        """
        records = self._kinds[prefix[:_KIND_BYTES]].items()
        return iter(
            sorted(each for each in records if each[0].startswith(prefix) and each[0] > after)
        )

    def apply(self, writes: Mapping[bytes, bytes | None]) -> None:
        """Store each value under its key. A value of None deletes the key."""
        for key, value in writes.items():
            if value is None:
                self._kinds[key[:_KIND_BYTES]].pop(key, None)
            else:
                self._kinds[key[:_KIND_BYTES]][key] = value
