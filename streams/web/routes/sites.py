"""Registrations. A write goes to the sites topic, and is readable once the ledger has taken it."""

from datetime import date
from typing import cast

from fastapi import APIRouter, HTTPException, Request
from pydantic import ValidationError
from pydantic_core import from_json

from models.errors import InputError, explain
from models.messages import Message, site_message
from models.mpan import parse_mpan, parse_supply
from models.read_message import MAX_MESSAGE_BYTES
from models.replies import SiteReceipt
from models.settlement import FIRST_YEAR, LAST_YEAR, Month, uk_date
from models.site import Site
from streams import clock
from streams.kafka.publisher import publish
from streams.ledger.commit import links_on
from streams.web.context import Anyone, MpanPath, Operator
from streams.web.meters import SiteOf
from streams.worker import Worker
from tariffs.pricing.rate_card import rate_card

router = APIRouter(prefix="/sites/{mpan}", tags=["Sites"])
_BODY = {
    "required": True,
    "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Site"}}},
}


@router.get("")
async def get_site(caller: Anyone, mpan: MpanPath) -> Site:
    """The registration in force."""
    return await caller.ask(SiteOf(mpan=mpan))


@router.put("", openapi_extra={"requestBody": _BODY})
async def put_site(caller: Anyone, mpan: MpanPath, request: Request) -> SiteReceipt:
    """Replace the whole registration. Terms that cannot be priced are accepted, with a warning.

    A customer may change only a site of their own, and neither its customer nor its links.
    """
    current = await caller.ask(SiteOf(mpan=mpan)) if caller.customer is not None else None
    site = _parse(await request.body(), request.path_params["mpan"])
    if current:
        if site.customer not in (None, current.customer):
            raise HTTPException(403, "only the operator may move a site to another customer")
        if _links_differ(site, current):
            raise HTTPException(403, "only the operator may change billed_with or import_mpan")
        site = site.model_copy(update={"customer": current.customer})
    message = site_message(site)
    if len(message.value) > MAX_MESSAGE_BYTES:
        raise HTTPException(
            413, f"the site is over the limit of {MAX_MESSAGE_BYTES:,} bytes; leave out old terms"
        )
    receipt = _receipt(caller.worker, site)
    await publish(caller.worker.producer, caller.worker.settings.topic("sites"), [message])
    return receipt


@router.delete("", status_code=204)
async def delete_site(caller: Operator, mpan: MpanPath) -> None:
    """Erase the registration, and the MPAN's reads, accruals and alerts. Operator only."""
    tombstone = Message(mpan.encode(), cast(bytes, None))
    await publish(caller.worker.producer, caller.worker.settings.topic("sites"), [tombstone])


def _parse(body: bytes, from_path: str) -> Site:
    try:
        fields = from_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise InputError(f"the body is not JSON ({error}); send one object in UTF-8") from None
    if not isinstance(fields, dict):
        raise InputError("the body is not a JSON object; send the site as one")
    stated = parse_supply(fields.get("mpan", from_path))
    if stated.mpan != parse_mpan(from_path):
        raise InputError(f"the body is for MPAN {stated.mpan}, not the path's; correct one of them")
    try:
        return Site.model_validate({"mpan": from_path} | fields)
    except ValidationError as error:
        raise explain(error) from None


def _links_differ(one: Site, other: Site) -> bool:
    """Moving a linked term's dates changes a link too, so compare every day on which one can."""

    def links(site: Site, day: date) -> tuple[str | None, str | None] | None:
        term = links_on(site.terms, day)
        return (term.billed_with, term.import_mpan) if term else None

    days = {date.min}
    for term in (*one.terms, *other.terms):
        days.add(term.first_day or date.min)
        if term.last_day and term.last_day < date.max:
            days.add(date.fromordinal(term.last_day.toordinal() + 1))
    return any(links(one, day) != links(other, day) for day in days)


def _receipt(worker: Worker, site: Site) -> SiteReceipt:
    """Judged on this month, or on the nearest that a term covers."""
    today = uk_date(clock.now())
    nearest = [min(max(today, t.first_day or date.min), t.last_day or date.max) for t in site.terms]
    day = min(nearest, key=lambda day: abs(day - today))
    day = min(max(day, date(FIRST_YEAR, 1, 1)), date(LAST_YEAR, 12, 31))
    plan = worker.planner.plan(site.mpan, site.terms, Month.of(day))
    warnings = list(rate_card(plan, today).warnings)
    if day != today:
        warnings.append("no term covers today; check 'from' and 'to' if the site is in use")
    return SiteReceipt(site=site, priceable=plan.problem is None, warnings=warnings)
