"""The current month's rows, as a table with a column for each meter."""

from dataclasses import dataclass

import numpy as np

from models.columns import Mask
from models.mpan import mpan_text
from models.settlement import Ints
from streams.ledger import records
from streams.ledger.commit import Commit
from streams.ledger.stored.months import customer_in
from streams.ledger.stored.row import (
    ROW_BEGINS,
    ROW_BYTES,
    Envelope,
    Progress,
    Setting,
    pack_table,
    parse_table,
    parts_of,
)
from tariffs.pricing.plan import Plan


@dataclass
class MonthTable:
    mpans: Ints
    keys: list[bytes]
    stored: list[bytes]
    """The records, whose rows are out of date once `numbers` change."""
    numbers: Ints
    plans: list[Plan]
    plan: Ints

    def __post_init__(self) -> None:
        self.row = parts_of(self.numbers)
        self.envelope = Envelope[Ints](*self.row.envelope)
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

    def customer(self, column: int) -> str:
        return customer_in(self.stored[column], self.envelope.size[column])

    def take_recent(self, columns: Ints) -> list[bytes]:
        """The months' recent rows, which they then no longer have."""
        taken = []
        sizes = self.envelope.size[columns] + ROW_BYTES
        for n, size in zip(columns.tolist(), sizes.tolist(), strict=True):
            taken.append(self.stored[n][size:])
            self.stored[n] = self.stored[n][:size]
        return taken

    def save(self, commit: Commit, columns: Ints, more_recent: list[bytes] | None) -> None:
        """`more_recent` has an entry for each of the `columns`."""
        places, writes, keys, stored = columns.tolist(), commit.writes, self.keys, self.stored
        rows, join = pack_table(self.numbers, columns), b"".join
        for n, row, more in zip(places, rows, more_recent or [b""] * len(rows), strict=True):
            writes[keys[n]] = join((row, stored[n][ROW_BYTES:], more))


def load_table(commit: Commit, mpans: Ints) -> MonthTable:
    """Those of the MPANs that have a row which is still good."""
    commit.drop_outdated_rows()
    keys = records.month_keys(mpans.tolist(), commit.month)
    found = commit.draft.get_many(keys) if keys else []
    stored = [data for data in found if data and data.startswith(ROW_BEGINS)]
    if len(stored) < len(keys):
        places = [n for n, data in enumerate(found) if data and data.startswith(ROW_BEGINS)]
        keys, mpans = [keys[n] for n in places], mpans[places]
    table = MonthTable(mpans, keys, stored, parse_table(stored), [], np.empty(0, np.int64))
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
