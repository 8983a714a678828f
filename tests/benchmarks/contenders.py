"""Simple consumers that the throughput benchmark compares with the service.

Each runs in a process of its own. All but `ceiling` keep a running total of Wh for each MPAN and
month, with one write of state for each read. All but `quix_live` print what that cost, timed from
the first message so that start-up is not counted.

This file is run by path, because Quix Streams has its own environment.
"""

import asyncio
import json
import os
import sys
import time
import uuid

LIMIT_S = 40


class Stopwatch:
    """Times a consumer from its first message until it has had them all, or for `LIMIT_S`."""

    def __init__(self, messages):
        self.remaining = messages
        self.reads = 0
        self.began = None

    def done_after(self, reads, messages=1):
        """Count some more reads and messages, and return whether it is time to stop."""
        self.began = self.began or (time.process_time(), time.monotonic())
        self.reads += reads
        self.remaining -= messages
        return self.remaining <= 0 or time.monotonic() - self.began[1] > LIMIT_S

    def finish(self):
        """Print the cost as JSON, and end the process without shutting the consumer down."""
        cpu_s = time.process_time() - self.began[0]
        wall_s = time.monotonic() - self.began[1]
        print(json.dumps({"reads": self.reads, "cpu_s": cpu_s, "wall_s": wall_s}), flush=True)
        os._exit(0)


def as_run(kwh):
    """Return a message's energy as a list, whether it holds one half hour or several."""
    return kwh if isinstance(kwh, list) else [kwh]


def ceiling(brokers, topic, _, watch, length):
    """Only fetch and count the messages, which shows the most that aiokafka can deliver."""
    from aiokafka import AIOKafkaConsumer

    async def count():
        options = {"bootstrap_servers": brokers, "auto_offset_reset": "earliest"}
        async with AIOKafkaConsumer(topic, **options) as consumer:
            while True:
                for records in (await consumer.getmany(timeout_ms=1000)).values():
                    if watch.done_after(len(records) * length, len(records)):
                        watch.finish()

    asyncio.run(count())


def textbook(brokers, topic, directory, watch, _):
    """Keep the totals with an ordinary Faust agent and a RocksDB table."""
    import faust

    class Read(faust.Record):
        mpan: str
        start: str
        active_import_kwh: object

    async def run():
        app = faust.App(
            f"textbook-{uuid.uuid4().hex}",
            broker=f"kafka://{brokers}",
            store="rocksdb://",
            datadir=directory,
            web_enabled=False,
        )
        totals = app.Table("totals", default=int, partitions=8)

        @app.agent(app.topic(topic, value_type=Read))
        async def accrue(reads):
            async for read in reads:
                run = as_run(read.active_import_kwh)
                for kwh in run:
                    totals[f"{read.mpan}/{read.start[:7]}"] += round(kwh * 1000)
                if watch.done_after(len(run)):
                    await app.producer.flush()
                    watch.finish()

        app.finalize()
        await app.start()
        await asyncio.Future()

    asyncio.run(run())


def quix(brokers, topic, directory, watch, _):
    """Keep the totals with Quix Streams, and publish nothing."""
    from quixstreams import Application
    from quixstreams.checkpointing import Checkpoint

    app = Application(
        brokers,
        consumer_group=f"quix-{uuid.uuid4().hex}",
        auto_offset_reset="earliest",
        state_dir=directory,
        loglevel="ERROR",
    )

    def accrue(read, state):
        run = as_run(read["active_import_kwh"])
        month = read["start"][:7]
        for kwh in run:
            state.set(month, state.get(month, 0) + round(kwh * 1000))
        if watch.done_after(len(run)):
            app.stop()

    def commit_and_finish(checkpoint, commit=Checkpoint.commit, **options):
        """Finish after the last checkpoint, which is part of the work. Shutting down is not."""
        commit(checkpoint, **options)
        if watch.began and watch.done_after(0, 0):
            watch.finish()

    Checkpoint.commit = commit_and_finish
    app.dataframe(app.topic(topic)).update(accrue, stateful=True)
    app.run()


def quix_live(brokers, topic, directory, watch, _):
    """Keep the totals with Quix Streams, and publish the new total for each read, exactly once.

    The caller times it. At each commit it prints how many reads it has had, so that the caller can
    tell when a round is over.
    """
    from quixstreams import Application
    from quixstreams.checkpointing import Checkpoint
    from quixstreams.models import TopicConfig

    app = Application(
        brokers,
        consumer_group=f"quix-{uuid.uuid4().hex}",
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=1,
        state_dir=directory,
        loglevel="ERROR",
    )

    def accrue(read, state):
        month = read["start"][:7]
        total_wh = state.get(month, 0) + round(read["active_import_kwh"] * 1000)
        state.set(month, total_wh)
        watch.reads += 1
        return {"mpan": read["mpan"], "month": month, "import_wh": total_wh}

    def commit_and_tell(checkpoint, commit=Checkpoint.commit, **options):
        commit(checkpoint, **options)
        print(watch.reads, flush=True)

    Checkpoint.commit = commit_and_tell
    config = TopicConfig(num_partitions=8, replication_factor=1)
    reads, totals = (app.topic(name, config=config) for name in (topic, f"{topic}-totals"))
    app.dataframe(reads).apply(accrue, stateful=True).to_topic(totals)
    print(0, flush=True)
    app.run()


if __name__ == "__main__":
    name, brokers, topic, directory, messages, length = sys.argv[1:]
    globals()[name](brokers, topic, directory, Stopwatch(int(messages)), int(length))
