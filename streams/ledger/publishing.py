"""Publishes a month's accrual when it has something new to say."""

from models.accrual import Accrual, accrual_json, pence
from models.mpan import is_msid
from streams.ledger.commit import Commit, MonthUpdate
from streams.ledger.totals.writer import UNREGISTERED
from streams.runtime.state import FIRST_FORMAT
from tariffs.pricing.bill import Bill
from tariffs.pricing.share import Share


def announce(commit: Commit, update: MonthUpdate, bill: Bill) -> bool:
    """Publish the bill under a new revision, unless it says the same as the last."""
    record = update.record
    record.form, record.figures = 0, []
    if bill.form.is_common and commit.draft.format > FIRST_FORMAT:
        commit.save_form(bill.form)
        record.form, record.figures = bill.form.id, bill.figures
    if not update.moved and bill.json(update.mpan, record.revision) == record.accrual:
        return False
    _publish(commit, update, bill.json(update.mpan, record.revision + 1))
    return True


def announce_edited(commit: Commit, update: MonthUpdate, accrual: Accrual) -> None:
    """The same, for the last accrual of a month that cannot be billed again."""
    record = update.record
    if accrual_json(accrual) != record.accrual:
        record.form, record.figures, accrual.revision = 0, [], record.revision + 1
        _publish(commit, update, accrual_json(accrual))


def _publish(commit: Commit, update: MonthUpdate, text: bytes) -> None:
    update.record.revision += 1
    update.record.accrual = text
    commit.draft.outputs["accruals"].append((f"{update.mpan}/{update.month}".encode(), text))


def stored_share(update: MonthUpdate, accrual: Accrual) -> Share:
    """For a month that cannot be billed again: its place is the one that it last had."""
    share, profile = update.record.share, update.meter.profile
    if not share or share == UNREGISTERED:
        distributor = "" if is_msid(update.mpan) else update.mpan[:2]
        amounts = [(x.tariff, str(x.charge), n := pence(x.amount_gbp), n, n) for x in accrual.lines]
        gsp_group = accrual.lines[-1].schedule[2:4] if accrual.lines else ""
        share = Share("", distributor, gsp_group, "", accrual.status, amounts)
    if accrual.total_gbp is None:
        share = share._replace(status="unpriced", amounts=[])
    return share._replace(customer=(profile and profile.customer) or "")
