"""The history of changes to a month after it has ended."""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

from models.accrual import Accrual, Restatement, parse_accrual
from streams.ledger.commit import Commit, MonthUpdate

_ONE_DELIVERY = timedelta(minutes=10)
_MOST = 100
"""The month's record holds them, and is written whole at every change."""


def restate(
    commit: Commit, update: MonthUpdate, accrual: Accrual, last: bytes
) -> Restatement | None:
    """Note a total that has been published in place of `last`. Returns any restatement."""
    record, total = update.record, accrual.total_gbp
    previous = record.total_gbp
    if total is None:
        return None
    record.total_gbp = total
    if (
        previous is None
        or previous == total
        or update.month >= commit.month
        or update.cause == "time"
    ):
        return None
    if parse_accrual(last).as_of < accrual.as_of:
        return None  # the service was stopped as the month ended, so this is its first whole total
    history, by = record.restatements, update.by or None
    # A file of late reads arrives over many commits, but is one event to whoever posts it.
    if (
        history
        and history[-1].cause == update.cause == "late_reads"
        and (history[-1].total_gbp, history[-1].by) == (previous, by)
        and commit.now - history[-1].at < _ONE_DELIVERY
    ):
        previous = history.pop().previous_gbp
    if len(history) >= _MOST:
        _join_two(history)
    history.append(
        Restatement(
            commit.now, update.cause, accrual.revision, previous, total, total - previous, by
        )
    )
    return history[-1]


def _join_two(history: list[Restatement]) -> None:
    """The earliest neighbours with one author and cause, or failing that the most alike."""
    unlike = [(a.by != b.by, a.cause != b.cause) for a, b in pairwise(history)]
    n = unlike.index(min(unlike))
    first, second = history[n], history.pop(n + 1)
    history[n] = replace(
        second,
        previous_gbp=first.previous_gbp,
        difference_gbp=second.total_gbp - first.previous_gbp,
        by=second.by if first.by == second.by else None,
    )
