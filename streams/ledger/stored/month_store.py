"""Loads and saves the records of months, in whichever format the partition has."""

from collections import defaultdict

import numpy as np

from models.mpan import mpan_text
from models.settlement import Ints, Month
from streams.ledger.records import month_key, month_keys
from streams.ledger.stored.earlier_formats import as_format_2, as_format_3
from streams.ledger.stored.months import MonthRecord, MonthTable
from streams.ledger.stored.row import HEADER_BYTES, ROW_FORMAT
from streams.runtime.state import Lookup, StateTransaction


def load_month(lookup: Lookup, mpan: str, month: Month) -> MonthRecord | None:
    """Load one MPAN's month, converting it if it is in an earlier format."""
    stored = lookup.get(month_key(mpan, month))
    if not stored:
        return None
    if stored[0] != ROW_FORMAT:
        stored = as_format_3(lookup, mpan, month, stored)
    return MonthTable.parse(lookup, month, np.array([int(mpan)]), [stored]).record(0)


def load_tables(lookup: Lookup, month: Month, mpans: Ints) -> tuple[list[MonthTable], list[int]]:
    """Load one month of many MPANs. Return a table for each layout, and the MPANs with no record.

    The MPANs of each table are in the order given.
    """
    numbers = mpans.tolist()
    missing = []
    by_header: defaultdict[bytes, dict[int, bytes]] = defaultdict(dict)
    for mpan, stored in zip(numbers, lookup.get_many(month_keys(numbers, month)), strict=True):
        if not stored:
            missing.append(mpan)
            continue
        if stored[0] != ROW_FORMAT:
            stored = as_format_3(lookup, mpan_text(mpan), month, stored)
        by_header[stored[:HEADER_BYTES]][mpan] = stored
    tables = [
        MonthTable.parse(lookup, month, np.fromiter(alike, np.int64), list(alike.values()))
        for alike in by_header.values()
    ]
    return tables, missing


def save_table(transaction: StateTransaction, table: MonthTable) -> None:
    """Write every month of a table, in format 2 if a rolling upgrade still needs that."""
    packed = table.pack()
    if transaction.format < ROW_FORMAT:
        packed = [as_format_2(table.record(column), each) for column, each in enumerate(packed)]
    keys = month_keys(table.mpans.tolist(), table.month)
    transaction.writes.update(zip(keys, packed, strict=True))


def save_month(transaction: StateTransaction, record: MonthRecord) -> None:
    save_table(transaction, MonthTable.of([record]))
