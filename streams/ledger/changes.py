"""Keeps each site's history of registrations, and whether conditional ones were applied."""

from datetime import UTC, datetime
from itertools import groupby

import msgspec

from streams.ledger.batches import Registration
from streams.ledger.records import Meter, StoredSite
from streams.runtime.state import Lookup, StateTransaction, body, pack

VERSIONS_KEPT = 100
_OUTCOMES_KEPT = 32


class Version(msgspec.Struct, array_like=True):
    """One registration of a site, with when it took effect and who sent it."""

    at: datetime
    by: str
    site: StoredSite


class Changes(msgspec.Struct, array_like=True):
    """The stored history of one site. Its versions are oldest first."""

    versions: list[Version] = []
    outcomes: dict[str, bool] = {}
    """Whether each of the latest changes that had an id was applied."""


def changes_key(mpan: str) -> bytes:
    return f"h/{mpan}".encode()


def changes_of(lookup: Lookup, mpan: str, meter: Meter) -> Changes:
    """Return a site's history, whose last version is the registration in force."""
    stored = lookup.get(changes_key(mpan))
    changes = msgspec.msgpack.decode(body(stored), type=Changes) if stored else Changes()
    # Format 1 keeps no history, so what it registered is known only by its time.
    if meter.site and (not changes.versions or changes.versions[-1].site != meter.site):
        at = datetime.fromtimestamp(min(max(meter.registered_ms, 0), 10**14) / 1000, UTC)
        changes.versions.append(Version(at, "", meter.site))
    return changes


def last_of_each_customer(versions: list[Version]) -> list[Version]:
    """Return the last version of each run of versions that have one customer, oldest first."""
    return [list(run)[-1] for _, run in groupby(versions, lambda each: each.site.customer)]


def note_change(
    transaction: StateTransaction,
    meter: Meter,
    registration: Registration,
    now: datetime,
    *,
    applied: bool,
) -> None:
    """Add a registration to the site's history. Call it before the meter is changed."""
    key = changes_key(registration.mpan)
    new = registration.site
    if not (new if applied else meter.site):
        transaction.writes[key] = None
        return
    changed = applied and new != meter.site
    if not (changed or registration.change):
        return
    changes = changes_of(transaction, registration.mpan, meter)
    if changed and new:
        versions = [*changes.versions, Version(now, registration.by, new)]
        # An earlier customer must not be forgotten while it has months of the site.
        older = last_of_each_customer(versions[:-VERSIONS_KEPT]) if new.customer_from else []
        changes.versions = older[-VERSIONS_KEPT:] + versions[-VERSIONS_KEPT:]
    if registration.change:
        outcomes = [*changes.outcomes.items(), (registration.change, applied)]
        changes.outcomes = dict(outcomes[-_OUTCOMES_KEPT:])
    transaction.writes[key] = pack(changes)
