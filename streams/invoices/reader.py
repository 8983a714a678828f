"""Reads an invoice's lines from a table (CSV or a workbook) or from REP-900 messages.

REP-900 is the JSON message in which distributors send invoices through Elexon's Data Integration
Platform (DIP).
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import IO

from models.errors import InputError
from streams.feeds.cells.text import Text
from streams.feeds.formats import json_text
from streams.feeds.formats.containers import read_parts
from streams.feeds.options import FeedOptions
from streams.feeds.report import FileReport, Report
from streams.feeds.tables.table import DelimitedTable, InputTable
from streams.invoices.lines import InvoiceLine
from streams.invoices.rep900 import Rep900Reader
from streams.invoices.tables import read_table

__all__ = ["InvoiceLine", "read_invoice"]

_TRADACOMS = re.compile(r"\s*STX=|.*?'\s*MHD=\d+\+(UTL|UVA|INV|CRE|VAT)", re.DOTALL)


def read_invoice(
    source: IO[bytes], name: str, options: FeedOptions, report: Report
) -> list[InvoiceLine]:
    """Return the DUoS lines in a file. Bad input raises nothing, and is counted in `report`."""
    # A cancellation may be in another file of the same zip, so REP-900 lines are taken last.
    rep900 = Rep900Reader(options)
    read_part = partial(_read_part, options=options, rep900=rep900)
    lines = list(read_parts(source, name, options, report, read_part))
    return lines + rep900.uncancelled_lines()


def _read_part(
    part: Text | InputTable, report: FileReport, options: FeedOptions, rep900: Rep900Reader
) -> Iterator[InvoiceLine]:
    """Yield the lines of one file or sheet. REP-900 invoices are collected in `rep900` instead."""
    if isinstance(part, InputTable):
        yield from read_table(part, options, report)
    elif json_text.START.match(part.head):
        rep900.read(part, report)
    elif _TRADACOMS.match(part.head[:4000]):
        raise InputError(
            "the file is a TRADACOMS (EDI) invoice, which cannot be read; ask the sender for CSV",
            "unknown_format",
        )
    else:
        yield from read_table(DelimitedTable(part), options, report)
