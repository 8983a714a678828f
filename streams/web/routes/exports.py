"""CSV for spreadsheets."""

from datetime import date, datetime
from typing import Any

from fastapi import APIRouter, Response

from models.accrual import parse_accrual
from models.breakdown import HalfHour
from models.replies import PortfolioRow
from streams.output.spreadsheet import ACCRUAL_COLUMNS, accrual_rows, csv_text
from streams.web.context import Anyone, CustomerQuery, MonthPath, MonthQuery, MpanPath
from streams.web.downloads import BOM, Csv, Rows, download_headers, pages_of, whole_csv
from streams.web.listings import PortfolioAccruals, PortfolioRows
from streams.web.meters import AccrualOf
from streams.web.routes.mpans import list_half_hours
from streams.web.routes.portfolio import Search

router = APIRouter(tags=["CSV"], default_response_class=Csv)


@router.get("/portfolio.csv")
async def export_portfolio(
    caller: Anyone, month: MonthQuery, customer: CustomerQuery = None, q: Search = ""
) -> Response:
    """A row for each site, in order of MPAN."""
    listing = PortfolioRows(customer=caller.narrowed_to(customer), month=month, search=q.strip())
    _, *columns = PortfolioRow.model_fields

    def rows(site: PortfolioRow) -> Rows:
        return [[site.mpan, str(month), *(getattr(site, column) for column in columns)]]

    pages = pages_of(caller.cluster, listing, rows)
    return await whole_csv(f"portfolio-{month}", ["mpan", "month", *columns], pages)


@router.get("/portfolio/lines.csv")
async def export_portfolio_lines(
    caller: Anyone, month: MonthQuery, customer: CustomerQuery = None
) -> Response:
    """A row for each line of each accrual, in order of MPAN."""
    listing = PortfolioAccruals(customer=caller.narrowed_to(customer), month=month)
    pages = pages_of(caller.cluster, listing, accrual_rows)
    return await whole_csv(f"lines-{month}", ACCRUAL_COLUMNS, pages)


@router.get("/mpans/{mpan}/accruals/{month}/lines.csv")
async def export_lines(caller: Anyone, mpan: MpanPath, month: MonthPath) -> Response:
    """A row for each line of the accrual."""
    accrual = parse_accrual(await caller.ask(AccrualOf(mpan=mpan, month=month)))
    text = csv_text([ACCRUAL_COLUMNS, *accrual_rows(accrual)])
    return Csv(BOM + text, headers=download_headers(f"lines-{mpan}-{month}"))


@router.get("/mpans/{mpan}/accruals/{month}/half-hours.csv")
async def export_half_hours(
    caller: Anyone, mpan: MpanPath, month: MonthPath, day: date | None = None
) -> Response:
    """A row for each half hour so far, or of one clock day."""
    half_hours = (await list_half_hours(caller, mpan, month, day)).items
    rows = ([mpan, *(_cell(value) for _, value in each)] for each in half_hours)
    text = csv_text([["mpan", *HalfHour.model_fields], *rows])
    return Csv(BOM + text, headers=download_headers(f"half-hours-{mpan}-{day or month}"))


def _cell(value: Any) -> Any:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}"
    return str(value).lower() if isinstance(value, bool) else value
