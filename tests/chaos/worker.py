"""Runs `duos serve` with hooks through which a test can make it fail. None is in the product.

A test arms faults by writing {name: argument} as JSON to the file that DUOS_TEST_FAULTS names.

| Name                | Effect                                                                 |
| intake.*, agent.*   | At that step of a commit, the process sends itself the given signal    |
| slow_seek           | Each seek takes this many seconds, and then Faust's queues are cleared |
| hold_restore        | Restoring a partition waits while this is armed                        |
| hold_standby        | Following the changelog as a standby waits likewise                    |
| hold_agent          | Handing a record to a partition waits likewise                         |
| lose_cancellation   | Each shard and standby that starts ignores its first cancellation      |
| refuse_cold_restore | A restore fails unless the store is already caught up                  |
| hang_intake         | The intake hangs, as if it had been stuck for this many seconds        |
| end_task            | The consumer's "coordinator" or "fetcher" task is cancelled            |
| clock               | The clock stands at this ISO 8601 time                                 |
| poison              | Pricing raises for this MPAN. It is read only as the worker starts     |

DUOS_TEST_WITHOUT takes a safeguard out, to show that it is needed. Its value is the rest of the
name of one of the `without_` functions below.
"""

import asyncio
import json
import os
import signal
import time
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from aiokafka import AIOKafkaProducer

from streams import clock, service
from streams.cli.main import main
from streams.kafka.sending import send_all
from streams.ledger.repricing import pricing
from streams.runtime import changelog
from streams.runtime.changelog import Changelog
from streams.runtime.health import Health
from streams.runtime.internals import ConsumerGroup
from streams.runtime.relay import Relay
from streams.runtime.shard import Shard
from streams.runtime.standby import Standby

FAULTS = Path(os.environ["DUOS_TEST_FAULTS"])


def armed(name):
    """Return the argument of a fault, or None if it is not armed."""
    return json.loads(FAULTS.read_text()).get(name) if FAULTS.exists() else None


async def wait_while_armed(name):
    """Wait for as long as a fault is armed."""
    while armed(name):  # noqa: ASYNC110
        await asyncio.sleep(0.05)


def signal_if_armed(step):
    """Send this process the signal that is armed for the step, once."""
    if name := armed(step):
        rest = {k: v for k, v in json.loads(FAULTS.read_text()).items() if k != step}
        FAULTS.with_suffix(".own").write_text(json.dumps(rest))
        FAULTS.with_suffix(".own").replace(FAULTS)
        os.kill(os.getpid(), signal.Signals[name])


def around(owner, name):
    """Return a decorator that patches `owner.name` with the function that it decorates.

    That function is called with the original, followed by the call's own arguments.
    """

    def install(wrapper):
        original = getattr(owner, name)
        setattr(owner, name, lambda *args, **kwargs: wrapper(original, *args, **kwargs))

    return install


def add_intake_steps():
    """Add the steps at which the intake can be killed or frozen."""

    @around(Relay, "_send")
    async def _(send, relay, producer, sends):
        if relay.name == "intake":
            signal_if_armed("intake.fetched")
            if armed("intake.half_sent"):
                await send(relay, producer, dict([next(iter(sends.items()))]))
                signal_if_armed("intake.half_sent")
        await send(relay, producer, sends)

    @around(Relay, "_commit")
    async def _(commit, relay, *args):
        signal_if_armed(f"{relay.name}.sent")
        await commit(relay, *args)
        signal_if_armed(f"{relay.name}.committed")


def add_agent_steps():
    """Add the steps at which an agent can be killed or frozen.

    Only commits that publish accruals reach them, and those are marked `watched`.
    """

    @around(Changelog, "commit")
    async def _(commit, log, transaction, offset):
        log.watched = bool(transaction.outputs.get("accruals"))
        log._producer.watched = log.watched
        if log.watched:
            signal_if_armed("agent.drafted")
        await commit(log, transaction, offset)
        if log.watched:
            signal_if_armed("agent.stored")

    @around(Changelog, "_send")
    async def _(send, log, transaction):
        if log.watched and armed("agent.half_sent"):
            await send_all(log._producer, *log._partition, transaction.writes.items(), 1)
            signal_if_armed("agent.half_sent")
        offset = await send(log, transaction)
        if log.watched:
            signal_if_armed("agent.sent")
        return offset

    @around(AIOKafkaProducer, "commit_transaction")
    async def _(commit, producer):
        await commit(producer)
        if producer.watched:
            signal_if_armed("agent.committed")


def add_delays():
    """Add the faults that make part of the worker slow, or make it wait."""

    @around(ConsumerGroup, "seek_and_resume")
    async def _(seek, group, offsets):
        await seek(group, offsets)
        if delay_s := armed("slow_seek"):
            # As in stock Faust, which fetches while it awaits the seek and then clears its queues.
            await asyncio.sleep(delay_s)
            group._app.flow_control.clear()

    @around(Changelog, "restore")
    async def _(restore, log, *args):
        await wait_while_armed("hold_restore")
        assert log._store.whole or not armed("refuse_cold_restore")
        await restore(log, *args)

    @around(Changelog, "follow")
    async def _(follow, *args):
        await wait_while_armed("hold_standby")
        await follow(*args)

    @around(Shard, "offer")
    async def _(offer, *args):
        await wait_while_armed("hold_agent")
        await offer(*args)

    @around(Relay, "_cycle")
    async def _(cycle, relay, *args):
        # The dispatch is a relay too. If it also hung, either could be reported as stalled first.
        if relay.name == "intake" and (already_stuck_s := armed("hang_intake")):
            relay.progress_at = time.monotonic() - already_stuck_s
            await asyncio.Future()
        return await cycle(relay, *args)


def add_failures():
    """Add the faults that break pricing, end a task, keep one from ending, or set the clock."""

    @around(pricing, "_bill")
    def _(bill, batch, months):
        if poisoned and int(poisoned) in months.table.mpans:
            raise ZeroDivisionError("a fault in pricing")
        return bill(batch, months)

    @around(ConsumerGroup, "silent_for_s")
    def _(silent_for_s, group):
        if task := armed("end_task"):
            consumer = group._app.consumer._thread._consumer
            tasks = {
                "coordinator": consumer._coordinator._coordination_task,
                "fetcher": consumer._fetcher._fetch_task,
            }
            tasks[task].get_loop().call_soon_threadsafe(tasks[task].cancel)
        return silent_for_s(group)

    async def lose_cancellation(run, *args):
        if armed("lose_cancellation"):
            with suppress(asyncio.CancelledError):
                await run(*args)
        await run(*args)

    around(Shard, "_run")(lose_cancellation)
    around(Standby, "_run")(lose_cancellation)

    @around(clock, "now")
    def _(now):
        return datetime.fromisoformat(moment) if (moment := armed("clock")) else now()

    poisoned = armed("poison")


def without_fencing():
    """Write without transactions, as Faust does, so that an old owner is not shut out."""

    @around(service, "ensure_topics")
    async def _(ensure_topics, *args, **kwargs):
        return replace(await ensure_topics(*args, **kwargs), transactions=False)


def without_awaited_writes():
    """Write to the store even if the write to the changelog fails, as Faust does."""
    without_fencing()
    around(changelog, "new_producer")(
        lambda new, settings, **_: new(settings, enable_idempotence=False)
    )

    @around(changelog, "send_all")
    async def _(send, *args):
        try:
            return await send(*args)
        except Exception:
            return 0


def without_gap_check():
    """Trust Faust to deliver every record after the first seek."""
    sought = set()

    @around(ConsumerGroup, "seek_and_resume")
    async def _(seek, group, offsets):
        if fresh := {tp: offset for tp, offset in offsets.items() if tp not in sought}:
            await seek(group, fresh)
        sought.update(offsets)
        group._app.consumer.resume_partitions(list(offsets))

    @around(Shard, "offer")
    async def _(offer, shard, offset, record):
        if shard.processor and shard.next_offset is not None and offset > shard.next_offset:
            shard.done_offset += offset - shard.next_offset
            shard.next_offset = offset
        await offer(shard, offset, record)


def without_watchdog():
    """Take out the health check's verdicts, so that a worker with a dead consumer keeps running."""
    Health._check = lambda health: health._group.silent_for_s()


if __name__ == "__main__":
    if safeguard := os.environ.get("DUOS_TEST_WITHOUT"):
        globals()[f"without_{safeguard}"]()
    for add in (add_intake_steps, add_agent_steps, add_delays, add_failures):
        add()
    main()
