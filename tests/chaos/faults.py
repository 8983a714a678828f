"""Faults that strike a running `Service` under load. Each leaves at least one worker running.

Many work by arming a worker, and `tests/chaos/worker.py` lists what can be armed.
"""

import random
import shutil
import signal
import threading
import time
from contextlib import contextmanager

import psutil

from tests.support.servers.workers import eventually
from tests.support.topics import consume, expire, produce

INTAKE_STEPS = [f"intake.{step}" for step in ("fetched", "half_sent", "sent", "committed")]
AGENT_STEPS = [f"agent.{s}" for s in ("drafted", "half_sent", "sent", "committed", "stored")]


def _strike(service, faults, struck):
    """Arm every worker, since any may get the work, and send some until `struck` is true of one.

    The others are then disarmed. Return the one that was struck, and all that were armed.
    """
    workers = service.running
    for worker in workers:
        worker.arm(faults)
    service.register(service.load.new_terms(3))
    service.feed()
    victim = eventually(lambda: next(filter(struck, workers), None))
    for worker in workers:
        if worker is not victim:
            worker.arm({})
    return victim, workers


def _restart(worker):
    worker.arm({})
    worker.start(wait=False)


def kill_at(service, step):
    """Kill a worker as it reaches one of `INTAKE_STEPS` or `AGENT_STEPS`, and start it again."""
    _, workers = _strike(service, {step: "SIGKILL"}, lambda worker: not worker.alive)
    time.sleep(0.3)
    for worker in workers:
        if not worker.alive:
            _restart(worker)


def kill_at_random(service, rng=random):
    """Kill a worker at a random moment while reads arrive, and start it again."""
    victim = rng.choice(service.running)
    killer = threading.Timer(rng.uniform(0.05, 0.9), victim.kill)
    killer.start()
    service.feed(pieces=8, pause_s=0.1)
    killer.join()
    _restart(victim)


def join(service, slow=False):
    """Add a worker while reads arrive.

    With `slow`, seeks are delayed and the agents are held up. Records then wait in Faust's queue,
    which the rebalance throws away.
    """
    for worker in service.running:
        worker.arm({"slow_seek": 1, "hold_agent": True} if slow else {})
    service.feed(pieces=3, pause_s=0.2)
    joiner = service.add_worker(wait=False)
    joiner.arm({"slow_seek": 1} if slow else {})
    waiting = threading.Thread(target=joiner.wait_until_ready)
    waiting.start()
    service.feed(pieces=30, pause_s=0.1)
    waiting.join()
    time.sleep(2.5 if slow else 0)
    for worker in service.running:
        worker.arm({"slow_seek": 1} if slow else {})
    service.feed(pieces=5, pause_s=0.1)
    for worker in service.running:
        worker.arm({})


def leave(service, slow=False):
    """Stop a worker cleanly while reads arrive. With `slow`, the others' seeks are delayed."""
    leaver, *others = service.running
    for worker in others:
        worker.arm({"slow_seek": 1} if slow else {})
    feeding = threading.Thread(target=service.feed, args=(10, 0.1))
    feeding.start()
    time.sleep(0.3)
    assert leaver.stop() == 0
    feeding.join()
    for worker in others:
        worker.arm({})


def pause_at(service, step, then=None):
    """Freeze a worker at a step of a commit until the others have taken over, and then wake it.

    It needs at least two workers. `then` holds more faults to arm in the frozen worker, which is
    returned.
    """
    sleeper, *others = service.running
    sleeper.arm({step: "SIGSTOP", **(then or {})})

    def asleep():
        service.feed()
        time.sleep(0.5)
        return psutil.Process(sleeper.process.pid).status() == psutil.STATUS_STOPPED

    try:
        eventually(asleep)
        service.feed()
        service.assert_right(others)
    finally:
        sleeper.process.send_signal(signal.SIGCONT)
    time.sleep(1.5)
    return sleeper


def restart_broker(service, kafka):
    service.feed()
    kafka.kill()
    kafka.start()
    service.feed()


def expire_reads(service):
    """Delete a round of reads while every worker is down, as retention would.

    Once the workers have reported the loss, the round is sent again.
    """
    workers = service.running
    for worker in workers:
        worker.stop()
    lost = service.feed()
    expire(service.settings, "reads")
    for worker in workers:
        _restart(worker)
    eventually(lambda: sum(w.metric("duos_records_expired_total") for w in workers) >= len(lost))
    produce(service.settings, "reads", [(None, each) for each in lost])


def refuse_changelog(service, *, noticed=True):
    """Have the broker refuse changelog writes until a worker has tried one.

    Pass `noticed=False` for workers that ignore the refusal and publish their accruals anyway.
    """

    def reopenings():
        return sum(worker.log.count("reopening ledger") for worker in service.running)

    def a_round_is_refused():
        # The partition's leader may apply the limit later than the broker that reported it.
        service.feed()
        time.sleep(2)
        return reopenings() > before

    before = reopenings()
    service.configure("ledger-changelog", max_message_bytes=100)
    time.sleep(0.5)
    if noticed:
        eventually(a_round_is_refused)
    else:
        service.feed()
        eventually(lambda: not service.wrong_on_topic())
    service.configure("ledger-changelog", max_message_bytes=8 * 1024 * 1024)
    time.sleep(0.5)
    service.feed()


def lose_disks(service):
    """Restart each worker with an empty disk, and have every month measured again."""
    for worker in service.running:
        worker.stop()
        shutil.rmtree(worker.settings.data_dir)
        _restart(worker)
        worker.wait_until_ready()
    service.remeasure()


def stale_disk(service):
    """Restart a worker from a copy of its disk that is one round of reads out of date."""
    worker = service.running[0]
    disk = worker.settings.data_dir
    worker.stop()
    backup = shutil.copytree(disk, disk.with_suffix(".backup"))
    worker.start()
    service.feed()
    service.assert_right()
    worker.kill()
    shutil.rmtree(disk)
    backup.rename(disk)
    _restart(worker)


def corrupt_disk(service):
    """Damage a worker's ledger stores, and restart it.

    Half of them fail to open. The others open, and fail when a damaged block is read.
    """
    worker = service.running[0]
    worker.stop()
    for n, store in enumerate(sorted(worker.settings.data_dir.rglob("ledger-*.db"))):
        for path in store.glob("MANIFEST-*" if n % 2 else "*.sst"):
            with path.open("r+b") as file:
                file.seek(path.stat().st_size // 3)
                file.write(b"damage" * 4)
    _restart(worker)
    service.feed()


@contextmanager
def eager_compaction(service):
    """Within the `with`, have the broker compact the ledger's changelog as soon as it can.

    Tombstones are dropped at once too, though the topic's settings afterwards say that it keeps
    them.
    """
    eager = {"segment_ms": 200, "min_cleanable_dirty_ratio": 0.001, "delete_retention_ms": 0}
    service.configure("ledger-changelog", **eager)
    time.sleep(0.5)
    yield
    service.configure("ledger-changelog", segment_ms=10**9, delete_retention_ms=10**9)


def compact_changelog(service):
    """Wait until the changelog has been compacted, and make the workers restore from it."""

    def records():
        return len(consume(service.settings, "ledger-changelog"))

    service.feed()
    service.assert_right()
    before = records()
    with eager_compaction(service):
        service.feed(pieces=4, pause_s=0.3)
        service.assert_right()
        written = records()
        eventually(lambda: records() < max(before, written), 90, every_s=0.5)
        lose_disks(service)


def poison_one_mpan(service):
    """Make pricing raise for one MPAN, and check that only that MPAN's figures are wrong.

    The workers are then restarted without the fault, as they would be by a release that mends it.
    """
    bad = list(service.load.sites)[2]
    workers = service.running
    for worker in workers:
        worker.stop()
        worker.arm({"poison": bad})
        worker.start()
    service.feed()
    eventually(lambda: {key.split("/")[0] for key in service.wrong_on_topic()} == {bad})
    for worker in workers:
        worker.stop()
    for worker in workers:
        _restart(worker)
