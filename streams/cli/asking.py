"""Calls the service at DUOS_URL, and parses its answers into pydantic models."""

from collections.abc import Iterator
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from models.api.replies import Page
from models.errors import DuosError
from streams.client import Service
from streams.settings import load_settings

M = TypeVar("M", bound=BaseModel)
_PAGE_SIZE = 1000


def ask(
    shape: type[M], path: str, method: str = "GET", *, body: object = None, **params: object
) -> M:
    """Call the service with `params` as the query, and return its answer as a `shape`."""
    return parse_answer(shape, path, Service(load_settings()).call(method, path, body, **params))


def ask_all(shape: type[Page[M]], path: str, **params: object) -> Iterator[M]:
    """Yield every item of a paged list, fetching each page only when it is needed."""
    after = None
    while True:
        page = ask(shape, path, "GET", after=after, limit=_PAGE_SIZE, **params)
        yield from page.items
        if not (after := page.next):
            return


def parse_answer(shape: type[M], path: str, answer: object) -> M:
    """Parse the JSON that `path` gave. If it does not fit, DUOS_URL is probably wrong."""
    try:
        return shape.model_validate(answer)
    except ValidationError:
        raise DuosError(f"the answer from {path} is not the service's; check DUOS_URL") from None
