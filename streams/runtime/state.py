"""Defines the interface between the runtime and a table's logic.

A `Processor` reads one partition's `Store`, and puts its changes and outputs in a
`StateTransaction`, which the runtime commits as a whole.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

import msgspec

from models.errors import DuosError

FIRST_FORMAT = 1
"""The earliest stored format that can be read."""
EARLIEST_WRITTEN_FORMAT = 2
"""The format that is written during a rolling upgrade, while older workers may still read it."""
LATEST_FORMAT = 3
FORMAT = bytes([FIRST_FORMAT])
"""The first byte of a record in the first format.

Every stored record starts with the number of the format that gave it its layout.
"""

_encode = msgspec.msgpack.Encoder().encode


class StoreDamaged(Exception):
    """The local copy cannot be read. It is thrown away and rebuilt from the changelog."""


class ForeignCopy(StoreDamaged):
    """The local copy holds data that its changelog lacks. It is set aside, and another is built."""


class UnknownFormat(DuosError):
    """A record's first byte is not a format that this release can read."""

    def __init__(self, record: bytes) -> None:
        super().__init__(
            f"a stored record has format version {record[0]}, and this release reads only up "
            f"to {LATEST_FORMAT}; run the release that wrote it, or a later one"
        )


def pack(value: object, version: int = FIRST_FORMAT) -> bytes:
    """Encode a value for storing, as a byte for the format followed by MessagePack."""
    return bytes((version,)) + _encode(value)


def body(record: bytes) -> memoryview:
    """Return a stored record without its format byte, or raise UnknownFormat."""
    if not FIRST_FORMAT <= record[0] <= LATEST_FORMAT:
        raise UnknownFormat(record)
    return memoryview(record)[1:]


def is_stray(record: bytes, parse: Callable[[bytes], object]) -> bool:
    """Return whether a record on one of the workers' own queues was written by something else.

    One that a later release could have written is not stray, and so must not be passed over.
    """
    try:
        try:
            parse(record)
        except UnknownFormat:
            msgspec.msgpack.decode(record[1:], type=list[msgspec.Raw])
    except (msgspec.MsgspecError, IndexError, RecursionError, UnicodeDecodeError):
        return True
    return False


class Lookup(Protocol):
    """Anything that gives values by key, such as a store or a transaction on one."""

    def get(self, key: bytes) -> bytes | None: ...

    def get_many(self, keys: list[bytes]) -> list[bytes | None]: ...


class Store(Lookup, Protocol):
    """One partition's committed keys and values, which can also be scanned in order."""

    def scan(self, prefix: bytes, after: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        """Yield in order the keys and values with a prefix, starting past the whole key `after`.

        Do not hold the iterator across an await.
        """


class StateTransaction:
    """The changes and outputs that are to be committed together.

    `get` and `get_many` see the changes made so far, but reads of `store` do not. In `writes`, a
    value of None deletes its key.
    """

    def __init__(self, store: Store, version: int = LATEST_FORMAT) -> None:
        self.store = store
        self.format = version
        """The latest stored format that may be written. It never falls."""
        self.writes: dict[bytes, bytes | None] = {}
        self.outputs: defaultdict[str, list[tuple[bytes, bytes | None]]] = defaultdict(list)
        """Keys and values, by topic name without its prefix."""
        self.tally: Counter[tuple[str, ...]] = Counter()
        """Counts by metric and labels, which are reported only if the transaction commits."""

    def get(self, key: bytes) -> bytes | None:
        return self.writes[key] if key in self.writes else self.store.get(key)

    def get_many(self, keys: list[bytes]) -> list[bytes | None]:
        stored = self.store.get_many(keys)
        return list(map(self.writes.get, keys, stored)) if self.writes else stored

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """Undo the writes, outputs and counts of the block if it raises."""
        writes = self.writes.copy()
        tally = self.tally.copy()
        lengths = {topic: len(records) for topic, records in self.outputs.items()}
        try:
            yield
        except Exception:
            self.writes = writes
            self.tally = tally
            for topic, records in self.outputs.items():
                del records[lengths.get(topic, 0) :]
            raise


class Processor(Protocol):
    """The logic of one partition of a table. A new one is made whenever the partition opens."""

    def consume(self, transaction: StateTransaction, records: Sequence[bytes]) -> int:
        """Apply as many of `records` as suit one commit, and return how many are finished."""

    def tick(self, transaction: StateTransaction) -> bool:
        """Do a bounded amount of any work that is due, and return whether there is more."""

    def committed(self, transaction: StateTransaction) -> None:
        """Act on a transaction that is now durable and in the store."""

    def close(self) -> None:
        """Clean up, because the partition has closed. Any uncommitted transaction is lost."""
