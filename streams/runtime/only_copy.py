"""Stops a worker whose disk may hold the only copy of the state, because Kafka has none."""

from pathlib import Path

from models.errors import DuosError
from streams.kafka.clients import connected, new_consumer
from streams.kafka.patches.bulk import whole_batches
from streams.kafka.reading import partitions_of, read_partition
from streams.runtime.checkpoint import CHECKPOINT, local_copy, parse_checkpoint
from streams.runtime.rocks import RocksStore, stores_under
from streams.runtime.state import StoreDamaged
from streams.settings import Settings

_BOOKKEEPING = b"#"
"""The prefix of the keys that a worker writes even when it has been sent nothing."""


class OnlyCopy(DuosError):
    """The data directory holds state that Kafka lacks, so a worker must not run on it."""

    def __init__(self, settings: Settings) -> None:
        directory = settings.data_dir / settings.prefix
        super().__init__(
            f"{directory} holds state that Kafka at {settings.brokers} does not have under the "
            f"prefix {settings.prefix}. It may be the only copy, so it has been left as it is, and "
            "a worker will not run on it. The ways out are:\n"
            "- If this is the wrong cluster, correct DUOS_BROKERS.\n"
            "- If the cluster was lost and you have a backup, run `duos restore FOLDER`.\n"
            "- If you have none, stop every worker, make one from all their data directories with "
            f"`duos backup FOLDER --from-data {settings.data_dir}`, and restore that.\n"
            f"- To start again from nothing, move {directory} away or delete it."
        )


def holds_state(store: RocksStore) -> bool:
    """Return whether the store has anything but its own bookkeeping."""
    return any(not key.startswith(_BOOKKEEPING) for key, _ in store.scan(b""))


async def refuse_only_copy(settings: Settings) -> None:
    """Raise OnlyCopy if the data directory has a ledger and the cluster has none.

    It changes nothing. A ledger that another worker has just begun on an empty cluster, with no
    site or read in it, counts as none.
    """
    paths = [path for _, path in stores_under(settings.data_dir / settings.prefix, "ledger")]
    if not paths or (lineages := await _lineages_if_empty(settings)) is None:
        return
    if any(_is_only_copy(path, lineages) for path in paths):
        raise OnlyCopy(settings)


async def _lineages_if_empty(settings: Settings) -> set[str] | None:
    """Return the lineages of the ledger's changelogs, or None if any of them holds state."""
    topic = settings.topic("ledger-changelog")
    lineages = set()
    consumer = new_consumer(settings, value_deserializer=whole_batches)
    async with connected(settings, consumer):
        for partition in await partitions_of(consumer, topic):
            async for batches in read_partition(consumer, partition):
                for batch in batches:
                    if any(not key.startswith(_BOOKKEEPING) for key in batch.values):
                        return None
                    if stored := batch.values.get(CHECKPOINT):
                        lineages.add(parse_checkpoint(stored).lineage)
    return lineages


def _is_only_copy(path: Path, lineages: set[str]) -> bool:
    """Return whether a store has state from a changelog that is not among `lineages`.

    A store that cannot be read is taken to have some if it has any data files.
    """
    store = RocksStore(path, read_only=True)
    try:
        copy = local_copy(store)
        # With the same lineage, the changelog is empty because every site has been deleted.
        return holds_state(store) and not (copy and copy.checkpoint.lineage in lineages)
    except StoreDamaged:
        return any(path.glob("*.sst"))
    finally:
        store.close()
