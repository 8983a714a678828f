"""`duos export --what sites`: writes the current registrations as a sites file."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO

from pydantic import ValidationError

from models.api.replies import Page
from models.errors import DuosError
from models.messages import site_message
from models.site import Site
from streams.cli.progress import Progress
from streams.client import Service
from streams.feeds.site_rows import SITE_COLUMNS, site_rows
from streams.output.spreadsheet import csv_text
from streams.settings import load_settings

_PAGE_SIZE = 500


def write_sites(file: IO[bytes], sites: Iterable[Site], *, as_json: bool) -> int:
    """Write CSV with a row for each term, or JSON with a line for each site. Return how many."""
    if not as_json:
        file.write(csv_text([SITE_COLUMNS]).encode())
    count = 0
    with Progress("Exported", things="sites") as progress:
        for site in sites:
            if as_json:
                file.write(site_message(site).value + b"\n")
            else:
                file.write(csv_text(site_rows(site)).encode())
            count += 1
            progress.add(1)
    return count


def sites_of_service(
    customer: str | None, with_retries: Callable[[Callable[[], object]], object]
) -> Iterator[Site]:
    """Yield the service's sites. `with_retries` fetches each page after the first."""
    get = partial(Service(load_settings()).get, "/v1/sites", customer=customer, limit=_PAGE_SIZE)
    answer = get()
    while True:
        try:
            found = Page[Site].model_validate(answer)
        except ValidationError:
            raise DuosError(
                "the answer from /v1/sites is not the service's; check DUOS_URL"
            ) from None
        yield from found.items
        if not found.next:
            return
        answer = with_retries(partial(get, after=found.next))
