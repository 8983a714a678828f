"""The order of turns, on clocks that only the steps and the test move."""

import asyncio
from collections import Counter

import pytest

from streams.web.traffic.scheduler import Scheduler, current_caller, in_turn


class World:
    """A scheduler, with requests that take stated times and a record of whose they were."""

    def __init__(self, *, busy=False, other_work=0):
        self.other_work = other_work
        self.wall_s = self.cpu_s = 0.0
        self.spent_s = Counter()
        self.scheduler = Scheduler(lambda: busy, lambda: self.wall_s, lambda: self.cpu_s)

    async def work(self, step_s, steps):
        for _ in range(steps):
            self.wall_s += step_s
            self.cpu_s += step_s
            self.spent_s[current_caller()] += step_s
            await asyncio.sleep(0)

    def start(self, caller, step_s, steps=10**6):
        return asyncio.create_task(self.scheduler.run(caller, self.work(step_s, steps)))

    async def run_for(self, seconds, tasks):
        """Let time pass. Between the requests' steps, `other_work` of it goes on other work."""
        end_s = self.wall_s + seconds
        while self.wall_s < end_s:
            await asyncio.sleep(0)
            self.wall_s += 0.0002
            self.cpu_s += 0.0002 * self.other_work
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


@pytest.fixture(autouse=True)
def _without_real_pauses(monkeypatch):
    monkeypatch.setattr("streams.web.traffic.scheduler._POLL_S", 0)


async def test_a_caller_with_many_slow_requests_gets_no_more_time_than_one_with_a_quick_one():
    world = World()
    tasks = [world.start("greedy", 0.01) for _ in range(32)] + [world.start("modest", 0.003)]
    await world.run_for(0.5, [world.start("passing", 0.001, steps=1)])
    world.spent_s.clear()
    await world.run_for(10, tasks)
    # Turns taken in order of arrival would give 320 ms to every 3 ms.
    assert world.spent_s["greedy"] == pytest.approx(world.spent_s["modest"], rel=0.2)


async def test_a_newcomer_does_not_wait_behind_another_callers_queue():
    world = World()
    tasks = [world.start("greedy", 0.01) for _ in range(32)]
    await world.run_for(2, [world.start("passing", 0.001, steps=1)])
    began_s = world.wall_s
    newcomer = world.start("newcomer", 0.001, steps=1)
    while not newcomer.done():
        await asyncio.sleep(0)
        world.wall_s += 0.0002
    assert world.wall_s - began_s < 0.05  # the queue is 0.32 s long
    await world.run_for(0, tasks)


@pytest.mark.parametrize(
    ("busy", "other_work", "share"),
    [(False, 0, 4 / 5), (True, 1, 1 / 11), (True, 0, 1 / 21)],
    ids=["idle", "pricing", "waiting for a commit"],
)
async def test_the_apis_share_of_the_time_depends_on_the_workers_own_work(busy, other_work, share):
    world = World(busy=busy, other_work=other_work)
    await world.run_for(5, [world.start(f"caller {n}", 0.01) for n in range(8)])
    assert sum(world.spent_s.values()) / world.wall_s == pytest.approx(share, rel=0.15)


async def test_results_errors_and_timeouts_pass_through_as_for_any_coroutine():
    scheduler = Scheduler(lambda: False)

    async def name():
        await asyncio.sleep(0)
        return current_caller()

    async def request():
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(0):
                await asyncio.Future()
        return await asyncio.create_task(in_turn(name))

    async def failing():
        await asyncio.sleep(0)
        raise KeyError

    assert await scheduler.run("acme", request()) == "acme"
    with pytest.raises(KeyError):
        await scheduler.run("acme", failing())
    assert current_caller() is None
