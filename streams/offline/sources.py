"""Turns paths, open files, data frames and rows into bytes, so that one reader serves them all."""

import csv
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

from models.errors import InputError, shown
from models.site import Site
from streams.feeds.formats.devices import read_devices
from streams.feeds.report import printable

Source = Any
"""A path, an open file, a pandas, Polars or Arrow table, or rows as dictionaries."""


def each_source(given: Source) -> list[Source]:
    """Return the sources in an argument. A list is several, unless it holds rows or sites."""
    several = isinstance(given, list | tuple) and given and not isinstance(given[0], Mapping | Site)
    return list(given) if several else [given]


@contextmanager
def opened(source: Source, name: str) -> Iterator[tuple[IO[bytes], str]]:
    """Open a source as a binary file, and give it with the name to use for it in messages.

    That name is the source's path, or `name` if it has none.
    """
    if not isinstance(source, str | os.PathLike):
        yield io.BytesIO(_bytes_of(source, name)), name
        return
    try:
        file = open(source, "rb")  # noqa: PTH123, SIM115
    except OSError as error:
        raise InputError(
            f"{printable(os.fspath(source))} cannot be read ({error.strerror}); check the path"
        ) from None
    with file:
        yield file, os.fspath(source)


def devices_in(source: Source, encoding: str | None = None) -> dict[str, str]:
    """Read a table of smart meters' device ids and MPANs, for `FeedOptions.devices`."""
    with opened(source, "devices") as (file, name):
        return read_devices(file, name, encoding)


def _bytes_of(source: Source, name: str) -> bytes:
    """Return the contents of an open file, or write out a data frame or some rows as text."""
    kind = type(source)
    content: str | bytes
    if hasattr(kind, "read"):
        content = source.read()
    elif hasattr(kind, "write_csv"):  # Polars
        content = source.write_csv()
    elif hasattr(kind, "to_csv"):  # pandas
        # An index of times or MPANs is data. One of row numbers would look like a column of values.
        numbered = source.index.names == [None] and source.index.dtype.kind in "iu"
        content = source.to_csv(index=not numbered)
    else:
        rows = source.to_pylist() if hasattr(kind, "to_pylist") else source
        content = _text_of(list(rows) if isinstance(rows, Iterable) else [rows], name)
    return content.encode() if isinstance(content, str) else content


def _text_of(rows: list[Any], name: str) -> str:
    """Write rows as CSV or, if any cell holds a list or a dictionary, as JSON Lines."""
    rows = [row.model_dump(mode="json") if isinstance(row, Site) else row for row in rows]
    for row in rows:
        if not isinstance(row, Mapping):
            raise InputError(
                f"{name} holds {shown(row)}; give a path, an open file, a data frame, "
                "or a list of dictionaries"
            )
    if any(isinstance(cell, list | tuple | dict) for row in rows for cell in row.values()):
        return "".join(json.dumps(dict(row), default=str) + "\n" for row in rows)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    # Only NaN, which is how data frames write an empty cell, differs from itself.
    writer.writerows({key: cell for key, cell in row.items() if cell == cell} for row in rows)
    return text.getvalue()
