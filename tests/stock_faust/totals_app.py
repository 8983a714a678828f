"""A textbook Faust app that totals reads by meter. It imports nothing from this project.

STOCK_FAUST holds its options as JSON. Those that bring on a fault add only a delay or a signal:

    signal_at      [read number, signal name]: raised as soon as that read has been handled
    slow_seek      [rebalance, counted from 1; offset]: that rebalance's seek is not answered until
                   the offset has been fetched, and the agent is busy until the rebalance ends
    slow_revoke_s  how long giving up partitions takes
"""

import asyncio
import itertools
import json
import os
import signal
from contextlib import suppress
from pathlib import Path

import faust
from faust.types import TP

OPTIONS = json.loads(os.environ["STOCK_FAUST"])
PREFIX = OPTIONS["prefix"]

app = faust.App(
    f"{PREFIX}app",
    broker=f"kafka://{OPTIONS['brokers']}",
    datadir=OPTIONS["data_dir"],
    store="rocksdb://",
    processing_guarantee=OPTIONS.get("guarantee", "at_least_once"),
    topic_allow_declare=False,
    topic_disable_leader=True,
    web_host="127.0.0.1",
    web_transport=f"unix://{OPTIONS['socket']}",
    # Shorter than the defaults, only so that the tests are quick.
    broker_commit_interval=0.2,
    broker_heartbeat_interval=0.3,
    broker_session_timeout=3,
    stream_recovery_delay=0,
)
reads = app.topic(f"{PREFIX}reads", key_type=str, key_serializer="raw")
subscribed = app.topic(f"{PREFIX}subscribed")
unsubscribed = app.topic(f"{PREFIX}unsubscribed")
totals = app.Table("totals", default=int, partitions=1)
rebalances = itertools.count(1)


def note(kind, value):
    """Add an entry to the journal, the file from which a test learns what this worker did."""
    with Path(OPTIONS["journal"]).open("a") as journal:
        journal.write(json.dumps([kind, value]) + "\n")


async def until(condition):
    """Wait for `condition`, but give up after 15 s, so that a mended Faust is only delayed."""
    with suppress(TimeoutError):
        async with asyncio.timeout(15):
            while not condition():  # noqa: ASYNC110
                await asyncio.sleep(0.02)


async def handled(read):
    """Note that a read has been handled, and raise the signal if `signal_at` names that read."""
    note("handled", read["number"])
    number, name = OPTIONS.get("signal_at", (None, None))
    if read["number"] == number:
        signal.raise_signal(signal.Signals[name])
        # This runs after waking from SIGSTOP. Wait until the worker notices that it has lost its
        # partition, or the number of further reads that it handles would depend on a race.
        await until(lambda: not app.consumer.flow_active)


async def total(stream):
    """Add each read to its meter's total in the table. This is the default agent."""
    async for meter, read in stream.items():
        if "slow_seek" in OPTIONS:
            await until(lambda: not app.rebalancing)
        totals[meter] += read["energy_wh"]
        await handled(read)


async def take(stream):
    """Handle reads in batches of five. A read with no energy raises an exception."""
    async for batch in stream.take(5, within=60):
        for read in batch:
            note("energy_wh", int(read["energy_wh"]))
            await handled(read)


async def forward(stream):
    """Send each read on to two topics, of which this app subscribes to only one."""
    async for read in stream:
        for topic in (subscribed, unsubscribed):
            await (await topic.send(value=read))  # the second await is the broker's answer
        await handled(read)


async def discard(stream):
    async for _ in stream:
        pass


@app.on_rebalance_complete.connect
async def slow_the_next_seek(*_, **__):
    """At the rebalance that `slow_seek` names, hold up the seek to the committed offsets."""
    rebalance, offset = OPTIONS.get("slow_seek", (None, None))
    if next(rebalances) != rebalance:
        return
    seek = app.consumer.seek_to_committed

    async def slow_seek():
        app.consumer.seek_to_committed = seek
        offsets = await seek()
        note("slow seek", "began")
        await until(lambda: app.consumer._read_offset[TP(f"{PREFIX}reads", 0)] == offset)
        return offsets

    app.consumer.seek_to_committed = slow_seek


@app.on_partitions_revoked.connect
async def slow_revoke(_, revoked, **__):
    if revoked and "slow_revoke_s" in OPTIONS:
        await asyncio.sleep(OPTIONS["slow_revoke_s"])


@app.page("/status")
async def status(web, _):
    if not app.tables.recovery.completed.is_set():
        return web.json({}, status=503)
    return web.json({"rebalancing": app.rebalancing, "totals": dict(totals.items())})


AGENTS = {"total": total, "take": take, "forward": forward}
app.agent(reads)(AGENTS[OPTIONS.get("agent", "total")])
if OPTIONS.get("agent") == "forward":
    app.agent(subscribed)(discard)

if __name__ == "__main__":
    app.main()
