"""Measures months again from their days, when swapping a day in will not do."""

from datetime import date
from zlib import crc32

import numpy as np

from models.errors import InputError
from models.reads import Reads
from models.settlement import locate
from streams.ledger.commit import Commit, MonthUpdate
from tariffs.pricing.account import measure_accounts
from tariffs.pricing.usage import Column

_HELD = InputError(
    "this is a meter error code, or impossible for a site of this size, and is held back; "
    "send a corrected read, or correct the site's capacity",
    "implausible",
)
_MONTHS_AT_ONCE = 32


def measure_stale(commit: Commit, updates: list[MonthUpdate]) -> None:
    for update in updates:
        commit.plan(update)
    stale = [update for update in updates if update.stale]
    for first in range(0, len(stale), _MONTHS_AT_ONCE):
        _measure(commit, stale[first : first + _MONTHS_AT_ONCE])


def _measure(commit: Commit, stale: list[MonthUpdate]) -> None:
    accounts = [
        commit.reader.account(update.mpan, commit.plan(update), update.record) for update in stale
    ]
    for update, account, usage in zip(stale, accounts, measure_accounts(accounts), strict=True):
        record = update.record
        update.stale, update.moved = False, record.usage != usage.by_segment
        update.days = {day: usage.by_day.get(day) for day in update.days}
        record.usage, record.by_meter = usage.by_segment, usage.by_meter
        days = map(usage.by_day.get, update.month.days)
        record.received = bytearray(day[Column.RECEIVED] if day else 0 for day in days)
        record.stranded = account.stranded() if record.copies else []
        lasts = [(int(rows["half_hour"][-1]), day) for day, rows in account.days if len(rows)]
        if lasts:
            record.last_row, last_day = max(lasts)
            record.last_day = usage.by_day[last_day][: Column.AI]
        commit.work += len(account.days)
        if any(segment.match for segment in account.plan.segments):
            _report_held(commit, update, usage.held)


def _report_held(commit: Commit, update: MonthUpdate, held: Reads) -> None:
    """A day's held values are reported together, and again only if they change."""
    reported, update.record.held = update.record.held, {}
    ordinals, _ = locate(held["half_hour"])
    for ordinal in np.unique(ordinals).tolist() if len(held) else ():
        rows, day = held.compress(ordinals == ordinal), date.fromordinal(ordinal).day
        update.record.held[day] = crc32(rows["half_hour"].tobytes() + rows["energy"].tobytes())
        if update.record.held[day] != reported.get(day):
            commit.reject(rows, _HELD)
