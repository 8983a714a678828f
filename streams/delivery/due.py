"""Finds the items that are due in the outbox's queues, which the store keeps in order of time.

Memory holds only where each queue begins and ends. RocksDB steps through every deleted key that a
scan meets, so a scan keeps within those two ends.
"""

from collections.abc import Container
from dataclasses import dataclass

from streams.delivery import records
from streams.runtime.state import Store


@dataclass(slots=True)
class _Span:
    """The two ends of one queue."""

    head_ms: int
    """Nothing that is still to be taken is due before this."""
    last_key: bytes
    """No item of the queue has a later key than this."""


class DueIndex:
    """Knows which of a partition's queues have items, and when the first of each is due."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._spans: dict[str, _Span] = {}
        after = b""
        while first := next(store.scan(records.QUEUES, after), None):
            name = first[0].split(b"/")[1].decode()
            after = records.queue_prefix(name) + b"\xff"  # past every key of this queue
            self._spans[name] = _Span(0, after)

    def add(self, name: str, due_ms: int, item: str) -> None:
        """Note a new item in a queue. Its key must already be in the store."""
        key = records.queue_key(name, due_ms, item)
        span = self._spans.setdefault(name, _Span(due_ms, key))
        span.head_ms = min(span.head_ms, due_ms)
        span.last_key = max(span.last_key, key)

    def due(self, now_ms: int) -> list[str]:
        """Return the names of the queues that may have an item that is due."""
        return [name for name, span in self._spans.items() if span.head_ms <= now_ms]

    def next_due_ms(self, now_ms: int) -> int | None:
        """Return the next time after now at which a queue falls due, if there is one."""
        return min((s.head_ms for s in self._spans.values() if s.head_ms > now_ms), default=None)

    def take(
        self, name: str, now_ms: int, limit: int, in_flight: Container[str] = ()
    ) -> list[tuple[int, str]]:
        """Return the times and names of up to `limit` items that are due, other than `in_flight`.

        The items stay in the store, but the index moves past them.
        """
        prefix = records.queue_prefix(name)
        span = self._spans[name]
        taken: list[tuple[int, str]] = []
        for key, _ in self._store.scan(prefix, prefix + records.stamp(span.head_ms)):
            due_ms, item = records.split_stamp(key, prefix)
            if item.decode() not in in_flight:
                if due_ms > now_ms or len(taken) == limit:
                    span.head_ms = due_ms
                    return taken
                taken.append((due_ms, item.decode()))
            if key >= span.last_key:
                break
        del self._spans[name]
        return taken
