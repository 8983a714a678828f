"""Routes for the month end: totals, bookings, movements since a booking, and journals."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Query, Response

from models.accrual import pounds
from models.api.replies import Items, Portfolio
from models.errors import InputError
from models.reports.journal import Journal, JournalOptions
from models.reports.totals import (
    DIMENSIONS,
    Attention,
    Booking,
    MovementCause,
    Movements,
    Totals,
    parse_dimensions,
)
from models.settlement import Month, uk_date
from models.site import Label
from streams import clock
from streams.output.month_end import (
    BOOKED_COLUMNS,
    MOVEMENT_COLUMNS,
    booked_row,
    journal_rows,
    movement_row,
    totals_rows,
)
from streams.output.spreadsheet import csv_text
from streams.web.audit.recording import audited
from streams.web.context import After, CustomerQuery, Finance, Limit, MonthPath, MonthQuery, Reader
from streams.web.identity.principal import SHARED_OPERATOR
from streams.web.month_end import invoice_routes, review_routes
from streams.web.month_end.bookings import Booked, MonthBooks, Moved, book, still_latest
from streams.web.month_end.causes import MovedForCause
from streams.web.month_end.journal import journal
from streams.web.month_end.totals import NeedingAttention, TotalsOf, totals
from streams.web.protocol.downloads import BOM, Csv, Rows, download_headers, pages_of, whole_csv
from streams.web.queries.cluster import Cluster
from streams.web.queries.paging import page

router = APIRouter(tags=["Month end"])
router.include_router(review_routes.router)
router.include_router(invoice_routes.router)
By = Annotated[
    list[str] | None, Query(description=f"Any of {', '.join(DIMENSIONS)}, with commas between.")
]


@router.get("/totals", response_model=Totals)
async def get_totals(
    caller: Reader, month: MonthQuery, by: By = None, customer: CustomerQuery = None
) -> Response:
    """Add up a month's accruals, with a row for each group that `by` asks for."""
    dimensions = parse_dimensions(",".join(by or ()))
    question = TotalsOf(month=month, customer=caller.narrowed_to(customer), by=dimensions)
    found = await totals(caller.cluster, question)
    return Response(found.model_dump_json(exclude_unset=True), media_type="application/json")


@router.get("/totals.csv", response_class=Csv)
async def export_totals(
    caller: Reader, month: MonthQuery, by: By = None, customer: CustomerQuery = None
) -> Response:
    """Download a month's totals, with a row for each group, or one for the whole month."""
    dimensions = parse_dimensions(",".join(by or ()))
    question = TotalsOf(month=month, customer=caller.narrowed_to(customer), by=dimensions)
    rows = totals_rows(await totals(caller.cluster, question))
    return await _csv("-".join(["totals", str(month), *dimensions]), rows)


@router.get("/attention")
async def list_needing_attention(
    caller: Reader,
    reason: Attention,
    month: MonthQuery,
    customer: CustomerQuery = None,
    after: After = None,
    limit: Limit = 100,
) -> Portfolio:
    """List the sites that need attention for one reason, in order of MPAN.

    These are the sites that the totals count under that reason.
    """
    listing = NeedingAttention(
        customer=caller.narrowed_to(customer), month=month, reason=reason, limit=limit
    )
    items, following = await page(caller.cluster, listing, after)
    return Portfolio(items=items, next=following, month=str(month))


@router.post("/bookings/{month}")
async def book_month(
    caller: Finance,
    month: MonthPath,
    by: Annotated[Label | None, Query(description="A note for the audit trail.")] = None,
) -> Booking:
    """Book the month, which records every MPAN's `estimated_gbp` as it stands now."""
    if month > Month.of(uk_date(clock.now())):
        raise InputError(f"{month} has not begun, so there is nothing to book; check the month")
    # DUOS_API_TOKEN has no name of its own, so with that alone the typed one is shown.
    name = by if by and caller.principal is SHARED_OPERATOR else caller.principal.name
    async with audited(caller, "booking.create", str(month), note=by) as entry:
        booking = await book(caller.cluster, month, name)
        entry.detail = f"booking {booking.number}, {pounds(booking.booked_gbp)}"
    return booking


@router.get("/bookings/{month}")
async def list_bookings(caller: Finance, month: MonthPath) -> Items[Booking]:
    """List the month's bookings, oldest first."""
    return Items(items=list((await MonthBooks.of(caller.cluster, month)).bookings.values()))


@router.get("/bookings/{month}/movements")
async def list_movements(
    caller: Finance,
    month: MonthPath,
    booked: Annotated[bool, Query(description="List every MPAN of the booking instead.")] = False,
    cause: Annotated[MovementCause | None, Query(description="Only MPANs with this one.")] = None,
    after: After = None,
    limit: Limit = 100,
) -> Movements:
    """List the MPANs whose figures have moved since the latest booking, in order of MPAN."""
    books = await MonthBooks.of(caller.cluster, month)
    token, booking = books.latest()
    # A cursor begins with its booking's token, so that one list cannot mix two bookings.
    began_with, _, cursor = (after or f"{token}.").partition(".")
    listing = (Booked if booked else Moved)(month=month, token=token, limit=limit)
    if cause:
        listing = MovedForCause(month=month, token=token, limit=limit, cause=cause)
    items, following = await page(caller.cluster, listing, cursor)
    await still_latest(caller.cluster, month, began_with)
    return Movements(
        month=str(month),
        booking=booking,
        booked_gbp=booking.booked_gbp,
        now_gbp=books.now_gbp,
        movement_gbp=books.now_gbp - booking.booked_gbp,
        items=items,
        next=following and f"{token}.{following}",
    )


@router.get("/bookings/{month}/movements.csv", response_class=Csv)
async def export_movements(caller: Finance, month: MonthPath) -> Response:
    """Download a row for each MPAN that has moved since the latest booking, with its causes."""
    token, _ = (await MonthBooks.of(caller.cluster, month)).latest()
    listing = Moved(month=month, token=token)
    pages = pages_of(caller.cluster, listing, lambda each: [movement_row(str(month), each)])
    checked = _of_one_booking(caller.cluster, listing, pages)
    return await whole_csv(f"movements-{month}", MOVEMENT_COLUMNS, checked)


@router.get("/bookings/{month}/booked.csv", response_class=Csv)
async def export_booking(caller: Finance, month: MonthPath) -> Response:
    """Download each MPAN's figure in the latest booking."""
    token, booking = (await MonthBooks.of(caller.cluster, month)).latest()
    listing = Booked(month=month, token=token)
    pages = pages_of(caller.cluster, listing, lambda each: [booked_row(booking, each)])
    checked = _of_one_booking(caller.cluster, listing, pages)
    return await whole_csv(f"booked-{month}", BOOKED_COLUMNS, checked)


@router.get("/bookings/{month}/journal")
async def get_journal(
    caller: Finance, month: MonthPath, options: Annotated[JournalOptions, Query()]
) -> Journal:
    """Get the latest booking as debits and credits, with their reversal on the 1st."""
    return await journal(caller.cluster, month, options)


@router.get("/bookings/{month}/journal.csv", response_class=Csv)
async def export_journal(
    caller: Finance, month: MonthPath, options: Annotated[JournalOptions, Query()]
) -> Response:
    """Download the journal, with a row for each of its lines."""
    rows = journal_rows(await journal(caller.cluster, month, options))
    return await _csv(f"{'adjustment' if options.adjustment else 'journal'}-{month}", rows)


async def _csv(name: str, rows: Rows) -> Response:
    text = await asyncio.to_thread(csv_text, rows)
    return Csv(BOM + text, headers=download_headers(name))


async def _of_one_booking(
    cluster: Cluster, listing: Moved, pages: AsyncIterator[Rows]
) -> AsyncIterator[Rows]:
    """Yield the pages, and then raise an error if the month was booked again meanwhile."""
    async for rows in pages:
        yield rows
    await still_latest(cluster, listing.month, listing.token)
