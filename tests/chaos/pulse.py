"""Measures stalls, by sending reads through every partition and timing their accruals."""

import json
import threading
import time
import uuid
from datetime import UTC, datetime
from itertools import cycle, pairwise

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from streams.ledger.batches import partition_of
from tests.support.data.pricing import mpan
from tests.support.servers.workers import eventually
from tests.support.topics import client_config, produce

EVERY_S = 0.5
MONTH = "2021-06"


class Pulse:
    """A thread that corrects one half hour of a meter on each partition, twice a second.

    It runs for the length of a `with`. `import_wh` is the sum of the meters' latest reads.
    """

    def __init__(self, settings):
        self.import_wh = 0
        self._settings = settings
        candidates = (mpan(9_000_000 + n, 17) for n in range(100 * settings.partitions))
        self._mpans = {partition_of(each, settings.partitions): each for each in candidates}
        self._accrued_at = {f"{each}/{MONTH}".encode(): [] for each in self._mpans.values()}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        terms = [{"llfc": "100", "mic_kva": 1000}]
        sites = [(each, {"mpan": each, "terms": terms}) for each in self._mpans.values()]
        produce(self._settings, "sites", sites)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()

    def wait(self, timeout_s=120):
        """Wait until every partition has published another accrual, and return the time."""
        now = time.time()
        eventually(lambda: all(t and t[-1] > now for t in self._accrued_at.values()), timeout_s)
        return time.time()

    def longest_stall_s(self, since, timeout_s=120):
        """Return the longest gap between one partition's accruals that ended after `since`.

        Gaps are timed by the records' timestamps, which come from the workers' clock.
        """
        self.wait(timeout_s)
        return max(
            later - earlier
            for times in self._accrued_at.values()
            for earlier, later in pairwise(times)
            if later > since
        )

    def _run(self):
        settings = self._settings
        config = client_config(settings)
        producer = Producer(config | {"linger.ms": 0, "request.timeout.ms": 3000})
        consumer = Consumer(config | {"group.id": uuid.uuid4().hex, "enable.auto.commit": False})
        accruals = settings.topic("accruals")
        consumer.assign([TopicPartition(accruals, n, OFFSET_BEGINNING) for n in self._mpans])
        for wh in cycle(range(100, 100_000, 100)):
            self.import_wh = wh * len(self._mpans)
            for partition, each in self._mpans.items():
                read = {
                    "mpan": each,
                    "start": f"{MONTH}-01T12:00:00Z",
                    "active_import_kwh": wh / 1000,
                    "recorded_at": datetime.now(UTC).isoformat(),
                }
                producer.produce(settings.topic("reads"), json.dumps(read), partition=partition)
            producer.poll(0)
            for message in consumer.consume(100_000, 0):
                if message.key() in self._accrued_at:
                    self._accrued_at[message.key()].append(message.timestamp()[1] / 1000)
            if self._stopping.wait(EVERY_S):
                break
        producer.flush(10)
        consumer.close()
