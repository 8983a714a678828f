"""Stock Faust commits reads that it has not counted.

Each test passes while the fault is there. If an upgrade fails one, review its workaround.
"""

from tests.support.servers.workers import eventually


def lose_reads_to_the_slow_seek(stock, worker):
    """Send 100 reads while the worker's seek is held up, and 10 more after it has finished."""
    eventually(lambda: worker.noted("slow seek"))
    stock.send([1] * 100)
    eventually(lambda: not worker.status()["rebalancing"])
    stock.send([1] * 10)
    stock.wait_until_committed()


def test_reads_fetched_during_a_slow_seek_after_recovery_are_dropped_and_committed(stock):
    stock.create_topics()
    stock.send([1] * 10)
    first = stock.start()
    stock.wait_until_committed()
    first.kill()

    second = stock.start(slow_seek=[1, 109])
    lose_reads_to_the_slow_seek(stock, second)

    # Read 10 was already with the agent. The 99 queued behind it are gone.
    assert second.noted("handled") == [10, *range(110, 120)]
    assert stock.committed() == 120
    assert stock.changelog()[-1] == ("meter", 120 - 99)


def test_reads_fetched_during_a_slow_seek_after_a_rebalance_are_dropped_and_committed(stock):
    stock.create_topics()
    stock.send([1] * 10)
    owner = stock.start(slow_seek=[2, 109])
    stock.wait_until_committed()

    joiner = stock.start()
    lose_reads_to_the_slow_seek(stock, owner)

    assert owner.noted("handled") == [*range(11), *range(110, 120)]
    assert joiner.noted("handled") == []
    assert stock.committed() == 120
    assert stock.changelog()[-1] == ("meter", 120 - 99)


def test_a_refused_changelog_write_raises_nothing_and_its_read_is_committed(stock):
    stock.create_topics(changelog_config={"max.message.bytes": "500"})
    too_long = "m" * 1000
    worker = stock.start()

    # One at a time, because the broker refuses a whole batch.
    for meter in ("before", too_long, "after"):
        stock.send([7], meter)
        stock.wait_until_committed()

    assert "MessageSizeTooLargeError" in worker.log
    assert worker.noted("handled") == [0, 1, 2]
    assert worker.status()["totals"] == {"before": 7, too_long: 7, "after": 7}
    assert stock.committed() == 3
    assert stock.changelog() == [("before", 7), ("after", 7)]


def test_a_read_on_which_the_agent_raises_is_committed(stock):
    stock.create_topics()
    stock.send([1, 1, None])
    worker = stock.start()
    stock.wait_until_committed()

    eventually(lambda: "TypeError" in worker.log)
    assert worker.noted("handled") == [0, 1]
    assert stock.committed() == 3
    assert worker.alive


def test_a_whole_batch_on_which_the_agent_raises_is_committed(stock):
    stock.create_topics()
    stock.send([1, None, 1, 1, 1])
    worker = stock.start(agent="take")
    stock.wait_until_committed()

    eventually(lambda: "TypeError" in worker.log)
    assert worker.noted("handled") == [0]  # reads 2 to 4 were good
    assert stock.committed() == 5
    assert worker.alive
