"""A restore puts what the outbox has seen in the partition where a worker will look for it."""

import zlib

import pytest

from streams.delivery.changes import mark_seen
from streams.runtime.state import StateTransaction
from tests.support.backups import backup_of, restored_topics
from tests.support.data.pricing import at, write_schedule
from tests.support.ledger import MemoryStore, Rig

ALERT = "alert_0123456789abcdef01234567"
DESTINATION = "00112233aabbccdd"
SUMMARY = f"summary_204005_{DESTINATION}"
PARTITIONS = 7


@pytest.mark.parametrize(
    ("seen_id", "routed_by"),
    [(ALERT, ALERT), (f"{ALERT}_{DESTINATION}", DESTINATION), (SUMMARY, SUMMARY)],
    ids=["alert", "alert for a digest", "monthly summary"],
)
def test_a_seen_id_and_its_expiry_go_where_a_repeat_would_be_sent(tmp_path, seen_id, routed_by):
    transaction = StateTransaction(MemoryStore())
    mark_seen(transaction, seen_id, now_ms=0)
    outbox = MemoryStore()
    outbox.update(transaction.writes)
    rig = Rig(write_schedule(tmp_path / "tariffs"), at("06-20 12:00"), 1)

    topics = restored_topics(backup_of(rig, tmp_path / "backup", [outbox]), PARTITIONS)

    wanted = zlib.crc32(routed_by.encode()) % PARTITIONS
    restored = dict(topics["outbox-changelog"][wanted])
    assert len(outbox) == 2
    assert outbox.items() <= restored.items()
