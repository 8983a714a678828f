"""Routes that give CSV files for spreadsheets, and the pages that `duos export` reads."""

from datetime import date
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse

from models.accrual import parse_accrual
from models.api.replies import Breakdown, PortfolioRow
from models.reports.breakdown import HalfHour
from models.reports.export import ExportPage, What
from models.settlement import Month, uk_date
from streams import clock
from streams.output.spreadsheet import ACCRUAL_COLUMNS, accrual_rows, csv_text, plain
from streams.web.context import After, CustomerQuery, MonthPath, MonthQuery, MpanPath, Reader
from streams.web.month_end.export import SiteMonths, export_page
from streams.web.protocol.downloads import BOM, Csv, Rows, download_headers, pages_of, whole_csv
from streams.web.queries.listings import PortfolioAccruals, PortfolioRows
from streams.web.queries.meters import AccrualOf
from streams.web.routes.mpans import list_half_hours
from streams.web.routes.portfolio import Search

router = APIRouter(tags=["CSV"], default_response_class=Csv)


@router.get("/portfolio.csv")
async def export_portfolio(
    caller: Reader, month: MonthQuery, customer: CustomerQuery = None, q: Search = ""
) -> Response:
    """Download the portfolio for a month, with a row for each site in order of MPAN."""
    listing = PortfolioRows(customer=caller.narrowed_to(customer), month=month, search=q.strip())
    _, *columns = PortfolioRow.model_fields

    def rows(site: PortfolioRow) -> Rows:
        return [[site.mpan, str(month), *(getattr(site, column) for column in columns)]]

    pages = pages_of(caller.cluster, listing, rows)
    return await whole_csv(f"portfolio-{month}", ["mpan", "month", *columns], pages)


@router.get("/portfolio/lines.csv")
async def export_portfolio_lines(
    caller: Reader, month: MonthQuery, customer: CustomerQuery = None
) -> Response:
    """Download a month's charges, with a row for each line of each accrual, in order of MPAN."""
    listing = PortfolioAccruals(customer=caller.narrowed_to(customer), month=month)
    pages = pages_of(caller.cluster, listing, accrual_rows)
    return await whole_csv(f"lines-{month}", ACCRUAL_COLUMNS, pages)


@router.get("/mpans/{mpan}/accruals/{month}/lines.csv")
async def export_lines(caller: Reader, mpan: MpanPath, month: MonthPath) -> Response:
    """Download one accrual, with a row for each of its lines."""
    accrual = parse_accrual(await caller.ask(AccrualOf(mpan=mpan, month=month)))
    text = csv_text([ACCRUAL_COLUMNS, *accrual_rows(accrual)])
    return Csv(BOM + text, headers=download_headers(f"lines-{mpan}-{month}"))


@router.get("/mpans/{mpan}/accruals/{month}/half-hours.csv")
async def export_half_hours(
    caller: Reader, mpan: MpanPath, month: MonthPath, day: date | None = None
) -> Response:
    """Download a row for each half hour of the month so far, or of one clock day."""
    reply = await list_half_hours(caller, mpan, month, day)
    half_hours = Breakdown[HalfHour].model_validate_json(bytes(reply.body)).items
    rows = ([mpan, *(plain(value) for _, value in each)] for each in half_hours)
    text = csv_text([["mpan", *HalfHour.model_fields], *rows])
    return Csv(BOM + text, headers=download_headers(f"half-hours-{mpan}-{day or month}"))


@router.get("/export", response_model=ExportPage, response_class=JSONResponse)
async def export_site_months(
    caller: Reader,
    first: Annotated[str, Query(alias="from", description="YYYY-MM. Defaults to this month.")] = "",
    last: Annotated[str, Query(alias="to", description="YYYY-MM. Defaults to `from`.")] = "",
    what: Annotated[What, Query(description="half-hours adds each MPAN's own reads.")] = "accruals",
    customer: CustomerQuery = None,
    after: After = None,
) -> Response:
    """List sites' months in order of MPAN and month. `duos export` makes its files from these."""
    start = Month.parse(first) if first else Month.of(uk_date(clock.now()))
    end = Month.parse(last) if last else start
    listing = SiteMonths(customer=caller.narrowed_to(customer), first=start, last=end)
    found = await export_page(caller.cluster, listing, after, with_reads=what == "half-hours")
    return Response(msgspec.json.encode(found), media_type="application/json")
