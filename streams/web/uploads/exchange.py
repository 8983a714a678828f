"""The HTTP handling that uploads of reads, sites and invoices have in common."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import HTTPException, Request

from models.api.replies import LeftOut
from streams.feeds import FeedOptions, Report
from streams.web.identity.access import MAX_UPLOAD_BYTES
from streams.web.uploads.protocol import Chunk
from streams.web.uploads.queue import UploadQueue

MAX_UNPACKED_BYTES = 4 * MAX_UPLOAD_BYTES
_MIB = 1024 * 1024
_FILE = {"schema": {"type": "string", "format": "binary"}}


def file_body(holding: str) -> dict[str, Any]:
    """Return the `openapi_extra` of a route whose body is a file. `holding` describes the file."""
    limits = f"{MAX_UPLOAD_BYTES // _MIB} MiB, and {MAX_UNPACKED_BYTES // _MIB} MiB"
    content = {"application/json": {}, "text/csv": _FILE, "application/octet-stream": _FILE}
    description = f"{holding} At most {limits} once decompressed."
    return {"requestBody": {"required": True, "description": description, "content": content}}


@asynccontextmanager
async def parsed(
    request: Request, customer: str | None, options: FeedOptions
) -> AsyncIterator[tuple[Report, AsyncIterator[Chunk]]]:
    """Receive and parse a request's body, and yield the report on it and its chunks.

    Raises 415 for a multipart form, and 413 for a file that is too large as a whole.
    """
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, "send the file as the body itself, as curl --data-binary does")
    uploads: UploadQueue = request.app.state.uploads
    async with uploads.parsed(customer, request.stream(), options) as (report, chunks):
        for problem in report.problems:
            if problem.reason == "oversized" and problem.line is None:
                raise HTTPException(413, str(problem))
        yield report, chunks


def left_out(report: Report) -> list[LeftOut]:
    """Return the report's problems as a reply lists them, in order of file and line."""
    problems = sorted(report.problems, key=lambda each: (each.file, each.line or 0))
    return [LeftOut(file=p.file, line=p.line, code=p.reason, reason=p.cause) for p in problems]
