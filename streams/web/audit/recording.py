"""Writes the audit trail. A change is recorded before it is made, so none can go unrecorded.

Each change puts two records on the audit topic, with the same id. The first has the outcome
`unknown`, and the change is not attempted unless Kafka takes it. The second gives the outcome. If
the worker dies between them, the first stands alone and the trail still shows the attempt.
"""

import logging
import secrets
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from fastapi import HTTPException

from models.api.audit import MAX_MPANS_LISTED, AuditEntry
from models.errors import InputError
from streams import clock
from streams.delivery.customers import kafka_timeout
from streams.runtime.shard import Unavailable
from streams.web.context import Caller
from streams.worker import Worker

log = logging.getLogger(__name__)
_MAX_SUBJECT = 200


@asynccontextmanager
async def audited(
    caller: Caller,
    action: str,
    subject: str,
    *,
    customer: str | None = None,
    detail: str = "",
    note: str | None = None,
) -> AsyncIterator[AuditEntry]:
    """Record in the audit trail the change that the `async with` block makes.

    The block may add to the entry, but must put no secret in it. The outcome is `done` if the block
    finishes, and `refused` if it rejects the request. After any other error it stays `unknown`, as
    the change may have been made.
    """
    entry = AuditEntry(
        id=secrets.token_hex(8),
        at=clock.now(),
        by=caller.principal.name,
        role=caller.role,
        token_id=caller.principal.id,
        action=action,
        subject=subject[:_MAX_SUBJECT],
        customer=caller.customer or customer,
        detail=detail,
        note=note,
    )
    await _append(caller.worker, entry)
    try:
        yield entry
    except (HTTPException, InputError) as error:
        # Another worker's failure arrives as status 500, perhaps with the change half made.
        if isinstance(error, InputError) or error.status_code < 500:
            entry.outcome = "refused"
        raise
    else:
        # The block may itself have found that there was nothing to change.
        if entry.outcome == "unknown":
            entry.outcome = "done"
    finally:
        await _conclude(caller.worker, entry)


def name_mpans(entry: AuditEntry, mpans: Iterable[str]) -> None:
    """Make some MPANs the subject of an entry."""
    distinct = list(dict.fromkeys(mpans))
    entry.subject = distinct[0] if len(distinct) == 1 else f"{len(distinct):,} MPANs"
    entry.mpans = distinct[:MAX_MPANS_LISTED]


async def _conclude(worker: Worker, entry: AuditEntry) -> None:
    """Log the change, and write its second record if its outcome is known."""
    if entry.outcome != "refused":
        # A feed may send reads many times a second.
        level = logging.DEBUG if entry.action == "reads.upload" else logging.INFO
        log.log(level, "%s of %r by %r: %s", entry.action, entry.subject, entry.by, entry.outcome)
    if entry.outcome != "unknown":
        try:
            await _append(worker, entry)
        except Unavailable as error:
            log.warning("the outcome of audit entry %s was not recorded: %s", entry.id, error)


async def _append(worker: Worker, entry: AuditEntry) -> None:
    """Write one record to the audit topic, or raise Unavailable if Kafka does not take it."""
    async with kafka_timeout():
        await worker.producer.send_and_wait(
            worker.settings.topic("audit"),
            entry.model_dump_json(exclude_defaults=True).encode(),
            entry.id.encode(),
            partition=0,
        )
