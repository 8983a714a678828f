"""Bills a table of months, and publishes those that nothing else follows from."""

from dataclasses import dataclass

import numpy as np

from models.columns import Mask, run_lengths, run_starts
from models.mpan import mpan_text
from models.settlement import Ints
from models.totals import MovementCause
from streams.alerts.quiet import QuietColumns, watched
from streams.ledger.columns.table import MonthTable
from streams.ledger.commit import Commit
from streams.ledger.stored.months import stored_form
from streams.ledger.stored.row import fits
from streams.ledger.totals.attention import attention_of
from tariffs.pricing.billing.bills import Bills, bill_all
from tariffs.pricing.billing.cards import Cards, card_of
from tariffs.pricing.billing.figures import Figure
from tariffs.pricing.usage import Column


@dataclass(slots=True)
class Billed:
    """Nothing has been written yet, so any of the months can still be left to `settle`."""

    table: MonthTable
    bills: Bills
    done: Ints
    """The columns that are finished with here."""
    changed: Ints
    accruals: list[bytes]
    old_forms: Ints
    old_figures: Ints
    old_attention: Ints


def bill_table(commit: Commit, table: MonthTable, calm: Mask, moved: Mask, newest: Ints) -> Billed:
    """Only the `calm` can be finished here. `newest` is as in `Review`."""
    row, progress, setting = table.row, table.progress, table.setting
    cards = Cards([card_of(plan, commit.today) for plan in table.plans], table.plan)
    bills = bill_all(cards, row.usage[:, None], row.history)
    old = progress.form.copy(), row.figures.copy(), progress.attention.copy()
    row.figures[:] = bills.figures
    progress.form[:] = np.array([form.id for form in bills.forms])[bills.form_of_month]
    progress.attention[:] = attention_of(
        commit, bills, row.usage[Column.LAST], setting.budget_pence, setting.gap_half_hours
    )
    changed = moved | (progress.form != old[0]) | (row.figures != old[1]).any(axis=0)
    progress.revision[:] += changed
    done = calm & QuietColumns(row.quiet).holds(watched(bills, newest)) & fits(table.numbers)
    news = np.flatnonzero(done & changed)
    accruals = bills.json(news, table.mpans[news], progress.revision[news])
    return Billed(table, bills, np.flatnonzero(done), news, accruals, *old)


def publish(
    commit: Commit, billed: Billed, cause: MovementCause, recent: list[bytes] | None = None
) -> None:
    table = billed.table
    for form in billed.bills.forms:
        commit.save_form(form)
    table.save(commit, billed.done, recent)
    keys = [table.keys[n][2:] for n in billed.changed.tolist()]
    if keys:
        commit.draft.outputs["accruals"] += zip(keys, billed.accruals, strict=True)
        _count_in_totals(commit, billed)

    attention, month, done = table.progress.attention, commit.month, billed.done
    for n in done[attention[done] != billed.old_attention[done]].tolist():
        bits = int(billed.old_attention[n]), int(attention[n])
        commit.totals.relist(mpan_text(table.mpans[n]), month, table.customer(n), *bits)
    for n in billed.changed.tolist() if commit.totals.latest_booking(month) else ():
        before, now = (
            (int(figures[Figure.ESTIMATED, n]), table.customer(n))
            for figures in (billed.old_figures, table.row.figures)
        )
        commit.totals.note_movement(mpan_text(table.mpans[n]), month, before, now, cause)


def _count_in_totals(commit: Commit, billed: Billed) -> None:
    """A customer's months that were on one form, and are on one now, are counted together."""
    table, bills = billed.table, billed.bills
    kinds = table.envelope.customer, billed.old_forms, bills.form_of_month
    order = billed.changed[np.lexsort([kind[billed.changed] for kind in kinds])]
    starts = run_starts(*(kind[order] for kind in kinds))
    old_sums, new_sums = (
        np.add.reduceat(figures.take(order, axis=1), starts, axis=1).T.tolist()
        for figures in (billed.old_figures, bills.figures)
    )
    sites = run_lengths(starts, len(order)).tolist()
    firsts = order[starts]
    groups = zip(
        *(each.tolist() for each in (firsts, kinds[1][firsts], kinds[2][firsts])), strict=True
    )
    for (n, old, new), was, now, count in zip(groups, old_sums, new_sums, sites, strict=True):
        before = stored_form(commit.draft, old).share(was, customer := table.customer(n))
        commit.totals.swap(commit.month, before, bills.forms[new].share(now, customer), count)
