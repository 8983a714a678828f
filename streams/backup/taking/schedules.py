"""Detects a backup that was taken with a different DUOS_TARIFF_DIR from the workers' own."""

from streams.backup.files import Backup
from streams.ledger.records import SWEEP
from streams.settings import Settings
from tariffs.schedules.catalogue import Catalogue


def has_other_schedules(settings: Settings, backup: Backup) -> bool:
    """Return whether the ledger was priced by schedules other than those at hand.

    Each partition's last sweep holds, as text, the fingerprint of the schedules that it used.
    """
    every = range(backup.manifest.partitions)
    sweeps = b"".join(backup.bookkeeping("ledger", n).get(SWEEP, b"") for n in every)
    catalogues = (Catalogue(settings.tariff_dir, default_tariff=on) for on in (False, True))
    return bool(sweeps) and not any(each.fingerprint.encode() in sweeps for each in catalogues)
