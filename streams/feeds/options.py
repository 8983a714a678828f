"""What a user can state about a file, in place of what would be inferred or assumed."""

import codecs
import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal, get_args

from models.errors import InputError, shown
from models.mpan import parse_mpan
from models.settlement import FIRST_YEAR, LAST_YEAR

ChannelName = Literal["import", "export", "reactive-import", "reactive-export"]
Stamps = Literal["start", "end"]
TimeZone = Literal["utc", "clock"]
Unit = Literal["wh", "kwh", "mwh", "kw"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]

CHANNEL_NAMES: tuple[str, ...] = get_args(ChannelName)
"""The channels as users name them, in the order of models.reads.Channel."""
ROLES = ("mpan", "date", "time", "period", "channel", *CHANNEL_NAMES)
"""What a user can say that a column holds."""


@dataclass(frozen=True, kw_only=True)
class FeedOptions:
    """What the user has stated about a file of reads or sites.

    A field that is None is worked out from the file. Creating the options raises InputError if a
    value cannot be used.
    """

    recorded_at: datetime = field(default_factory=lambda: datetime.now(UTC))
    """When values count as recorded, if the file does not say. The latest revision wins."""
    arrived_at: datetime = field(default_factory=lambda: datetime.now(UTC))
    """When the file arrived. A later `recorded_at` is cut to this, so that corrections can win."""
    mpan: str | None = None
    channel: ChannelName | None = None
    stamps: Stamps | None = None
    """Whether the file's times mark the start or the end of each half hour."""
    time_zone: TimeZone | None = None
    """Whether the file's times are in UTC or in UK clock time."""
    unit: Unit | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """Maps any of ROLES to its column, given as a heading or as a number counted from 1."""
    flow_records: str | None = None
    """An industry flow's record ids for an MPAN, a day and a half hour, such as "25B,26B,27B"."""
    horizon: datetime | None = None
    """The latest time that is believed. A value for a later time, or recorded later, is refused."""
    max_bytes: int | None = None
    """The most that one source may hold once decompressed."""
    later_rows_win: bool = False
    """Whether rows that repeat many of a meter's half hours are corrections."""
    devices: Mapping[str, str] = field(default_factory=dict)
    """The MPAN of each smart meter, by its EUI-64 device id."""
    price_test_data: bool = False
    """Whether to read IF-021 messages whose `environmentTag` is not PRD."""

    def __post_init__(self) -> None:
        if self.mpan is not None:
            object.__setattr__(self, "mpan", parse_mpan(self.mpan))
        devices = {parse_device(each): parse_mpan(str(mpan)) for each, mpan in self.devices.items()}
        object.__setattr__(self, "devices", devices)
        parse_recorded_at(self.recorded_at.isoformat())
        parse_recorded_at(self.arrived_at.isoformat())
        if self.encoding is not None:
            try:
                # The first call refuses codecs that are not for text, such as base64.
                io.TextIOWrapper(io.BytesIO(), self.encoding)
                codecs.decode(b"\0\0\0\0", self.encoding, "replace")
            except (LookupError, ValueError):
                raise InputError(
                    f"encoding {shown(self.encoding)} is unknown; use a name such as cp1252"
                ) from None
        if self.flow_records is not None and len(set(self.flow_records.split(","))) != 3:
            raise InputError(
                f"--flow-records {shown(self.flow_records)} is not three record ids; "
                "write it like 25B,26B,27B"
            )
        for role in self.columns:
            if role not in ROLES:
                raise InputError(f"--column has no role {shown(role)}; use {', '.join(ROLES)}")


def parse_columns(pairs: Iterable[str]) -> dict[str, str]:
    """Turn the `ROLE=HEADING` values of --column into a mapping for `FeedOptions.columns`."""
    columns = {}
    for pair in pairs:
        role, _, heading = pair.partition("=")
        if not heading.strip():
            raise InputError(f"--column {shown(pair)} is not ROLE=HEADING, such as import=Usage")
        columns[role.strip().lower()] = heading.strip()
    return columns


def parse_device(text: str) -> str:
    """Return a smart meter's EUI-64 device id in the standard form, 00-DB-12-34-56-78-90-A0."""
    digits = re.sub(r"[-:\s]", "", text[:80]).upper()
    if not re.fullmatch(r"[0-9A-F]{16}", digits):
        raise InputError(
            f"device id {shown(text)} is not an EUI-64; write it like 00-DB-12-34-56-78-90-A0"
        )
    return bytes.fromhex(digits).hex("-").upper()


def parse_recorded_at(text: str) -> datetime:
    """Parse an ISO 8601 time. It must have a UTC offset, and be in a year that is supported."""
    try:
        instant = datetime.fromisoformat(text.strip())
    except ValueError:
        instant = None
    if not instant or not instant.tzinfo or not FIRST_YEAR <= instant.year <= LAST_YEAR:
        raise InputError(
            f"recorded_at {shown(text)} is not a time with a UTC offset; "
            "write it like 2026-10-28T16:31:07Z",
            "bad_time",
        )
    return instant
