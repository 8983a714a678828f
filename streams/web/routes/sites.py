"""Routes that read and change one site's registration.

A change is published to the sites topic, and can be read back once the ledger has applied it.
"""

import json
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Header, HTTPException, Request, Response
from pydantic import ValidationError

from models.api.replies import Items, SiteChange, SiteReceipt
from models.errors import InputError, explain
from models.messages import site_message, site_tag
from models.mpan import parse_mpan, parse_supply
from models.settlement import FIRST_YEAR, LAST_YEAR, Month, uk_date
from models.site import Site
from streams import clock
from streams.web.audit.recording import audited
from streams.web.context import Caller, Manager, MpanPath, Operator, Reader
from streams.web.protocol.etags import tags_in
from streams.web.protocol.json_route import JsonRoute
from streams.web.queries.meters import SiteOf, unknown
from streams.web.sites.history import HistoryOf
from streams.web.sites.rights import permitted
from streams.web.sites.writing import change_site, customer_of, publish_site
from streams.worker import Worker
from tariffs.pricing.rate_card import rate_card

router = APIRouter(prefix="/sites/{mpan}", tags=["Sites"], route_class=JsonRoute)
_BODY = {
    "required": True,
    "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Site"}}},
}
_PATCH = {
    "required": True,
    "description": "The fields to change. Null removes one, or restores its default.",
    "content": {
        kind: {"schema": {"type": "object"}}
        for kind in ("application/merge-patch+json", "application/json")
    },
}
IfMatch = Annotated[str | None, Header(description="412 unless the site still has this ETag.")]
IfNoneMatch = Annotated[str | None, Header(description="With *, 412 if the site exists.")]


@router.get("")
async def get_site(caller: Reader, mpan: MpanPath, response: Response) -> Site:
    """Get the site's registration as it is now, with its ETag."""
    site = await caller.ask(SiteOf(mpan=mpan))
    response.headers["ETag"] = _etag(site)
    return site


@router.get("/history")
async def list_site_changes(caller: Reader, mpan: MpanPath) -> Items[SiteChange]:
    """List the site's last hundred changes, newest first, with who made each."""
    return Items(items=await caller.ask(HistoryOf(mpan=mpan)))


@router.put("", openapi_extra={"requestBody": _BODY})
async def put_site(
    caller: Manager,
    mpan: MpanPath,
    request: Request,
    response: Response,
    if_match: IfMatch = None,
    if_none_match: IfNoneMatch = None,
) -> SiteReceipt:
    """Replace the whole registration. Terms that cannot be priced are accepted, with a warning.

    A customer may change only a site of their own, and neither its customer nor its links.
    """
    known = await caller.ask(SiteOf(mpan=mpan)) if caller.customer is not None else None
    wanted = _parse_site(_json_object(await request.json()), request.path_params["mpan"])

    def make(current: Site | None) -> Site:
        _check_owner_and_etag(caller, mpan, current, if_match, if_none_match)
        return permitted(caller, wanted, current)

    async with audited(caller, "site.register", mpan, customer=wanted.customer):
        if if_match or if_none_match or caller.role == "manager":
            site = await change_site(caller, mpan, make)
        else:
            await publish_site(caller, mpan, site := make(known))
    response.headers["ETag"] = _etag(site)
    return _receipt(caller.worker, site)


@router.patch("", openapi_extra={"requestBody": _PATCH})
async def patch_site(
    caller: Manager, mpan: MpanPath, request: Request, response: Response, if_match: IfMatch = None
) -> SiteReceipt:
    """Change some fields, by JSON Merge Patch. It answers once the change is in force."""
    patch = _json_object(await request.json())
    if patch.get("budget_gbp") is not None or patch.get("budgets_gbp") is not None:
        # A site has one kind of budget, so setting either removes the other.
        patch = {"budget_gbp": None, "budgets_gbp": None} | patch

    def make(current: Site | None) -> Site:
        if current is None:
            raise unknown(mpan)
        _check_owner_and_etag(caller, mpan, current, if_match, None)
        fields = _merge_patch(json.loads(site_message(current).value), patch)
        return permitted(caller, _parse_site(fields, request.path_params["mpan"]), current)

    async with audited(caller, "site.change", mpan) as entry:
        site = await change_site(caller, mpan, make)
        entry.customer = site.customer
        entry.detail = ", ".join(name for name in patch if name in Site.model_fields)
    response.headers["ETag"] = _etag(site)
    return _receipt(caller.worker, site)


@router.delete("", status_code=204)
async def delete_site(caller: Operator, mpan: MpanPath) -> None:
    """Erase the registration, and the MPAN's reads, accruals and alerts. Operator only."""
    async with audited(caller, "site.delete", mpan, customer=await customer_of(caller, mpan)):
        await publish_site(caller, mpan, None)


def _etag(site: Site) -> str:
    return f'"{site_tag(site)}"'


def _check_owner_and_etag(
    caller: Caller, mpan: str, current: Site | None, if_match: str | None, if_none_match: str | None
) -> None:
    """Raise 404 if the site is not the caller's, or 412 if a conditional header is not met."""

    def names_current(header: str) -> bool:
        return current is not None and bool(tags_in(header) & {"*", site_tag(current)})

    if caller.customer is not None and (current is None or current.customer != caller.customer):
        raise unknown(mpan)
    if if_match and not names_current(if_match):
        raise HTTPException(
            412, "the site has changed since it was fetched; fetch it, and try again"
        )
    if if_none_match and names_current(if_none_match):
        raise HTTPException(412, f"MPAN {mpan} is already registered; change it instead")


def _merge_patch(target: Any, patch: Any) -> Any:
    """Return `target` with a JSON Merge Patch (RFC 7396) applied."""
    if not isinstance(patch, dict):
        return patch
    merged = dict(target) if isinstance(target, dict) else {}
    for name, value in patch.items():
        if value is None:
            merged.pop(name, None)
        else:
            merged[name] = _merge_patch(merged.get(name), value)
    return merged


def _json_object(fields: object) -> dict[str, Any]:
    if not isinstance(fields, dict):
        raise InputError("the body is not a JSON object; send the site as one")
    return fields


def _parse_site(fields: dict[str, Any], from_path: str) -> Site:
    """Validate a site's fields, which must not name an MPAN other than the path's."""
    stated = parse_supply(fields.get("mpan", from_path))
    if stated.mpan != parse_mpan(from_path):
        raise InputError(f"the body is for MPAN {stated.mpan}, not the path's; correct one of them")
    try:
        return Site.model_validate({"mpan": from_path} | fields)
    except ValidationError as error:
        raise explain(error) from None


def _receipt(worker: Worker, site: Site) -> SiteReceipt:
    """Return the reply to a change, which says whether the site can be priced.

    That is judged on this month, or on the nearest month that one of its terms covers.
    """
    today = uk_date(clock.now())
    nearest = [min(max(today, t.first_day or date.min), t.last_day or date.max) for t in site.terms]
    day = min(nearest, key=lambda day: abs(day - today))
    day = min(max(day, date(FIRST_YEAR, 1, 1)), date(LAST_YEAR, 12, 31))
    plan = worker.planner.plan(site.mpan, site.terms, Month.of(day))
    warnings = list(rate_card(plan, today).warnings)
    if day != today:
        warnings.append("no term covers today; check 'from' and 'to' if the site is in use")
    return SiteReceipt(site=site, priceable=plan.problem is None, warnings=warnings)
