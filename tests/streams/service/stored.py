"""Puts a fixture's stored state back where a worker would find it."""

import asyncio
import json
import tarfile
from base64 import b64decode

from confluent_kafka import Producer

from streams.kafka.topics import ensure_topics
from streams.ledger.batches import partition_of
from streams.ledger.reader import LedgerReader
from streams.runtime.rocks import RocksStore


def reader_of(fixture, directory, mpan):
    with tarfile.open(fixture / "stores.tar.gz") as archive:
        archive.extractall(directory, filter="data")
    (path,) = directory.rglob(f"ledger-{partition_of(mpan, 2)}.db")
    return LedgerReader(RocksStore(path))


def load_topics(fixture, settings):
    asyncio.run(ensure_topics(settings))
    producer = Producer({"bootstrap.servers": settings.brokers, "enable.idempotence": True})
    for row in map(json.loads, (fixture / "topics.jsonl").read_text().splitlines()):
        key, value = (row[name] and b64decode(row[name]) for name in ("key", "value"))
        headers = [(name, b64decode(text)) for name, text in row.get("headers", ())]
        producer.produce(
            settings.topic(row["topic"]), value, key, row["partition"], headers=headers
        )
    assert producer.flush(30) == 0
