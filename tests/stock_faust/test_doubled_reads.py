"""After kill -9, stock Faust counts or forwards a read twice.

Each test passes while the fault is there. If an upgrade fails one, review its workaround.
"""

import signal

from rocksdict import AccessType, Options, Rdict

from tests.support.topics import consume


def stored_total(data_dir):
    """Read the meter's total straight from a worker's RocksDB store."""
    (path,) = data_dir.rglob("totals-0.db")
    with Rdict(str(path), Options(raw_mode=True), access_type=AccessType.read_only()) as store:
        return int(store[b'"meter"'])


def test_rocksdb_is_ahead_of_the_changelog_after_a_kill_so_a_read_counts_twice(stock):
    stock.create_topics()
    stock.send([1] * 5)
    killed = stock.start(signal_at=[5, "SIGKILL"])
    stock.wait_until_committed()
    stock.send([1])
    assert killed.process.wait(60) == -signal.SIGKILL

    assert stock.committed() == 5
    assert stock.changelog()[-1] == ("meter", 5)
    assert stored_total(killed.data_dir) == 6

    restarted = stock.start(data_dir=killed.data_dir)
    stock.wait_until_committed()

    assert restarted.noted("handled") == [5]
    assert [total for _, total in stock.changelog()] == [1, 2, 3, 4, 5, 7]


def test_exactly_once_sends_to_an_unsubscribed_topic_outside_the_transaction(stock):
    stock.create_topics()
    stock.send([1])
    options = {"agent": "forward", "guarantee": "exactly_once"}
    killed = stock.start(signal_at=[0, "SIGKILL"], **options)
    assert killed.process.wait(60) == -signal.SIGKILL
    stock.start(**options)
    stock.wait_until_committed()

    def copies(topic, isolation):
        return len(consume(stock.settings, topic, isolation))

    # The same agent's send to a topic that the app also reads is rolled back, as it should be.
    assert copies("subscribed", "read_uncommitted") == 2
    assert copies("subscribed", "read_committed") == 1
    assert copies("unsubscribed", "read_committed") == 2
