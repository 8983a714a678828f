"""Reads the audit topic backwards, and joins the two records of each change into one entry."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from datetime import date, timedelta
from typing import Annotated

from aiokafka import AIOKafkaConsumer, TopicPartition
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from models.api.audit import AuditEntry
from models.settlement import uk_date
from streams.delivery.customers import kafka_timeout
from streams.kafka.clients import connected, new_consumer
from streams.settings import Settings

MAX_SEARCHED = 100_000
"""The most entries that are searched for one page. A rare match may be several pages away."""
_PER_FETCH = 2000
"""How many records are fetched at once. A page also reads this many records that are newer than its
start, to find the outcomes of its first entries."""
_PER_STEP = 250
"""How many records are handled before other work gets a turn."""
_readers = asyncio.Semaphore(4)
"""Limits how many requests read the trail at once, as each opens its own connections to Kafka."""


def _iso_date(value: object) -> object:
    """Parse a day strictly, as pydantic would take any number for seconds since 1970."""
    return date.fromisoformat(value) if isinstance(value, str) else value


_Day = Annotated[date, BeforeValidator(_iso_date)]


class AuditFilter(BaseModel):
    """Chooses entries of the audit trail. An entry must match every filter that is given.

    A misspelt filter is refused, since ignoring it would list too much.
    """

    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    by: str | None = Field(default=None, description="A name, in any case.")
    action: str | None = Field(default=None, description="Such as `site.delete`, or `site`.")
    subject: str | None = Field(default=None, description="Or one of an entry's `mpans`.")
    customer: str | None = None
    since: _Day | None = Field(default=None, description="The first UK clock day.")
    until: _Day | None = Field(default=None, description="The last UK clock day.")

    def matches(self, entry: AuditEntry) -> bool:
        return (
            (not self.by or self.by.casefold() == entry.by.casefold())
            and (not self.action or f"{entry.action}.".startswith(f"{self.action}."))
            and (not self.subject or self.subject in (entry.subject, *entry.mpans))
            and (not self.customer or self.customer == entry.customer)
            and (self.since or date.min) <= uk_date(entry.at) <= (self.until or date.max)
        )


async def audit_page(
    settings: Settings, wanted: AuditFilter, before: int | None, limit: int
) -> tuple[list[AuditEntry], int | None]:
    """Return a page of matching entries, newest first, and the offset for the next page.

    The page starts below the offset `before`, or at the newest entry if that is None. The offset
    that is returned is None if there are no more. Refused changes are left out.
    """
    found: list[AuditEntry] = []
    searched = 0
    async with aclosing(_entries(settings, before)) as entries:
        async for offset, entry in entries:
            # Workers' clocks differ a little, so the entries are not quite in order of time.
            if wanted.since and uk_date(entry.at + timedelta(hours=1)) < wanted.since:
                break
            is_match = entry.outcome != "refused" and wanted.matches(entry)
            searched += 1
            if (is_match and len(found) == limit) or searched > MAX_SEARCHED:
                return found, offset + 1
            if is_match:
                found.append(entry)
    return found, None


async def _entries(
    settings: Settings, before: int | None
) -> AsyncGenerator[tuple[int, AuditEntry], None]:
    """Yield each change, newest first, with the offset of its first record.

    Reading backwards meets a change's outcome first. It is held until the record of the attempt is
    reached, and is yielded in its place.
    """
    partition = TopicPartition(settings.topic("audit"), 0)
    concluded: dict[str, AuditEntry] = {}
    async with (
        _readers,
        connected(settings, new_consumer(settings, fetch_max_wait_ms=10)) as reader,
    ):
        async with kafka_timeout():
            reader.assign([partition])
            first = (await reader.beginning_offsets([partition]))[partition]
            end = (await reader.end_offsets([partition]))[partition]
        before = end if before is None else before
        stop = min(before + _PER_FETCH, end)
        while stop > first:
            start = max(stop - _PER_FETCH, first)
            run = await _fetch(reader, partition, start, stop)
            for n, (offset, entry) in enumerate(reversed(run)):
                if entry.outcome != "unknown":
                    concluded[entry.id] = entry
                elif offset < before:
                    yield offset, concluded.pop(entry.id, entry)
                if n % _PER_STEP == 0:
                    await asyncio.sleep(0)
            stop = start


async def _fetch(
    reader: AIOKafkaConsumer, partition: TopicPartition, start: int, stop: int
) -> list[tuple[int, AuditEntry]]:
    """Return the entries from offset `start` up to `stop`, oldest first, with their offsets."""
    run = []
    reader.seek(partition, start)
    while await reader.position(partition) < stop:
        async with kafka_timeout():
            fetched = await reader.getmany(timeout_ms=20_000, max_records=_PER_STEP)
        for record in fetched.get(partition, ()):
            if record.offset < stop:
                with suppress(ValidationError):  # another producer's junk must not hide the rest
                    run.append((record.offset, AuditEntry.model_validate_json(record.value or b"")))
        await asyncio.sleep(0)
    return run
