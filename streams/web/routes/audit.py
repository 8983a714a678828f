"""Routes that give the audit trail, in pages or as a file."""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from models.api.audit import AuditEntry
from models.api.replies import Page
from streams.web.audit.reading import AuditFilter, audit_page
from streams.web.context import MAX_PAGE, Reader
from streams.web.protocol.downloads import Csv, Rows, whole_csv

router = APIRouter(tags=["Access"])


class AuditQuery(AuditFilter):
    after: str | None = Field(
        default=None, pattern=r"^[0-9]{0,18}$", description="A page's `next`."
    )
    limit: int = Field(default=100, ge=1, le=MAX_PAGE)


@router.get("/audit")
async def list_audit(caller: Reader, query: Annotated[AuditQuery, Query()]) -> Page[AuditEntry]:
    """List the changes that were made through the API, newest first.

    A page may be short or empty and still not be the last, so follow `next` until it is null.
    """
    query.customer = caller.narrowed_to(query.customer)
    before = int(query.after) if query.after else None
    items, following = await audit_page(caller.worker.settings, query, before, query.limit)
    return Page(items=items, next=None if following is None else str(following))


@router.get("/audit.csv", response_class=Csv)
async def export_audit(caller: Reader, wanted: Annotated[AuditFilter, Query()]) -> Response:
    """Download the audit trail, with a row for each change that matches, newest first."""
    wanted.customer = caller.narrowed_to(wanted.customer)

    async def pages() -> AsyncIterator[Rows]:
        before = None
        while True:
            items, before = await audit_page(caller.worker.settings, wanted, before, MAX_PAGE)
            yield map(AuditEntry.row, items)
            if before is None:
                return

    return await whole_csv("audit", list(AuditEntry.model_fields), pages())
