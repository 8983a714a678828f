"""Runs the steps of a restore, in order."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from models.errors import DuosError
from streams.backup.files import Backup
from streams.backup.restoring.outputs import RestoreContext
from streams.backup.restoring.records import check_restorable, restored_records
from streams.backup.restoring.schedules import schedules_to_write, write_schedules
from streams.backup.restoring.target import Target
from streams.kafka.clients import connected, new_producer, stall_timeout, with_retries
from streams.runtime.rocks import RocksStore
from streams.runtime.state import StoreDamaged
from streams.settings import Settings

_CACHE_MB = 16


async def restore(
    settings: Settings, backup: Backup, warn: Callable[[str], None], *, keep_schedules: bool = False
) -> int:
    """Restore a backup that has been verified. Return the number of partitions that it now has.

    Whatever can be refused is refused before anything is written.
    """
    check_restorable(backup)
    async with connected(settings, new_producer(settings)) as producer:
        target = Target(settings, backup.manifest, producer)
        await with_retries(target.inspect)
        write_schedules(
            schedules_to_write(backup, settings.tariff_dir, warn, keep_existing=keep_schedules)
        )
        await with_retries(target.claim)
        with TemporaryDirectory(prefix="duos-restore-") as name:
            scratch = RocksStore(Path(name), _CACHE_MB)
            run = RestoreContext(backup=backup, counts=target.counts, scratch=scratch, warn=warn)
            try:
                await _send_everything(run, target)
            except StoreDamaged as error:
                raise DuosError(
                    f"the working copy in {name} failed ({error}); check that there is room in "
                    "the directory that TMPDIR names, and run the restore again"
                ) from None
            finally:
                scratch.close()
    return run.partitions


async def _send_everything(run: RestoreContext, target: Target) -> None:
    async with stall_timeout() as extend:
        for sends in restored_records(run, target.lineage):
            extend()
            await target.send(sends)
        extend()
        await target.finish(sites_written=run.sites_written, sites_taken=run.sites_taken)
