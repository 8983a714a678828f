"""A backup's folder: whole or absent, checked by itself, and never written over."""

import json
import shutil

import pytest

from models.errors import DuosError
from streams.backup.files import Backup
from streams.backup.manifest import manifest_text
from streams.backup.restoring.records import check_restorable
from streams.backup.restoring.schedules import schedules_to_write
from streams.backup.taking.folder import new_backup, remove_older
from streams.settings import Settings
from tests.support.backups import refusal, succeeds
from tests.support.data.pricing import write_schedule
from tests.support.shared import ROOT

FIXTURE = ROOT / "tests/fixtures/backup-1/backup"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "backup")


def test_any_changed_cut_or_missing_file_is_found(folder):
    paths = [path for path in folder.rglob("*") if path.is_file()]
    assert len(paths) > 10
    for path in paths:
        whole = path.read_bytes()
        middle = len(whole) // 2
        flipped = (
            whole[:middle] + (b"1" if whole[middle:][:1] != b"1" else b"2") + whole[middle + 1 :]
        )
        for damaged in {flipped, whole[:middle], None} - {whole}:
            path.unlink() if damaged is None else path.write_bytes(damaged)
            with pytest.raises(DuosError, match=path.name):
                Backup(folder).verify()
            path.write_bytes(whole)
    Backup(folder).verify()


def test_a_damaged_backup_is_refused_before_kafka_is_asked(folder, settings):
    assert "is whole" in succeeds(Settings(), "backup", "--verify", folder)
    (folder / "tables/ledger/0.chunks").write_bytes(b"")
    for command in (("backup", "--verify"), ("restore",)):
        assert "tables/ledger/0.chunks does not match" in refusal(settings, *command, folder)
    assert not settings.tariff_dir.exists()


def test_a_prefix_with_nothing_in_it_gives_no_backup(kafka, settings, tmp_path):
    assert "check DUOS_BROKERS and DUOS_PREFIX" in refusal(settings, "backup", tmp_path / "b/new")
    assert list((tmp_path / "b").iterdir()) == []


def test_what_a_later_release_wrote_is_refused(folder):
    manifest = Backup(folder).manifest
    path = folder / "manifest.json"
    entry = manifest.files["tables/ledger/0.chunks"]
    for changes, message in (
        ({"format": 2}, "the backup has format 2"),
        ({"stored_format": 99}, "format version 99"),
        (
            {"files": {"topics/novel/0.chunks": entry}},
            r"topics that this release cannot restore \(novel",
        ),
        ({"files": {"schedules/../../x": entry}}, "has a bad 'files'"),
    ):
        path.write_bytes(manifest_text(manifest.model_copy(update=changes)))
        with pytest.raises(DuosError, match=message):
            check_restorable(Backup(folder))


def test_a_manifest_that_was_saved_by_another_editor_is_the_same(folder):
    before = Backup(folder).manifest
    path = folder / "manifest.json"
    text = json.dumps(json.loads(path.read_text()), indent=4).replace("\n", "\r\n")
    path.write_text(text, encoding="utf-8-sig")
    assert Backup(folder).manifest == before


def test_a_backup_that_fails_leaves_nothing_and_clears_what_a_killed_one_left(tmp_path):
    (tmp_path / ".duos-backup-1234.partial/scratch").mkdir(parents=True)
    with (
        pytest.raises(DuosError, match="No space left"),
        new_backup(tmp_path / "new", print) as writer,
    ):
        writer.scratch.mkdir()
        assert not (tmp_path / "new").exists()
        raise OSError(28, "No space left on device")
    assert list(tmp_path.iterdir()) == []


def test_a_backup_replaces_nothing(folder):
    with pytest.raises(DuosError, match="not an empty folder"), new_backup(folder, print):
        pass
    Backup(folder).verify()


def test_only_this_prefixes_oldest_dated_backups_are_deleted(tmp_path):
    dated = [f"2040060{day}T020000Z" for day in range(1, 5)]
    for name in (*dated, "before-upgrade"):
        shutil.copytree(FIXTURE, tmp_path / name)
    (tmp_path / "20400501T020000Z").mkdir()
    assert remove_older(tmp_path, tmp_path / dated[-1], "another", keep=1) == []
    remove_older(tmp_path, tmp_path / dated[-1], "duos", keep=2)
    left = sorted(path.name for path in tmp_path.iterdir())
    assert left == ["20400501T020000Z", *dated[2:], "before-upgrade"]
    with pytest.raises(DuosError, match=f"the last is .*{dated[-1]}"):
        Backup(tmp_path)


def test_a_schedule_that_differs_from_the_backups_is_not_replaced(tmp_path):
    write_schedule(tmp_path, both_ways="skip")
    warnings = []
    with pytest.raises(DuosError, match="--keep-schedules"):
        schedules_to_write(Backup(FIXTURE), tmp_path, warnings.append, keep_existing=False)
    assert schedules_to_write(Backup(FIXTURE), tmp_path, warnings.append, keep_existing=True) == {}
    assert "2040/19_J.json is not as in the backup" in warnings[0]
