"""Takes meter data over HTTP, and publishes it to the reads topic."""

from collections import Counter
from collections.abc import AsyncIterator
from dataclasses import replace
from datetime import date, datetime
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from models.api.replies import ReadsReceipt
from models.errors import InputError, shown
from models.messages import BY, Message
from models.reads import CHANNEL_FIELDS
from models.settlement import uk_date
from streams import clock
from streams.feeds import FeedOptions, Report
from streams.feeds.options import (
    ROLES,
    ChannelName,
    DateOrder,
    DecimalMark,
    Stamps,
    TimeZone,
    Unit,
    parse_columns,
    parse_device,
    parse_recorded_at,
)
from streams.intake.batcher import FUTURE
from streams.kafka.publisher import publish
from streams.web.audit.recording import audited, name_mpans
from streams.web.context import Caller, Sender
from streams.web.uploads.exchange import MAX_UNPACKED_BYTES, file_body, left_out, parsed
from streams.web.uploads.protocol import BODY_NAME, Chunk

_BODY = file_body("Read messages or IF-021 (one, an array or JSON Lines), or any supported file.")

router = APIRouter(tags=["Reads"])


class FileOptions(BaseModel):
    """Says how to read a file of meter data, where the file itself does not make that clear.

    A misspelt option is refused, since ignoring it could misread the file.
    """

    model_config = ConfigDict(extra="forbid")

    mpan: str | None = Field(default=None, description="Supply or override the reads' MPAN.")
    channel: ChannelName | None = Field(
        default=None, description="The channel of values that name no direction."
    )
    stamps: Stamps | None = Field(
        default=None, description="Which end of its half hour a time names."
    )
    time_zone: TimeZone | None = Field(
        default=None, description="The time zone of times with no UTC offset."
    )
    unit: Unit | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    column: list[str] = Field(default=[], description=f"ROLE=HEADING, for {', '.join(ROLES)}.")
    flow_records: str | None = Field(default=None, description="Such as 25B,26B,27B.")
    recorded_at: str | None = Field(
        default=None,
        description="When values were recorded, if the file does not say. Default: now.",
    )
    later_rows_win: bool = Field(default=False, description="Repeated rows are corrections.")
    devices: list[str] = Field(default=[], description="DEVICE_ID=MPAN, for each smart meter.")

    def feed_options(self, *, price_test_data: bool = False) -> FeedOptions:
        """Return these options as the file reader takes them, with an upload's limits added."""
        now = clock.now()
        options = FeedOptions(
            **self.model_dump(exclude={"column", "devices", "recorded_at"}),
            devices=_devices(self.devices),
            columns=parse_columns(self.column),
            recorded_at=now,
            arrived_at=now,
            horizon=now + FUTURE,
            max_bytes=MAX_UNPACKED_BYTES,
            price_test_data=price_test_data,
        )
        if self.recorded_at is None:
            return options
        if (recorded_at := parse_recorded_at(self.recorded_at)) > now + FUTURE:
            raise InputError(
                "recorded_at is in the future, so no correction could replace the reads"
            )
        return replace(options, recorded_at=recorded_at)


def _devices(pairs: list[str]) -> dict[str, str]:
    devices: dict[str, str] = {}
    for pair in pairs:
        device, _, mpan = pair.partition("=")
        if not mpan or devices.setdefault(parse_device(device), mpan) != mpan:
            raise InputError(f"devices {shown(pair)} must be DEVICE_ID=MPAN, once for each device")
    return devices


@router.post("/reads", openapi_extra=_BODY)
async def post_reads(
    caller: Sender, given: Annotated[FileOptions, Query()], request: Request, response: Response
) -> ReadsReceipt:
    """Upload meter reads, as messages or as a file.

    The reply comes once Kafka has acknowledged the good rows, and lists the bad ones. The status is
    422 if nothing could be used. Sending the same data again is safe.
    """
    options = given.feed_options(price_test_data=caller.worker.settings.price_test_data)
    async with (
        parsed(request, caller.customer, options) as (report, chunks),
        audited(caller, "reads.upload", "reads") as entry,
    ):
        sent = await _send(caller, chunks, report)
        accepted = sent.total()
        name_mpans(entry, sent)
        entry.detail = f"values: {accepted:,}; problems: {report.problem_count:,}"
        entry.outcome = "done" if accepted else "refused"
    detail = f"Kafka acknowledged {accepted:,} values; problems: {report.problem_count:,}"
    if not accepted:
        response.status_code = 422
        detail = str(report.problems[0]) if report.problems else "the body has no reads"
    return ReadsReceipt(
        detail=detail,
        accepted=accepted,
        problem_count=report.problem_count,
        problems=left_out(report),
        notes=report.notes,
    )


async def _send(caller: Caller, chunks: AsyncIterator[Chunk], report: Report) -> Counter[str]:
    """Publish the reads that the caller may send. Return how many values each MPAN had."""
    worker = caller.worker
    sent = Counter[str]()
    async for messages, values in chunks:
        first_days = await caller.theirs_from(list(values))
        for mpan in sorted(filter(values.get, values.keys() - first_days.keys())):
            cause = f"MPAN {mpan} is not known; check it, or register it"
            report.about(BODY_NAME).refuse(None, InputError(cause, "unknown_mpan"))
        sent.update({mpan: values[mpan] for mpan in first_days})
        own = []
        for message in messages:
            first_day = first_days.get(mpan := message.key.decode())
            if first_day and (count := _values_before(first_day, message, report)):
                sent[mpan] -= count
            elif first_day:
                own.append(message)
        headers = [(BY, caller.name.encode())]
        await publish(worker.producer, worker.settings.topic("reads"), own, headers=headers)
    return +sent  # The plus drops any MPAN whose count has fallen to zero.


def _values_before(first_day: date, message: Message, report: Report) -> int:
    """If the message's day is before `first_day`, report that and return how many values it has."""
    if first_day == date.min:
        return 0
    fields = msgspec.json.decode(message.value)
    day = uk_date(datetime.fromisoformat(fields["start"]))
    if day >= first_day:
        return 0
    cause = f"MPAN {fields['mpan']} has been yours only since {first_day}; leave out {day}"
    report.about(BODY_NAME).refuse(None, InputError(cause, "unknown_mpan"))
    return sum(value is not None for name in CHANNEL_FIELDS for value in fields.get(name, ()))
