"""Routes that list across MPANs, acknowledge alerts in bulk, and say who the caller is."""

import secrets
from itertools import chain
from typing import Annotated, Literal, cast

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel, Field

from models.api.access import Access
from models.api.replies import (
    AcknowledgedAlerts,
    AlertEntry,
    AlertsToAcknowledge,
    Page,
    Portfolio,
    WaitingMonth,
)
from models.api.roles import SupplierRole
from models.errors import InputError, shown
from models.mpan import parse_mpan
from models.settlement import Month, uk_date
from streams import clock
from streams.runtime.shard import Unavailable
from streams.web.acknowledging import acknowledge_all
from streams.web.audit.recording import audited, name_mpans
from streams.web.context import After, AnyToken, CustomerQuery, Limit, Manager, MonthQuery, Reader
from streams.web.protocol.json_route import JsonRoute
from streams.web.queries.listings import SORTS, AllAlerts, PortfolioRows, WaitingMonths
from streams.web.queries.paging import MAX_SCAN, page
from streams.web.queries.versions import PortfolioVersions, SiteVersion, digest_of

router = APIRouter(tags=["Portfolio"], route_class=JsonRoute)
_ORDERS = ["mpan", *SORTS]
_LIMITED = f"Refused past {MAX_SCAN:,} MPANs on a worker"
Search = Annotated[
    str,
    Query(max_length=200, description=f"Words in the MPAN, name or customer. {_LIMITED}."),
]
Sort = Annotated[
    str,
    Query(
        description=f"A leading - reverses it. {_LIMITED}, except for `mpan`.",
        json_schema_extra={"enum": [*_ORDERS, *(f"-{order}" for order in _ORDERS)]},
    ),
]


@router.get("/me")
async def get_identity(caller: AnyToken) -> Access:
    """Get the name, role and customer of this token, and the service's date."""
    today = uk_date(clock.now())
    return Access(
        role=cast(SupplierRole, caller.role) if caller.customer is None else "customer",
        access=caller.role,
        name=caller.principal.name,
        customer=caller.customer,
        today=today,
        month=str(Month.of(today)),
    )


class Version(BaseModel):
    version: str = Field(description="It means nothing, except that it is the same or differs.")


@router.get("/version")
async def get_version(
    caller: Reader,
    mpan: Annotated[str | None, Query(description="Only this site's.")] = None,
    customer: CustomerQuery = None,
) -> Version:
    """Get a short text that changes whenever the figures may have changed.

    Poll this, and fetch the figures again only when it differs.
    """
    cluster = caller.cluster
    customer = caller.narrowed_to(customer)
    try:
        if mpan:
            question = SiteVersion(mpan=parse_mpan(mpan), customer=caller.customer)
            partition = caller.worker.partition_of(question.mpan)
            parts = await cluster.ask(question, [partition], retry_for_s=0)
        else:
            answers = await cluster.ask(PortfolioVersions(customer=customer), retry_for_s=0)
            parts = sorted(chain(*answers))
    except Unavailable:
        # A partition is moving, or is with a worker of an earlier release. A random version makes
        # the caller fetch the figures again.
        parts = [secrets.token_hex()]
    parts += [str(uk_date(clock.now())), str(caller.worker.customers.position)]
    return Version(version=digest_of(part.encode() for part in parts))


@router.get("/portfolio")
async def get_portfolio(
    caller: Reader,
    month: MonthQuery,
    customer: CustomerQuery = None,
    q: Search = "",
    sort: Sort = "mpan",
    after: After = None,
    limit: Limit = 100,
) -> Portfolio:
    """List a month's figures, with a row for each MPAN that has a site or a read."""
    if sort.removeprefix("-") not in _ORDERS:
        raise InputError(f"sort {shown(sort)} is unknown; use one of {', '.join(_ORDERS)}")
    listing = PortfolioRows(
        customer=caller.narrowed_to(customer), month=month, search=q.strip(), sort=sort, limit=limit
    )
    items, following = await page(caller.cluster, listing, after)
    return Portfolio(items=items, next=following, month=str(month))


@router.get("/customers/{customer:path}/portfolio")
async def get_customer_portfolio(
    caller: Reader,
    customer: str,
    month: MonthQuery,
    q: Search = "",
    sort: Sort = "mpan",
    after: After = None,
    limit: Limit = 100,
) -> Portfolio:
    """List a month's figures for one customer, with a row for each of its sites."""
    return await get_portfolio(
        caller, month=month, customer=customer, q=q, sort=sort, after=after, limit=limit
    )


@router.get("/alerts")
async def list_alerts(
    caller: Reader,
    month: Annotated[str | None, Query(description="YYYY-MM. Defaults to all.")] = None,
    customer: CustomerQuery = None,
    open: bool | None = None,
    acknowledged: bool | None = None,
    sort: Annotated[
        Literal["-at", "mpan"], Query(description=f"Newest first, or by MPAN. {_LIMITED}, if -at.")
    ] = "-at",
    after: After = None,
    limit: Limit = 100,
) -> Page[AlertEntry]:
    """List alerts and their resolutions, across MPANs."""
    listing = AllAlerts(
        customer=caller.narrowed_to(customer),
        month=Month.parse(month) if month else None,
        open=open,
        acknowledged=acknowledged,
        sort=sort,
        limit=limit,
    )
    items, following = await page(caller.cluster, listing, after)
    return Page(items=items, next=following)


@router.post("/alerts/acknowledge")
async def acknowledge_alerts(caller: Manager, body: AlertsToAcknowledge) -> AcknowledgedAlerts:
    """Record that someone has seen to several alerts.

    The status is 404 if none of them is known. Otherwise `unknown` lists any that are not.
    """
    wanted = list(dict.fromkeys(body.alerts))
    async with audited(caller, "alert.acknowledge", "alerts") as entry:
        found = await acknowledge_all(caller, wanted)
        unknown = [ref for ref in wanted if ref not in found]
        detail = f"alerts acknowledged: {len(found):,}"
        if unknown:
            first = unknown[0]
            detail += (
                f"; unknown: {len(unknown):,}. MPAN {first.mpan} has raised no alert "
                f"{shown(first.id)}; check each MPAN and id"
            )
        if unknown and not found:
            raise HTTPException(404, detail)
        name_mpans(entry, (ref.mpan for ref in found))
        entry.detail = f"alerts: {len(found):,}"
    items = [found[ref] for ref in wanted if ref in found]
    return AcknowledgedAlerts(detail=detail, items=items, unknown=unknown)


@router.get("/waiting")
async def list_waiting(
    caller: Reader, customer: CustomerQuery = None, after: After = None, limit: Limit = 100
) -> Page[WaitingMonth]:
    """List the months that cannot be priced until they have a site or a schedule, by MPAN."""
    listing = WaitingMonths(customer=caller.narrowed_to(customer), limit=limit)
    items, following = await page(caller.cluster, listing, after)
    return Page(items=items, next=following)
