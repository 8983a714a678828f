"""The history of changes to a month after it has ended."""

from datetime import timedelta

from models.accrual import Accrual, Restatement
from streams.ledger.step import Job, Step

_ONE_DELIVERY = timedelta(minutes=10)


def restate(step: Step, job: Job, accrual: Accrual) -> Restatement | None:
    """Note a newly published total. Returns the restatement that it makes, if any."""
    record, total = job.record, accrual.total_gbp
    previous = record.total_gbp
    if total is None:
        return None
    record.total_gbp = total
    if previous is None or previous == total or job.month >= step.month or job.cause == "time":
        return None
    history = record.restatements
    # A file of late reads arrives over many commits, but is one event to whoever posts it.
    if (
        history
        and history[-1].cause == job.cause == "late_reads"
        and history[-1].total_gbp == previous
        and step.now - history[-1].at < _ONE_DELIVERY
    ):
        previous = history.pop().previous_gbp
    history.append(
        Restatement(step.now, job.cause, accrual.revision, previous, total, total - previous)
    )
    return history[-1]
