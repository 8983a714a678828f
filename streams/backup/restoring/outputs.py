"""Holds what the steps of a restore share, including the records that are ready to send."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from models.errors import DuosError
from streams.backup.files import Backup
from streams.kafka.sending import WholeRecord
from streams.runtime.rocks import RocksStore

Sends = dict[tuple[str, int], list[Any]]
"""Records to send, by topic (without its prefix) and partition. One topic's records are either all
pairs of key and value, or all `WholeRecord`s."""
LEDGER_CHANGELOG = "ledger-changelog"
RESTORED = "duos-restored"
"""A header that marks the records which a restore has put on the sites topic."""


class Unrecognised(DuosError):
    """The backup has a table, a topic or a kind of key that this release does not know."""

    def __init__(self, what: str, names: Iterable[str]) -> None:
        super().__init__(
            f"the backup has {what} that this release cannot restore ({', '.join(sorted(names))}); "
            "use the release that wrote it, or a later one"
        )


@dataclass(kw_only=True)
class RestoreContext:
    """The inputs of one restore, and the records that its steps have made but not yet sent.

    The same backup must always give the same records in the same order, whatever the time. A
    restore that is run again relies on that to pass over the records that it has already sent.
    """

    backup: Backup
    counts: dict[str, int]
    """The number of partitions in each of the new topics."""
    scratch: RocksStore
    """A temporary store, for the records that a later step must look up."""
    warn: Callable[[str], None]
    sites_written: int = 0
    sites_taken: int = 0
    """How many records of the new sites topic the intake must not take again."""
    sends: Sends = field(default_factory=lambda: defaultdict(list))

    @property
    def partitions(self) -> int:
        return self.counts["batches"]

    def records_for(self, topic: str, partition: int) -> list[Any]:
        """Return the list to add records to. A topic with fewer partitions wraps round."""
        return self.sends[topic, partition % self.counts[topic]]

    def add_site(self, record: WholeRecord) -> int:
        """Add a record to the sites topic, and return its offset."""
        key, value, timestamp_ms, headers = record
        marked = WholeRecord(key, value, timestamp_ms, [*headers, (RESTORED, b"")])
        self.records_for("sites", 0).append(marked)
        self.sites_written += 1
        return self.sites_written - 1

    def take_sends(self) -> Sends:
        """Return the records that have been added since the last call, and forget them."""
        sends = self.sends
        self.sends = defaultdict(list)
        return sends
