"""Lists across MPANs."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query

from models.access import Access
from models.errors import InputError, shown
from models.replies import AlertEntry, Page, Portfolio, WaitingMonth
from models.settlement import Month, uk_date
from streams import clock
from streams.web.context import After, Anyone, CustomerQuery, Limit, MonthQuery
from streams.web.listings import SORTS, AllAlerts, PortfolioRows, WaitingMonths
from streams.web.paging import MAX_SCAN, page

router = APIRouter(tags=["Portfolio"])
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
async def get_identity(caller: Anyone) -> Access:
    """Whose token this is, and the service's date."""
    today = uk_date(clock.now())
    return Access(
        role="operator" if caller.customer is None else "customer",
        access="operator" if caller.customer is None else caller.role,
        customer=caller.customer,
        today=today,
        month=str(Month.of(today)),
    )


@router.get("/portfolio")
async def get_portfolio(
    caller: Anyone,
    month: MonthQuery,
    customer: CustomerQuery = None,
    q: Search = "",
    sort: Sort = "mpan",
    after: After = None,
    limit: Limit = 100,
) -> Portfolio:
    """A row for each MPAN that has a site or a read."""
    if sort.removeprefix("-") not in _ORDERS:
        raise InputError(f"sort {shown(sort)} is unknown; use one of {', '.join(_ORDERS)}")
    listing = PortfolioRows(
        customer=caller.narrowed_to(customer), month=month, search=q.strip(), sort=sort, limit=limit
    )
    items, following = await page(caller.cluster, listing, after)
    return Portfolio(items=items, next=following, month=str(month))


@router.get("/customers/{customer:path}/portfolio")
async def get_customer_portfolio(
    caller: Anyone,
    customer: str,
    month: MonthQuery,
    q: Search = "",
    sort: Sort = "mpan",
    after: After = None,
    limit: Limit = 100,
) -> Portfolio:
    """One customer's sites."""
    return await get_portfolio(caller, month, customer, q, sort, after, limit)


@router.get("/alerts")
async def list_alerts(
    caller: Anyone,
    month: Annotated[str | None, Query(description="YYYY-MM. Defaults to all.")] = None,
    customer: CustomerQuery = None,
    open: bool | None = None,
    sort: Annotated[
        Literal["-at", "mpan"], Query(description=f"Newest first, or by MPAN. {_LIMITED}, if -at.")
    ] = "-at",
    after: After = None,
    limit: Limit = 100,
) -> Page[AlertEntry]:
    """Alerts and their resolutions."""
    listing = AllAlerts(
        customer=caller.narrowed_to(customer),
        month=Month.parse(month) if month else None,
        open=open,
        sort=sort,
        limit=limit,
    )
    items, following = await page(caller.cluster, listing, after)
    return Page(items=items, next=following)


@router.get("/waiting")
async def list_waiting(
    caller: Anyone, customer: CustomerQuery = None, after: After = None, limit: Limit = 100
) -> Page[WaitingMonth]:
    """Months that wait for a site or a schedule, in order of MPAN."""
    listing = WaitingMonths(customer=caller.narrowed_to(customer), limit=limit)
    items, following = await page(caller.cluster, listing, after)
    return Page(items=items, next=following)
