"""Reads and writes stored deliveries, and keeps their indexes and counts up to date."""

from collections import Counter
from itertools import islice

import msgspec

from streams.delivery import records
from streams.delivery.records import StoredDelivery
from streams.runtime.state import Lookup, StateTransaction, Store, body, pack

_NO_VALUE = pack(None)
_EXPIRY_SLICE = 500


def counts(lookup: Lookup) -> Counter[str]:
    """Return the number of deliveries in each state."""
    record = lookup.get(records.COUNTS)
    return Counter(msgspec.msgpack.decode(body(record), type=dict[str, int]) if record else {})


def gathering(store: Store) -> set[str]:
    """Return the ids of the digests for which no attempt has been made yet."""
    prefix = records.state_prefix("pending")
    keys = [key for key, _ in store.scan(prefix + records.DIGEST.encode())]
    digests = (load(store, key.removeprefix(prefix).decode()) for key in keys)
    return {delivery.id for delivery in digests if delivery and delivery.gathering}


def load(lookup: Lookup, delivery_id: str) -> StoredDelivery | None:
    record = lookup.get(records.DELIVERIES + delivery_id.encode())
    return records.parse_delivery(record) if record else None


def save(transaction: StateTransaction, delivery_id: str, new: StoredDelivery | None) -> None:
    """Store a delivery, or delete it if `new` is None, and update its indexes and the counts."""
    old = load(transaction, delivery_id)
    totals = counts(transaction)
    before = records.index_keys(old) if old else set()
    after = records.index_keys(new) if new else set()
    transaction.writes.update(dict.fromkeys(before - after))
    transaction.writes.update(dict.fromkeys(after - before, _NO_VALUE))
    transaction.writes[records.DELIVERIES + delivery_id.encode()] = pack(new) if new else None
    if old:
        totals[old.state] -= 1
    if new:
        totals[new.state] += 1
    transaction.writes[records.COUNTS] = pack(dict(totals))


def mark_seen(transaction: StateTransaction, alert_id: str, now_ms: int) -> bool:
    """Remember an alert's id, and return whether this is the first time that it has been seen."""
    key = records.SEEN + alert_id.encode()
    if transaction.get(key):
        return False
    transaction.writes[key] = _NO_VALUE
    transaction.writes[records.EXPIRIES + records.stamp(now_ms + records.KEPT_MS) + key] = _NO_VALUE
    return True


def expire(transaction: StateTransaction, now_ms: int) -> bool:
    """Delete some of the finished deliveries and alert ids that have been kept for long enough.

    Return whether there may be more to delete.
    """
    expired = 0
    for key, _ in islice(transaction.store.scan(records.EXPIRIES), _EXPIRY_SLICE):
        at_ms, target = records.split_stamp(key, records.EXPIRIES)
        if at_ms > now_ms:
            break
        if target.startswith(records.DELIVERIES):
            save(transaction, target.removeprefix(records.DELIVERIES).decode(), None)
        else:
            transaction.writes[key] = transaction.writes[target] = None
        expired += 1
    return expired == _EXPIRY_SLICE
