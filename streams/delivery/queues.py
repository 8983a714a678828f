"""Each destination's queue. The store holds them, and memory only where each one begins."""

from collections.abc import Container, Iterator

from streams.delivery import records
from streams.delivery.records import Entry
from streams.state import Store


class Queues:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._heads: dict[str, int] = {}
        """By destination: no delivery that is still to be started is due before this time."""
        after = b""
        while first := next(store.scan(records.QUEUES, after), None):
            destination = first[0].split(b"/")[1].decode()
            self._heads[destination] = 0
            after = records.queue_prefix(destination) + b"\xff"

    def add(self, entry: Entry) -> None:
        """Call once a pending delivery is in the store."""
        head = self._heads.get(entry.destination_id, entry.at_ms)
        self._heads[entry.destination_id] = min(head, entry.at_ms)

    def due(self, now_ms: int) -> list[str]:
        """The destinations that may have a delivery to start."""
        return [destination for destination, head in self._heads.items() if head <= now_ms]

    def next_due_ms(self, now_ms: int) -> int | None:
        return min((head for head in self._heads.values() if head > now_ms), default=None)

    def take(
        self, destination: str, now_ms: int, limit: int, started: Container[str]
    ) -> Iterator[Entry]:
        """Up to `limit` deliveries that are due. Each stays in the store until its result is."""
        prefix = records.queue_prefix(destination)
        # Starting at the head steps over the tombstones of all that went before.
        for key, _ in self._store.scan(prefix, prefix + records.stamp(self._heads[destination])):
            due_ms, delivery_id = records.split_stamp(key, prefix)
            if delivery_id.decode() in started:
                continue
            if due_ms > now_ms or not limit:
                self._heads[destination] = due_ms
                return
            if record := self._store.get(records.DELIVERIES + delivery_id):
                limit -= 1
                yield records.parse_entry(record)
        del self._heads[destination]
