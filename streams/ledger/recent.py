"""Moves rows to the ends of their days' records.

A live read waits in its month's record with the last few, so that it costs one write and not two.
"""

from collections.abc import Iterable

import numpy as np

from models.columns import run_numbers, run_starts
from models.reads import Reads
from models.settlement import Ints, locate
from streams.ledger import records
from streams.ledger.commit import Commit, MonthUpdate
from streams.ledger.stored.days import day_records, parse_days, parse_plain_rows
from tariffs.pricing.account import joined


def file_recent(commit: Commit, updates: Iterable[MonthUpdate]) -> None:
    """Call it before changing the months' days."""
    waiting = {id(each): each for each in updates if each.record.recent}.values()
    if waiting:
        rows, counts = parse_plain_rows([update.record.recent for update in waiting])
        rows["mpan"] = np.repeat([int(update.mpan) for update in waiting], counts)
        add_to_days(commit, rows)
    for update in waiting:
        update.record.recent = b""
        commit.save_month(update)


def add_to_days(commit: Commit, rows: Reads, last_rows: Ints | None = None) -> None:
    """Each meter's rows are together, in order, and later than any that its month has filed.

    `last_rows` spares a look for days that begin after that half hour. It is by row.
    """
    ordinals, periods = locate(rows["half_hour"])
    starts = run_starts(rows["mpan"], ordinals)
    mpans = rows["mpan"][starts]
    keys = records.day_keys(mpans.tolist(), ordinals[starts].tolist())
    begun = periods[starts] > 0
    if last_rows is not None:
        begun &= rows["half_hour"][starts] - periods[starts] <= last_rows[starts]
    if len(some := np.flatnonzero(begun)):
        stored = commit.draft.get_many([keys[n] for n in some.tolist()])
        earlier, counts = parse_days(stored, mpans[some])
        day = run_numbers(starts, len(rows))
        day = np.concatenate([some.repeat(counts), day])
        order = day.argsort(kind="stable")
        rows, starts = joined([earlier, rows]).take(order), run_starts(day[order])
    commit.writes.update(zip(keys, day_records(rows, starts, commit.draft.format), strict=True))
