"""CSV for spreadsheets."""

from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from datetime import date, datetime
from tempfile import SpooledTemporaryFile
from typing import IO, Any, TypeVar

from fastapi import APIRouter, Response
from fastapi.responses import StreamingResponse

from models.accrual import parse_accrual
from models.breakdown import HalfHour
from models.replies import PortfolioRow
from streams.output.spreadsheet import ACCRUAL_COLUMNS, accrual_rows, csv_text
from streams.web.cluster import Cluster
from streams.web.context import Anyone, CustomerQuery, MonthPath, MonthQuery, MpanPath
from streams.web.listings import PortfolioAccruals, PortfolioRows
from streams.web.meters import AccrualOf
from streams.web.paging import Listing, page
from streams.web.routes.mpans import list_half_hours
from streams.web.routes.portfolio import Search

T = TypeVar("T")
Rows = Iterable[Iterable[object]]
_PAGE = 250
_PIECE_BYTES = 256 * 1024
_BOM = "\ufeff"
"""Without it, Excel reads UTF-8 as the machine's own code page."""


class Csv(Response):
    media_type = "text/csv"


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

    pages = _pages(caller.cluster, listing, rows)
    return await _whole(f"portfolio-{month}", ["mpan", "month", *columns], pages)


@router.get("/portfolio/lines.csv")
async def export_portfolio_lines(
    caller: Anyone, month: MonthQuery, customer: CustomerQuery = None
) -> Response:
    """A row for each line of each accrual, in order of MPAN."""
    listing = PortfolioAccruals(customer=caller.narrowed_to(customer), month=month)
    pages = _pages(caller.cluster, listing, accrual_rows)
    return await _whole(f"lines-{month}", ACCRUAL_COLUMNS, pages)


@router.get("/mpans/{mpan}/accruals/{month}/lines.csv")
async def export_lines(caller: Anyone, mpan: MpanPath, month: MonthPath) -> Response:
    """A row for each line of the accrual."""
    accrual = parse_accrual(await caller.ask(AccrualOf(mpan=mpan, month=month)))
    text = csv_text([ACCRUAL_COLUMNS, *accrual_rows(accrual)])
    return Csv(_BOM + text, headers=_download(f"lines-{mpan}-{month}"))


@router.get("/mpans/{mpan}/accruals/{month}/half-hours.csv")
async def export_half_hours(
    caller: Anyone, mpan: MpanPath, month: MonthPath, day: date | None = None
) -> Response:
    """A row for each half hour so far, or of one clock day."""
    half_hours = (await list_half_hours(caller, mpan, month, day)).items
    rows = ([mpan, *(_cell(value) for _, value in each)] for each in half_hours)
    text = csv_text([["mpan", *HalfHour.model_fields], *rows])
    return Csv(_BOM + text, headers=_download(f"half-hours-{mpan}-{day or month}"))


def _cell(value: Any) -> Any:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}"
    return str(value).lower() if isinstance(value, bool) else value


def _download(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}.csv"'}


async def _pages(
    cluster: Cluster, listing: Listing[T], rows: Callable[[T], Rows]
) -> AsyncIterator[Rows]:
    listing.limit, cursor = _PAGE, None
    while True:
        items, cursor = await page(cluster, listing, cursor)
        yield (row for item in items for row in rows(item))
        if not cursor:
            return


async def _whole(name: str, columns: Sequence[str], pages: AsyncIterator[Rows]) -> Response:
    """Gathered on disk first, so that a failure halfway is an error and not a shorter file."""
    file = SpooledTemporaryFile(4 * _PIECE_BYTES)  # noqa: SIM115
    try:
        file.write((_BOM + csv_text([columns])).encode())
        async for rows in pages:
            file.write(csv_text(rows).encode())
    except BaseException:
        file.close()
        raise
    headers = _download(name) | {"Content-Length": str(file.tell())}
    return StreamingResponse(_pieces(file), headers=headers, media_type=Csv.media_type)


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while piece := file.read(_PIECE_BYTES):
            yield piece
