"""Keeps a copy of a partition that another worker owns, ready for this one to take over."""

import asyncio
import logging
from collections.abc import Callable

from streams.monitoring import metrics
from streams.runtime.changelog import Changelog
from streams.runtime.only_copy import OnlyCopy
from streams.runtime.rocks import RocksStore
from streams.runtime.state import StoreDamaged, UnknownFormat

log = logging.getLogger(__name__)
_RETRY_S = 3


class Standby:
    """Follows one partition's changelog into a local store, in a task of its own.

    It only reads the changelog, so it fences nobody. No figure is served from it.
    """

    def __init__(
        self,
        name: str,
        partition: int,
        store: RocksStore,
        new_changelog: Callable[[int, RocksStore], Changelog],
    ) -> None:
        self.lag = 0
        self._partition = partition
        self._store = store
        self._new_changelog = new_changelog
        self.task = asyncio.create_task(self._run(), name=f"the standby of {name}")

    async def _run(self) -> None:
        """Follow the changelog until cancelled, starting again after a failure."""
        while True:
            changelog = self._new_changelog(self._partition, self._store)
            try:
                await changelog.follow(self._note)
            except (UnknownFormat, OnlyCopy):
                raise
            except StoreDamaged as error:
                log.warning("rebuilding %s: %s", self.task.get_name(), error)
                self._store.discard(error)
            except Exception as error:
                log.warning("reopening %s: %r", self.task.get_name(), error)
            finally:
                await changelog.close()
            self._store.whole = False
            metrics.REOPENINGS.labels("standby").inc()
            await asyncio.sleep(_RETRY_S)

    def _note(self, remaining: int) -> None:
        self.lag = remaining
