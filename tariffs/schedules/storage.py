"""Reads and writes schedule files, which are named like 2026/12_C.json.

Each row of a schedule has a line to itself, so that a diff is easy to read.
"""

import json
import os
import secrets
from pathlib import Path

from pydantic import ValidationError

from models.errors import DuosError, InputError, explain
from models.settlement import charging_year
from tariffs.schedules.schedule import Schedule

BUNDLED = Path(__file__).parents[1] / "data"


def path_of(root: Path, distributor: str, gsp_group: str, year: int) -> Path:
    return root / str(year) / f"{distributor}{gsp_group}.json"


def path_for(root: Path, schedule: Schedule) -> Path:
    year = charging_year(schedule.first_day)
    return path_of(root, schedule.distributor, schedule.gsp_group, year)


def schedule_files(root: Path) -> list[Path]:
    return sorted(root.glob("[0-9][0-9][0-9][0-9]/[0-9][0-9]_[A-Z].json"))


def write_whole(path: Path, text: bytes) -> None:
    """Replace a file in one step, since a running service may be reading it."""
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: Path, error: OSError) -> DuosError:
    return DuosError(
        f"cannot write {path}: {error.strerror}; set DUOS_TARIFF_DIR to a writable directory"
    )


def read_schedule(path: Path) -> Schedule:
    """Parse a schedule's file, or raise InputError if it is not valid."""
    try:
        return Schedule.model_validate_json(path.read_bytes())
    except ValidationError as error:
        raise InputError(
            f"{path.name} is not a valid schedule ({explain(error)}); import its workbook again",
            "bad_schedule",
        ) from None


def schedule_text(schedule: Schedule) -> str:
    """Return the JSON for a schedule's file, leaving out fields that have their defaults."""
    fields = {"format": schedule.format} | schedule.model_dump(mode="json", exclude_defaults=True)
    return "{\n" + ",\n".join(f'"{name}": {_rows(rows)}' for name, rows in fields.items()) + "\n}\n"


def _rows(value: object) -> str:
    """Return a value as JSON, with a line for each item if it is a list or an object."""
    if isinstance(value, list):
        return "[\n" + ",\n".join(f" {_compact(row)}" for row in value) + "\n]"
    if isinstance(value, dict):
        rows = (f" {_compact(name)}: {_compact(row)}" for name, row in value.items())
        return "{\n" + ",\n".join(rows) + "\n}"
    return _compact(value)


def _compact(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
