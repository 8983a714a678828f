"""Routes that explain a month's figure: what is incomplete, what was booked, and why it moved."""

from fastapi import APIRouter, Response

from models.api.replies import Items, Page
from models.reports.month_review import CauseTotal, IncompleteSite
from models.reports.totals import Booking
from streams.output.spreadsheet import csv_text, plain
from streams.web.context import After, Finance, Limit, MonthPath, MonthQuery
from streams.web.month_end.bookings import MonthBooks
from streams.web.month_end.causes import cause_totals
from streams.web.month_end.incomplete import IncompleteSites
from streams.web.protocol.downloads import BOM, Csv, download_headers, pages_of, whole_csv
from streams.web.queries.paging import page

router = APIRouter()


@router.get("/incomplete")
async def list_incomplete(
    caller: Finance, month: MonthQuery, after: After = None, limit: Limit = 100
) -> Page[IncompleteSite]:
    """List the MPANs that are unpriced or have missing reads, with the reason, in MPAN order."""
    items, following = await page(caller.cluster, IncompleteSites(month=month, limit=limit), after)
    return Page(items=items, next=following)


@router.get("/incomplete.csv", response_class=Csv)
async def export_incomplete(caller: Finance, month: MonthQuery) -> Response:
    """Download a CSV with a row for each MPAN that is unpriced or has missing reads."""
    listing = IncompleteSites(month=month)
    pages = pages_of(caller.cluster, listing, lambda each: [[str(month), *dict(each).values()]])
    return await whole_csv(f"incomplete-{month}", ["month", *IncompleteSite.model_fields], pages)


@router.get("/bookings/{month}/causes")
async def list_causes(caller: Finance, month: MonthPath) -> Items[CauseTotal]:
    """List what has moved since the month's latest booking, added up by cause."""
    return Items(items=await cause_totals(caller.cluster, month))


@router.get("/bookings/{month}/history.csv", response_class=Csv)
async def export_bookings(caller: Finance, month: MonthPath) -> Response:
    """Download a CSV with a row for each of the month's bookings, oldest first."""
    bookings = (await MonthBooks.of(caller.cluster, month)).bookings.values()
    rows = [map(plain, dict(each).values()) for each in bookings]
    text = csv_text([Booking.model_fields, *rows])
    return Csv(BOM + text, headers=download_headers(f"bookings-{month}"))
