"""A backup's manifest, which says what the backup is and lists its files with their checksums.

Backups are stored data. Every later release must read format 1, so only add fields with defaults.
"""

import hashlib
import json
from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError

from models.errors import DuosError

BACKUP_FORMAT = 1
MANIFEST = "manifest.json"
_SAFE_NAME = r"^(tables|topics|schedules)(/[\w][\w.-]*)+$"


class Damaged(DuosError):
    """The backup's files are missing, or are not as they were written."""

    def __init__(self, what: str) -> None:
        super().__init__(f"the backup is damaged: {what}; use another copy, or an earlier backup")


class FileEntry(BaseModel):
    """One file's size in bytes, its checksum, and the number of records in it."""

    size: int
    sha256: str
    records: int = 0


class Manifest(BaseModel):
    """Says when and from what a backup was taken, and lists its files."""

    format: int = BACKUP_FORMAT
    id: str
    release: str
    taken_at: datetime
    resend_from: datetime | None
    """Reads and sites sent since this time may be missing. If None, so may those of any time."""
    source: Literal["kafka", "data directories"]
    prefix: str
    partitions: int
    stored_format: int
    key_kinds: dict[str, list[str]]
    """For each table, the prefixes of its keys, so that a restore can refuse before it writes."""
    input_ends: dict[str, list[int]] = {}
    """For the reads and the sites, the offset in each partition up to which the backup has them."""
    files: dict[Annotated[str, Field(pattern=_SAFE_NAME)], FileEntry]

    @property
    def records(self) -> int:
        return sum(entry.records for entry in self.files.values())

    @property
    def size(self) -> int:
        return sum(entry.size for entry in self.files.values())


def manifest_text(manifest: Manifest) -> bytes:
    """Return the manifest as JSON, with a checksum of its own fields."""
    fields = manifest.model_dump(mode="json")
    return json.dumps(fields | {"sha256": _checksum(fields)}, indent=1).encode() + b"\n"


def parse_manifest(text: bytes) -> Manifest:
    """Return the manifest in a file's bytes, or raise if it is damaged or has a later format."""
    try:
        fields = json.loads(text)
        version = int(fields["format"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise Damaged(f"{MANIFEST} is not a backup's manifest") from None
    if version > BACKUP_FORMAT:
        raise DuosError(
            f"the backup has format {version}, and this release reads only up to {BACKUP_FORMAT}; "
            "use the release that wrote it, or a later one"
        )
    if fields.pop("sha256", None) != _checksum(fields):
        raise Damaged(f"{MANIFEST} does not match its own checksum")
    try:
        return Manifest.model_validate(fields)
    except ValidationError as error:
        raise Damaged(f"{MANIFEST} has a bad {error.errors()[0]['loc'][0]!r}") from None


def _checksum(fields: object) -> str:
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()
