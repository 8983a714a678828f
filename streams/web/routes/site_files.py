"""Takes a file of sites over HTTP, and publishes it to the sites topic."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from models.api.replies import ReadsReceipt
from models.messages import BY
from models.site import Site
from streams.feeds.options import DateOrder, DecimalMark
from streams.kafka.publisher import publish
from streams.web.audit.recording import audited, name_mpans
from streams.web.context import Operator
from streams.web.uploads.exchange import MAX_UNPACKED_BYTES, file_body, left_out, parsed
from streams.web.uploads.protocol import SiteOptions

_LISTED = 100

router = APIRouter(tags=["Sites"])


class SitesFileOptions(BaseModel):
    """Says how to read a sites file, where the file itself does not make that clear.

    A misspelt option is refused, since ignoring it could misread the file.
    """

    model_config = ConfigDict(extra="forbid")

    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None


class SitesReceipt(ReadsReceipt):
    accepted: int = Field(description="Sites that Kafka acknowledged.")
    sites: list[Site] = Field(description=f"The first {_LISTED} of them, as they were understood.")


@router.post("/sites", openapi_extra=file_body("A table with a row for each term, or JSON sites."))
async def post_sites(
    caller: Operator,
    given: Annotated[SitesFileOptions, Query()],
    request: Request,
    response: Response,
) -> SitesReceipt:
    """Register a file's sites, each in place of any registration that it had. Operator only.

    A site with a bad row is left out whole. The status is 422 if nothing could be used.
    """
    worker = caller.worker
    mpans: list[str] = []
    sites: list[Site] = []
    options = SiteOptions(**given.model_dump(), max_bytes=MAX_UNPACKED_BYTES)
    by = [(BY, caller.name.encode())]
    async with (
        parsed(request, caller.customer, options) as (report, chunks),
        audited(caller, "site.upload", "sites") as entry,
    ):
        async for messages, _ in chunks:
            await publish(worker.producer, worker.settings.topic("sites"), messages, headers=by)
            mpans += (message.key.decode() for message in messages)
            sites += (Site.model_validate_json(m.value) for m in messages[: _LISTED - len(sites)])
        accepted = len(mpans)
        name_mpans(entry, mpans)
        entry.detail = f"sites: {accepted:,}; problems: {report.problem_count:,}"
        entry.outcome = "done" if accepted else "refused"
    detail = f"Kafka acknowledged {accepted:,} sites; problems: {report.problem_count:,}"
    if not accepted:
        response.status_code = 422
        detail = str(report.problems[0]) if report.problems else "the body has no sites"
    return SitesReceipt(
        detail=detail,
        accepted=accepted,
        sites=sites,
        problem_count=report.problem_count,
        problems=left_out(report),
        notes=report.notes,
    )
