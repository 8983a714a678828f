"""Whether a worker is fit to answer, and whether it should give up."""

import asyncio
import time
from typing import Any

from models.errors import DuosError
from streams.runtime.internals import ConsumerGroup
from streams.runtime.relay import Relay
from streams.runtime.table import Table


class Unhealthy(DuosError):
    def __init__(self, why: str) -> None:
        super().__init__(f"stopping, because {why}; nothing is lost, so start the worker again")


class Health:
    def __init__(
        self,
        group: ConsumerGroup,
        tables: list[Table[Any]],
        relays: list[Relay],
        stall_timeout_s: float,
    ) -> None:
        self.stopping = False
        self._group = group
        self._tables = tables
        self._relays = relays
        self._stall_timeout_s = stall_timeout_s

    def problem(self) -> str | None:
        """Why the worker is not ready, if it is not."""
        if self.stopping:
            return "shutting down"
        if not self._group.is_member():
            return "not in the consumer group"
        for table in self._tables:
            if recovering := [str(n) for n, shard in table.shards.items() if not shard.processor]:
                return f"restoring {table.name} partitions {', '.join(recovering)}"
        return None

    async def watch(self) -> None:
        """Raises when a part has died or stalled. Faust's own timers stop when its group does."""
        while True:
            await asyncio.sleep(0.5)
            if not self.stopping:
                self._check()

    def _check(self) -> None:
        if failure := self._group.failure():
            raise Unhealthy(f"the Faust consumer has died ({failure!r})") from failure
        progress = {f"the {relay.name}": relay.progress_at for relay in self._relays}
        for table in self._tables:
            for partition, shard in table.shards.items():
                progress[f"{table.name} partition {partition}"] = shard.progress_at
                if shard.task.done():
                    shard.task.result()
        now = time.monotonic()
        idle_s = {"the consumer group": self._group.silent_for_s()}
        idle_s |= {part: now - at for part, at in progress.items()}
        for part, seconds in idle_s.items():
            if seconds > self._stall_timeout_s:
                raise Unhealthy(f"{part} has made no progress for {seconds:.0f} s")
