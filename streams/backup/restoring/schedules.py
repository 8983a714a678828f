"""Puts a backup's imported schedules into DUOS_TARIFF_DIR."""

from collections.abc import Callable
from pathlib import Path

from models.errors import DuosError
from streams.backup.files import Backup
from tariffs.schedules.storage import schedule_files, write_whole


def schedules_to_write(
    backup: Backup, tariff_dir: Path, warn: Callable[[str], None], *, keep_existing: bool
) -> dict[Path, Path]:
    """Return the schedule files that the directory lacks, each with the path of the backup's copy.

    No file is ever replaced. One that differs from the backup's raises DuosError, or with
    `keep_existing` gets a warning.
    """
    saved = {tariff_dir / name: path for name, path in backup.schedules().items()}
    existing = schedule_files(tariff_dir)
    try:
        different = [p for p in existing if p in saved and p.read_bytes() != saved[p].read_bytes()]
    except OSError as error:
        raise DuosError(
            f"{error.filename} cannot be read ({error.strerror}); check its permissions"
        ) from None
    if different and not keep_existing:
        raise DuosError(
            f"the backup has another version of {', '.join(map(str, different))}; move each away "
            "to have the backup's, or use --keep-schedules to reprice by the ones that are there"
        )
    for path in existing:
        if path in different or path not in saved:
            warn(f"{path} is not as in the backup, so the workers will reprice what it covers")
    return {path: copy for path, copy in saved.items() if path not in existing}


def write_schedules(copies: dict[Path, Path]) -> None:
    for path, copy in copies.items():
        write_whole(path, copy.read_bytes())
