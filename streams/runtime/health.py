"""Decides whether a worker is ready for requests, and stops it if one of its parts has failed."""

import asyncio
import time
from typing import Any, Protocol

from models.errors import DuosError
from streams.runtime.internals import ConsumerGroup
from streams.runtime.table import Table
from streams.settings import Settings


class Unhealthy(DuosError):
    """A part of the worker has died or stalled, so the worker must exit and be started again."""

    def __init__(self, why: str) -> None:
        super().__init__(f"stopping, because {why}; nothing is lost, so start the worker again")


class CannotShareGroup(DuosError):
    """The consumer group has a worker that could not read what this one would write."""

    def __init__(self) -> None:
        super().__init__(
            "stopping, because another worker in the group knows only stored format 1, which this "
            "release cannot write; nothing is lost, so stop every worker, then start the new ones"
        )


class Follower(Protocol):
    """A loop that reads a topic, and notes each time that it knows itself to be working."""

    name: str
    progress_at: float


class Health:
    """Watches the consumer group, the tables and the other loops of one worker."""

    def __init__(
        self,
        group: ConsumerGroup,
        tables: list[Table[Any]],
        followers: list[Follower],
        settings: Settings,
    ) -> None:
        self.stopping = False
        self._group = group
        self._tables = tables
        self._followers = followers
        self._stall_timeout_s = settings.stall_timeout_s
        # Longer than a change of leader, or a rebalance that waits out a dead member.
        self._stuck_s = settings.session_timeout_s + 20

    def problem(self) -> str | None:
        """Return the reason that the worker is not ready, or None if it is ready."""
        if self.stopping:
            return "shutting down"
        if not self._group.is_member():
            cause = ", because Kafka does not answer" if self._group.is_out_of_touch() else ""
            return f"not in the consumer group{cause}"
        for table in self._tables:
            if recovering := [str(n) for n, shard in table.shards.items() if not shard.processor]:
                return f"restoring {table.name} partitions {', '.join(recovering)}"
            # Otherwise a rolling restart would go on to stop the only worker that has them.
            if not table.shards and table.standbys.keys() - table.warm():
                return f"copying {table.name} partitions, before taking any"
        for follower in self._followers:
            if (idle_s := time.monotonic() - follower.progress_at) > self._stuck_s:
                return f"the {follower.name} has made no progress for {idle_s:.0f} s"
        return None

    async def watch(self) -> None:
        """Check the worker twice a second, and raise when a part has died or stalled.

        This is a loop of its own because Faust's timers stop when its consumer group does.
        """
        while True:
            await asyncio.sleep(0.5)
            if not self.stopping:
                self._check()

    def _check(self) -> None:
        """Raise if the group cannot be shared, or if any part of the worker has died or stalled."""
        if self._group.has_member_of_format_1():
            raise CannotShareGroup
        if failure := self._group.failure():
            raise Unhealthy(f"the Faust consumer has died ({failure!r})") from failure
        progress = {f"the {each.name}": each.progress_at for each in self._followers}
        for table in self._tables:
            for partition, shard in table.shards.items():
                progress[f"{table.name} partition {partition}"] = shard.progress_at
            for task in table.tasks():
                if task.done():
                    task.result()
        now = time.monotonic()
        idle_s = {"the consumer group": self._group.silent_for_s()}
        idle_s |= {part: now - at for part, at in progress.items()}
        for part, seconds in idle_s.items():
            if seconds > self._stall_timeout_s:
                raise Unhealthy(f"{part} has made no progress for {seconds:.0f} s")
