"""Adds a new day's daily charges."""

import numpy as np

from models.mpan import mpan_text
from streams.ledger.columns.billing import bill_table, publish
from streams.ledger.columns.table import load_table
from streams.ledger.commit import Commit
from streams.ledger.settle import contained


def add_day(commit: Commit, mpans: list[str]) -> set[str]:
    """Returns the MPANs whose current month it has brought up to date."""
    table, billed = load_table(commit, np.array(list(map(int, mpans)), np.int64)), None
    if not len(table):
        return set()
    silent_s = commit.seconds - np.maximum(table.progress.advanced_at, table.setting.heard_s)
    calm = silent_s < table.setting.gap_half_hours * 1800
    with contained("adding a day in columns failed; trying each month alone"):
        now = np.full(len(table), commit.half_hour)
        billed = bill_table(commit, table, calm, np.zeros(len(table), bool), now)
    if not billed:
        return set()
    publish(commit, billed, "time")
    return set(map(mpan_text, table.mpans[billed.done].tolist()))
