"""Builds replies that a browser saves as CSV files."""

from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from tempfile import SpooledTemporaryFile
from typing import IO, TypeVar

from fastapi import Response
from fastapi.responses import StreamingResponse

from streams.output.spreadsheet import csv_text
from streams.web.queries.cluster import Cluster
from streams.web.queries.paging import Listing, page

T = TypeVar("T")
Rows = Iterable[Iterable[object]]
_PAGE = 250
_PIECE_BYTES = 256 * 1024
BOM = "\ufeff"
"""The byte order mark. Without it, Excel reads UTF-8 as the machine's own code page."""


class Csv(Response):
    media_type = "text/csv"


def download_headers(name: str) -> dict[str, str]:
    """Return the headers that make a browser save the reply as `name` with `.csv` added."""
    return {"Content-Disposition": f'attachment; filename="{name}.csv"'}


async def pages_of(
    cluster: Cluster, listing: Listing[T], rows: Callable[[T], Rows]
) -> AsyncIterator[Rows]:
    """Go through a whole listing, and yield each page as CSV rows. `rows` converts one item."""
    listing.limit = _PAGE
    cursor = None
    while True:
        items, cursor = await page(cluster, listing, cursor)
        yield (row for item in items for row in rows(item))
        if not cursor:
            return


async def whole_csv(name: str, columns: Sequence[str], pages: AsyncIterator[Rows]) -> Response:
    """Return a CSV download of all the pages.

    The whole file is gathered before any of it is sent, on disk if it is large. A failure halfway
    is then reported as an error, and does not leave the user with a shorter file.
    """
    file = SpooledTemporaryFile(4 * _PIECE_BYTES)  # noqa: SIM115
    try:
        file.write((BOM + csv_text([columns])).encode())
        async for rows in pages:
            file.write(csv_text(rows).encode())
    except BaseException:
        file.close()
        raise
    headers = download_headers(name) | {"Content-Length": str(file.tell())}
    return StreamingResponse(_pieces(file), headers=headers, media_type=Csv.media_type)


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while piece := file.read(_PIECE_BYTES):
            yield piece
