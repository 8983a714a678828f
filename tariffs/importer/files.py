"""Reads published workbooks, or zips of them, into schedules, and writes schedules to disk."""

from collections import defaultdict
from pathlib import Path

from models.errors import InputError
from tariffs.importer.cells.archive import printable, workbooks_in
from tariffs.importer.sheets.identity import Stated
from tariffs.importer.workbook import Imported, Refused, read_workbook
from tariffs.schedules.schedule import Schedule
from tariffs.schedules.storage import path_for, schedule_text, unwritable, write_whole


def read_files(paths: list[Path], stated: Stated) -> tuple[list[Imported | Refused], list[str]]:
    """Read every workbook in the files, and install nothing.

    Return what came of each workbook, and the names of any other files that the zips held. If two
    workbooks give different schedules for the same distributor, area and year, both are refused.
    """
    results: list[Imported | Refused] = []
    skipped: list[str] = []
    for path in paths:
        try:
            workbooks, others = workbooks_in(path)
        except InputError as error:
            results.append(Refused(printable(path.name), str(error)))
            continue
        skipped += others
        results += [result for workbook in workbooks for result in read_workbook(workbook, stated)]
    rivals: dict[str, list[Imported]] = defaultdict(list)
    for result in results:
        if isinstance(result, Imported):
            rivals[result.schedule.label].append(result)
    return [
        _unless_contradicted(result, rivals[result.schedule.label])
        if isinstance(result, Imported)
        else result
        for result in results
    ], skipped


def install(root: Path, schedule: Schedule) -> Path:
    """Write a schedule into the tariff directory `root`, and return its path.

    The file is replaced in one step, since a running service may be reading it.
    """
    path = path_for(root, schedule)
    text = schedule_text(schedule).encode()
    try:
        is_unchanged = path.is_file() and path.read_bytes() == text
    except OSError as error:
        raise unwritable(path, error) from None
    # An unchanged file is left alone, so that nothing is repriced for it.
    if not is_unchanged:
        write_whole(path, text)
    return path


def _unless_contradicted(own: Imported, rivals: list[Imported]) -> Imported | Refused:
    """Return `own`, or a refusal if any rival differs from it in more than its source."""
    for rival in rivals:
        if rival.schedule.model_copy(update={"source": own.schedule.source}) != own.schedule:
            return Refused(
                own.file_name,
                f"{rival.file_name} is a different schedule for {own.schedule.label}; "
                "import only the one that is in force",
            )
    return own
