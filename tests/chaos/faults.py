"""Each fault strikes a running service under load, and leaves at least one worker running."""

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
    """Arm every worker, since any may get the work, and return the first that is struck."""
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
    _, workers = _strike(service, {step: "SIGKILL"}, lambda worker: not worker.alive)
    time.sleep(0.3)
    for worker in workers:
        if not worker.alive:
            _restart(worker)


def kill_at_random(service, rng=random):
    victim = rng.choice(service.running)
    killer = threading.Timer(rng.uniform(0.05, 0.9), victim.kill)
    killer.start()
    service.feed(pieces=8, pause_s=0.1)
    killer.join()
    _restart(victim)


def join(service, slow=False):
    """A held agent keeps records in Faust's queue, which the rebalance then throws away."""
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
    """The others move on while one worker sleeps with a commit in hand. Needs two workers."""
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
    """A round is lost while every worker is down. It is reported, and then sent again."""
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
    for worker in service.running:
        worker.stop()
        shutil.rmtree(worker.settings.data_dir)
        _restart(worker)
        worker.wait_until_ready()
    service.remeasure()


def stale_disk(service):
    """The worker comes back from a backup that was taken a round ago."""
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
    """Half the stores fail to open. The others open, and fail when a damaged block is read."""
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
    """Tombstones go at once too, though the topic afterwards says that it keeps them."""
    eager = {"segment_ms": 200, "min_cleanable_dirty_ratio": 0.001, "delete_retention_ms": 0}
    service.configure("ledger-changelog", **eager)
    time.sleep(0.5)
    yield
    service.configure("ledger-changelog", segment_ms=10**9, delete_retention_ms=10**9)


def compact_changelog(service):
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
    """Pricing raises for one MPAN until the next release, which is to say a restart."""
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
