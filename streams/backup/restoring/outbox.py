"""Moves each of the outbox's records to the new partition of its alert, or of its digest."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

from streams.backup.files import kind_of
from streams.backup.restoring.outputs import RestoreContext, Sends, Unrecognised
from streams.delivery import records
from streams.runtime.checkpoint import CHECKPOINT
from streams.runtime.state import pack

_CHANGELOG = "outbox-changelog"
_STATES = b"s/"
_FORWARDED = re.compile(r".+_([0-9a-f]{16})")
"""The id under which an alert is sent on to a destination's digest."""


def _owner_of_seen(key: bytes) -> str:
    alert_id = key.removeprefix(records.SEEN).decode()
    forwarded = _FORWARDED.fullmatch(alert_id)
    # A monthly summary's id also ends with its destination's, but it is routed as an alert is.
    return forwarded[1] if forwarded and not alert_id.startswith(records.SUMMARY) else alert_id


def _owner_of_delivery(delivery_id: bytes) -> str:
    return records.owner_of_delivery(delivery_id.decode())


def _owner_of_queued(key: bytes) -> str:
    queue = key.split(b"/")[1].decode()
    _, item = records.split_stamp(key, records.queue_prefix(queue))
    return item.decode() if queue == records.UNROUTED else _owner_of_delivery(item)


def _owner_of_expiry(key: bytes) -> str:
    _, target = records.split_stamp(key, records.EXPIRIES)
    return _owner_of(target)


OWNER_OF: dict[bytes, Callable[[bytes], str]] = {
    records.SEEN: _owner_of_seen,
    records.DELIVERIES: lambda key: _owner_of_delivery(key.removeprefix(records.DELIVERIES)),
    records.QUEUES: _owner_of_queued,
    records.EXPIRIES: _owner_of_expiry,
    _STATES: lambda key: _owner_of_delivery(key.rpartition(b"/")[2]),
    b"c/": lambda key: _owner_of_delivery(key[len(records.customer_prefix("")) :]),
}
"""Each kind of key, with the way to find the id that decides its partition."""
_REBUILT = {records.COUNTS, CHECKPOINT}
KINDS = OWNER_OF.keys() | _REBUILT


def _owner_of(key: bytes) -> str:
    kind = kind_of(key)
    if kind not in OWNER_OF:
        raise Unrecognised("keys", [kind.decode(errors="replace")])
    return OWNER_OF[kind](key)


def restore_outbox(run: RestoreContext) -> Iterator[Sends]:
    """Yield the outbox's changelog, a slice at a time."""
    counts: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for old in range(run.backup.manifest.partitions):
        for chunk in run.backup.table("outbox", old):
            for key, value in chunk:
                if key in _REBUILT:
                    continue
                n = records.partition_of(_owner_of(key), run.partitions)
                run.records_for(_CHANGELOG, n).append((key, value))
                if key.startswith(_STATES):
                    counts[n][key.split(b"/")[1].decode()] += 1
            yield run.take_sends()
    for n, by_state in counts.items():
        run.records_for(_CHANGELOG, n).append((records.COUNTS, pack(dict(by_state))))
