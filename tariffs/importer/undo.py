"""Keeps what each import replaced, so that imports can be undone, the last one first.

Each import that changes anything has a numbered folder under `.undo` in the tariff directory, with
the files as they were before it. An empty file stands for one that did not exist.
"""

import shutil
from pathlib import Path

from tariffs.schedules.schedule import Schedule
from tariffs.schedules.storage import (
    path_for,
    schedule_files,
    schedule_text,
    unwritable,
    write_whole,
)

IMPORTS_KEPT = 20
_FOLDER = ".undo"


def remember(root: Path, schedules: list[Schedule]) -> bool:
    """Keep the files that installing the schedules would change. Return whether there are any."""
    steps = _steps(root)
    step = root / _FOLDER / str(int(steps[-1].name) + 1 if steps else 1)
    for schedule in schedules:
        path = path_for(root, schedule)
        try:
            before = path.read_bytes() if path.is_file() else b""
        except OSError as error:
            raise unwritable(path, error) from None
        if before != schedule_text(schedule).encode():
            write_whole(path_for(step, schedule), before)
    for old in _steps(root)[:-IMPORTS_KEPT]:
        shutil.rmtree(old, ignore_errors=True)
    return step.exists()


def last_import(root: Path) -> Path | None:
    """Return the folder of the files that the last import replaced, or None if there is none.

    The folder is laid out like a tariff directory.
    """
    return next((step for step in reversed(_steps(root)) if schedule_files(step)), None)


def undo(root: Path, step: Path) -> None:
    """Put back the files that are kept in the folder `step`, and then delete that folder.

    If this is interrupted, it is safe to run it again.
    """
    path = step
    try:
        for kept in schedule_files(step):
            path = root / kept.relative_to(step)
            if before := kept.read_bytes():
                write_whole(path, before)
            else:
                path.unlink(missing_ok=True)
        shutil.rmtree(step)
    except OSError as error:
        raise unwritable(path, error) from None


def _steps(root: Path) -> list[Path]:
    """Return the folders of the imports that can be undone, oldest first."""
    steps = (path for path in root.glob(f"{_FOLDER}/*") if path.name.isdecimal())
    return sorted(steps, key=lambda path: int(path.name))
