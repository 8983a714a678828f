"""A reader that keeps each accrual's highest revision must follow a restored service."""

from tests.support.backups import backup_of, restored_rig
from tests.support.data.pricing import at, mpan, read, site, write_schedule
from tests.support.ledger import Rig


def revisions_after_reads(rig, count):
    """Send MPANs 1, 2 and 4 that many reads, one at a time. Return the revisions of 1 to 4."""
    for _ in range(count):
        rig.advance(seconds=1)
        kwh = rig.now.second + 1
        rig.read(*(read(number, "06-04 16:00", kwh, ri=0) for number in (1, 2, 4)))
    return [rig.accrual(number)["revision"] for number in (1, 2, 3, 4)]


def test_revisions_pass_those_that_the_lost_cluster_published_after_its_backup(tmp_path):
    rates = write_schedule(tmp_path / "tariffs")
    rig = Rig(rates, at("06-20 12:00"), 2)
    rig.register(site(1, "1"), site(2, terms=[{"billed_with": mpan(3)}]), site(3))
    for loss in ("first", "second"):
        backup = backup_of(rig, tmp_path / loss)
        rig.register(site(4, "1"))
        lost = revisions_after_reads(rig, 5)
        rig = restored_rig(backup, rates, 3, now=rig.now)
        rig.register(site(4, "1"))
        restored = revisions_after_reads(rig, 1)
        assert all(new > old for new, old in zip(restored, lost, strict=True)), (restored, lost)
