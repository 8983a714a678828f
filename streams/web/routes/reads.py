"""Takes meter data over HTTP, and publishes it to the reads topic."""

import asyncio
from dataclasses import replace
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from models.errors import InputError
from models.messages import read_messages
from models.mpan import mpan_text
from models.reads import Reads
from models.replies import LeftOut, ReadsReceipt
from streams import clock
from streams.feeds import FeedOptions, Report, read_feed
from streams.feeds.options import (
    ROLES,
    ChannelName,
    DateOrder,
    DecimalMark,
    Stamps,
    TimeZone,
    Unit,
    parse_columns,
    parse_recorded_at,
)
from streams.intake.batcher import FUTURE
from streams.kafka.publisher import publish
from streams.offline.spool import Spool
from streams.web.access import MAX_UPLOAD_BYTES
from streams.web.context import Anyone, Caller

MAX_UNPACKED_BYTES = 4 * MAX_UPLOAD_BYTES
_MIB = 1024 * 1024
_NAME = "body"
_FILE = {"schema": {"type": "string", "format": "binary"}}
_BODY = {
    "required": True,
    "description": "Read messages (one, an array or JSON Lines), or any supported file. At most "
    f"{MAX_UPLOAD_BYTES // _MIB} MiB, and {MAX_UNPACKED_BYTES // _MIB} MiB once decompressed.",
    "content": {"application/json": {}, "text/csv": _FILE, "application/octet-stream": _FILE},
}

router = APIRouter(tags=["Reads"])
# Parsing shares the interpreter with pricing, which must not be crowded out.
_turns = asyncio.Semaphore(2)


class FileOptions(BaseModel):
    """A misspelt option is refused, since ignoring it could misread the file."""

    model_config = ConfigDict(extra="forbid")

    mpan: str | None = Field(default=None, description="Supply or override the reads' MPAN.")
    channel: ChannelName | None = Field(default=None, description="Of values with no direction.")
    stamps: Stamps | None = Field(default=None, description="The end that a time names.")
    time_zone: TimeZone | None = Field(default=None, description="Of times with no UTC offset.")
    unit: Unit | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    column: list[str] = Field(default=[], description=f"ROLE=HEADING, for {', '.join(ROLES)}.")
    flow_records: str | None = Field(default=None, description="Such as 25B,26B,27B.")
    recorded_at: str | None = Field(default=None, description="For values with none. Default: now.")

    def feed_options(self) -> FeedOptions:
        now = clock.now()
        options = FeedOptions(
            **self.model_dump(exclude={"column", "recorded_at"}),
            columns=parse_columns(self.column),
            recorded_at=now,
            horizon=now + FUTURE,
            max_bytes=MAX_UNPACKED_BYTES,
        )
        if self.recorded_at is None:
            return options
        if (recorded_at := parse_recorded_at(self.recorded_at)) > now + FUTURE:
            raise InputError(
                "recorded_at is in the future, so no correction could replace the reads"
            )
        return replace(options, recorded_at=recorded_at)


@router.post("/reads", openapi_extra={"requestBody": _BODY})
async def post_reads(
    caller: Anyone, given: Annotated[FileOptions, Query()], request: Request, response: Response
) -> ReadsReceipt:
    """Answers once Kafka has acknowledged the good rows, and lists the bad ones.

    422 if nothing could be used. Sending the same data again is safe.
    """
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, "send the file as the body itself, as curl --data-binary does")
    options, report = given.feed_options(), Report()
    with SpooledTemporaryFile(_MIB) as body, Spool() as spool:
        async for piece in request.stream():
            body.write(piece)
        body.seek(0)
        async with _turns:
            await asyncio.to_thread(_parse, body, options, report, spool)
            accepted = await _send(caller, spool, report)
    detail = f"Kafka acknowledged {accepted:,} values; problems: {report.problem_count:,}"
    if not accepted:
        response.status_code = 422
        detail = str(report.problems[0]) if report.problems else "the body has no reads"
    problems = sorted(report.problems, key=lambda each: (each.file, each.line or 0))
    return ReadsReceipt(
        detail=detail,
        accepted=accepted,
        problem_count=report.problem_count,
        problems=[
            LeftOut(file=p.file, line=p.line, code=p.reason, reason=p.cause) for p in problems
        ],
        notes=report.notes,
    )


def _parse(body: IO[bytes], options: FeedOptions, report: Report, spool: Spool) -> None:
    """All of it before any is sent, so that a body which is too large is refused whole."""
    for reads in read_feed(body, _NAME, options, report):
        spool.add(reads)
    for problem in report.problems:
        if problem.reason == "oversized" and problem.line is None:
            raise HTTPException(413, str(problem))


async def _send(caller: Caller, spool: Spool, report: Report) -> int:
    worker, batches, accepted = caller.worker, spool.batches(), 0
    while batch := await asyncio.to_thread(next, batches, None):
        reads = await _own(caller, batch[1], report)
        messages = await asyncio.to_thread(list, read_messages(reads))
        await publish(worker.producer, worker.settings.topic("reads"), messages)
        accepted += len(reads)
    return accepted


async def _own(caller: Caller, reads: Reads, report: Report) -> Reads:
    if caller.customer is None:
        return reads
    others = await caller.not_theirs(list(map(mpan_text, np.unique(reads["mpan"]).tolist())))
    for mpan in sorted(others):
        error = InputError(f"MPAN {mpan} is not known; check it, or register it", "unknown_mpan")
        report.about(_NAME).refuse(None, error)
    return reads.compress(~np.isin(reads["mpan"], list(map(int, others))))
