"""A stock Faust worker carries on after it has lost its place in the group.

Each test passes while the fault is there. If an upgrade fails one, review its workaround.
"""

import signal
import time
from contextlib import closing

import psutil
from confluent_kafka import Consumer

from tests.support.servers.workers import eventually


def members(stock):
    return stock.admin.describe_consumer_groups([stock.group])[stock.group].result(30).members


def test_a_worker_whose_coordinator_has_failed_stays_up_and_serves_stale_totals(stock):
    stock.create_topics()
    stock.send([1] * 5)
    # Faust hears of the failure only through a poll that is still waiting, and a poll lasts 1 s.
    worker = stock.start(slow_revoke_s=2)
    stock.wait_until_committed()

    # While the worker is away, a client with another assignor holds the group. The broker then
    # refuses the worker's rejoin, which aiokafka takes as fatal.
    worker.process.send_signal(signal.SIGSTOP)
    eventually(lambda: not members(stock))
    config = {"bootstrap.servers": stock.settings.brokers, "group.id": stock.group}
    with closing(Consumer(config | {"enable.auto.commit": False})) as stranger:
        stranger.subscribe([stock.settings.topic("unsubscribed")])
        eventually(lambda: stranger.poll(0.1) or stranger.assignment())
        worker.process.send_signal(signal.SIGCONT)
        eventually(lambda: "fatal error: [Error 23] InconsistentGroupProtocol" in worker.log)

    stock.send([1] * 5)
    time.sleep(4)  # longer than the session timeout, with the group free to join

    assert worker.alive
    assert worker.status()["totals"] == {"meter": 5}
    assert members(stock) == []
    assert stock.committed() == 5


def test_a_worker_paused_past_its_session_writes_a_stale_changelog_record_on_waking(stock):
    stock.create_topics()
    stock.send([1])
    paused = stock.start(signal_at=[0, "SIGSTOP"])
    eventually(lambda: psutil.Process(paused.process.pid).status() == psutil.STATUS_STOPPED)

    stock.send([1] * 4)
    successor = stock.start()
    stock.wait_until_committed()
    assert successor.noted("handled") == [0, 1, 2, 3, 4]
    assert [total for _, total in stock.changelog()] == [1, 2, 3, 4, 5]

    paused.process.send_signal(signal.SIGCONT)
    eventually(lambda: len(stock.changelog()) > 5)

    # Compaction and recovery keep the last record, and the reads behind the 5 are committed.
    assert [total for _, total in stock.changelog()] == [1, 2, 3, 4, 5, 1]
    assert stock.committed() == 5
