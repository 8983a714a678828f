"""The current month's rows, as a table with a column for each meter."""

from dataclasses import dataclass
from operator import attrgetter

import msgspec
import numpy as np

from models.columns import Mask
from models.mpan import mpan_text
from models.settlement import Ints
from streams.ledger import records
from streams.ledger.commit import Commit
from streams.ledger.stored.months import StoredMonth, parse_stored
from streams.ledger.stored.row import Progress, Setting, pack_table, parse_table, parts_of
from streams.runtime.state import LATEST_FORMAT
from tariffs.pricing.plan import Plan

_NO_ROW = StoredMonth(b"", "", b"", msgspec.Raw())
_VERSION = bytes([LATEST_FORMAT])
_encode = msgspec.msgpack.Encoder().encode


@dataclass
class MonthTable:
    mpans: Ints
    keys: list[bytes]
    stored: list[StoredMonth]
    numbers: Ints
    plans: list[Plan]
    plan: Ints

    def __post_init__(self) -> None:
        self.row = parts_of(self.numbers)
        self.progress = Progress[Ints](*self.row.progress)
        self.setting = Setting[Ints](*self.row.setting)

    def __len__(self) -> int:
        return len(self.keys)

    def only(self, wanted: Mask) -> "MonthTable":
        if wanted.all():
            return self
        places = np.flatnonzero(wanted).tolist()
        keys, stored = [self.keys[n] for n in places], [self.stored[n] for n in places]
        numbers = self.numbers.compress(wanted, axis=1)
        used, plan = np.unique(self.plan[wanted], return_inverse=True)
        plans = [self.plans[n] for n in used.tolist()]
        return MonthTable(self.mpans[wanted], keys, stored, numbers, plans, plan)

    def save(self, commit: Commit, columns: Ints) -> None:
        stored = [self.stored[n] for n in columns.tolist()]
        for month, row in zip(stored, pack_table(self.numbers, columns), strict=True):
            month.row = row
        keys = map(self.keys.__getitem__, columns.tolist())
        commit.writes.update(zip(keys, map(_VERSION.__add__, map(_encode, stored)), strict=True))


def load_table(commit: Commit, mpans: Ints) -> MonthTable:
    """Those of the MPANs that have a row which is still good."""
    commit.drop_outdated_rows()
    keys = records.month_keys(mpans.tolist(), commit.month)
    stored = [
        parse_stored(data[1:]) if data and data[0] == LATEST_FORMAT else _NO_ROW
        for data in (commit.draft.get_many(keys) if keys else ())
    ]
    rows = list(map(attrgetter("row"), stored))
    if not all(rows):
        places = [n for n, row in enumerate(rows) if row]
        keys, stored = [keys[n] for n in places], [stored[n] for n in places]
        mpans, rows = mpans[places], list(filter(None, rows))
    table = MonthTable(mpans, keys, stored, parse_table(rows), [], np.empty(0, np.int64))
    plan_keys, firsts, table.plan = np.unique(table.setting.plan_key, True, True)
    table.plans = [
        commit.planner.known(key) or _plan_of(commit, mpan)
        for key, mpan in zip(plan_keys.tolist(), mpans[firsts].tolist(), strict=True)
    ]
    same = np.array([plan.key for plan in table.plans], np.int64) == plan_keys
    return table.only(same[table.plan] & (table.progress.epoch == commit.totals.epoch))


def _plan_of(commit: Commit, number: int) -> Plan:
    meter = commit.reader.meter(mpan := mpan_text(number))
    return commit.try_plan(mpan, meter, commit.month) or Plan(commit.month)
