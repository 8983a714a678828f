"""Describes a backup in words."""

from streams.backup.files import SCHEDULES
from streams.backup.manifest import Manifest

_INSTANT = "%Y-%m-%dT%H:%M:%SZ"


def describe(manifest: Manifest) -> str:
    """Return a phrase that says what a backup holds, to follow words such as "It has"."""
    schedules = sum(name.startswith(SCHEDULES) for name in manifest.files)
    return (
        f"the state of {manifest.prefix} at {manifest.taken_at:{_INSTANT}} "
        f"({manifest.records:,} records, {manifest.size / 1e6:,.1f} MB, "
        f"imported schedules: {schedules})"
    )


def what_to_resend(manifest: Manifest) -> str:
    """Return a clause that tells the operator what to send again after restoring a backup."""
    if not manifest.resend_from:
        return "send all the sites and reads again"
    return f"send again the reads and sites that were sent from {manifest.resend_from:{_INSTANT}}"
