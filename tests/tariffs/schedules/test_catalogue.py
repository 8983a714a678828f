import shutil
import subprocess
import sys
from datetime import date

import pytest

from models.errors import InputError
from models.site import Term
from tariffs.schedules import catalogue as catalogue_module
from tariffs.schedules.catalogue import Catalogue
from tariffs.schedules.schedule import LossFactors, Omission, Timetable, Window
from tests.support.data.made_up_schedules import DAY, install, row, schedule
from tests.support.shared import ROOT

MPAN = "1790000000011"
LV = Term(llfc="500")


@pytest.fixture
def bundled(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue_module, "BUNDLED", tmp_path / "bundled")
    return tmp_path / "bundled"


@pytest.fixture
def imported(tmp_path):
    return tmp_path / "imported"


def refusal(catalogue, mpan=MPAN, term=LV, day=DAY):
    with pytest.raises(InputError) as caught:
        catalogue.find(mpan, term, day)
    assert caught.value.reason == "no_schedule"
    return str(caught.value)


def test_a_host_defaults_to_its_own_area(bundled):
    install(bundled, schedule())
    install(bundled, schedule(gsp_group="_C"))
    assert Catalogue().find(MPAN, LV, DAY).schedule.gsp_group == "_P"
    assert Catalogue().find(MPAN, Term(llfc="500", gsp_group="C"), DAY).schedule.gsp_group == "_C"
    assert "its own is _P" in refusal(Catalogue(), term=Term(llfc="500", gsp_group="_A"))


def test_an_independent_needs_its_group_even_if_it_has_only_one(bundled):
    install(bundled, schedule(distributor="25"))
    assert "give the site's gsp_group" in refusal(Catalogue(), "2500000000000")
    assert (
        Catalogue().find("2500000000000", Term(llfc="500", gsp_group="_P"), DAY).tariff.name == "LV"
    )


def test_a_schedule_ends_with_its_charging_year(bundled):
    install(bundled, schedule())
    assert Catalogue().find(MPAN, LV, date(2041, 3, 31)).tariff.name == "LV"
    assert "for 2041/42 (only for 2040/41)" in refusal(Catalogue(), day=date(2041, 4, 1))


@pytest.mark.parametrize(
    ("bundled_status", "imported_status", "winner"),
    [
        ("final", "final", "imported"),
        ("mirrored", "final", "imported"),
        ("mirrored", "mirrored", "imported"),
        ("final", "mirrored", "bundled"),
    ],
)
def test_precedence(bundled, imported, bundled_status, imported_status, winner):
    install(bundled, schedule(source="bundled", status=bundled_status))
    install(imported, schedule(source="imported", status=imported_status))
    catalogue = Catalogue(imported)
    assert catalogue.find(MPAN, Term(tariff="LV"), DAY).schedule.source == winner
    listed = [(entry.schedule.source, entry.imported) for entry in catalogue.schedules()]
    assert listed == [(winner, winner == "imported")]


def test_an_import_for_part_of_a_year_leaves_the_rest(bundled, imported):
    install(imported, schedule(source="imported", first_day=DAY))
    assert "only from 2040-10-15" in refusal(Catalogue(imported), day=date(2040, 5, 1))
    install(bundled, schedule(row("Mill", "2", mpans=(MPAN,))))
    catalogue = Catalogue(imported)
    assert catalogue.find(MPAN, LV, date(2040, 10, 14)).tariff.name == "Mill"
    assert catalogue.find(MPAN, LV, DAY).schedule.source == "imported"
    assert MPAN in catalogue.listed(MPAN[:2], None, date(2040, 10, 31))


def test_an_msid_is_found_by_the_schedule_that_lists_it_or_by_its_group(bundled):
    dam = row("Dam", "2", mpans=("0030",))
    install(bundled, schedule())
    install(bundled, schedule(dam, distributor="13", gsp_group="_D"))
    assert Catalogue().find("0030", Term(), DAY).schedule.distributor == "13"
    assert "lists MSID 0031" in refusal(Catalogue(), "0031")
    assert Catalogue().find("0031", Term(llfc="500", gsp_group="_P"), DAY).tariff.name == "LV"

    install(bundled, schedule(dam, distributor="25", gsp_group="_N"))
    assert "13_D 2040/41 and 25_N 2040/41" in refusal(Catalogue(), "0030", Term())
    assert Catalogue().find("0030", Term(gsp_group="_N"), DAY).schedule.distributor == "25"


def test_listed(bundled):
    charged = "1790000000020"
    lossy = "1790000000030"
    omitted = "1790000000049"
    losses = [LossFactors(name="Mill", factors={}, mpans=(lossy,))]
    omissions = [Omission(what="Mill", why="smudged", mpans=(omitted,))]
    install(bundled, schedule(row("Mill", mpans=(charged,)), losses=losses, omissions=omissions))
    catalogue = Catalogue()
    assert catalogue.listed(MPAN[:2], None, DAY) == {charged, lossy, omitted}
    assert MPAN not in catalogue.listed(MPAN[:2], None, DAY)
    assert not catalogue.listed(MPAN[:2], None, date(2050, 1, 1))
    assert not catalogue.listed("25", None, DAY)


def _with_times(times):
    return schedule(timetables={"a": Timetable(windows={"red": (Window(times=(times,)),)})})


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b'{"format": 1, "distrib',
        b"\xff\xfe\x00",
        b"[]",
        schedule(distributor="18").model_dump_json().encode(),
        schedule(row("LV", timetable="absent")).model_dump_json().encode(),
        _with_times("teatime").model_dump_json().encode(),
    ],
    ids=["empty", "cut", "binary", "list", "misplaced", "no timetable", "bad times"],
)
def test_a_corrupt_import_is_an_error_and_spoils_nothing_else(bundled, imported, content):
    install(bundled, schedule())
    install(bundled, schedule(year=2041))
    install(imported, schedule()).write_bytes(content)
    catalogue = Catalogue(imported)
    errors = []
    assert "2040/17_P.json is not a valid schedule" in refusal(catalogue)
    assert MPAN not in catalogue.listed(MPAN[:2], None, DAY)
    assert catalogue.find(MPAN, LV, date(2041, 5, 1)).tariff.name == "LV"
    assert len(list(catalogue.schedules(on_error=errors.append))) == len(errors) == 1


def test_refresh_sees_a_directory_appear_change_and_go(bundled, imported):
    install(bundled, schedule(source="bundled"))
    catalogue = Catalogue(imported)
    original = catalogue.fingerprint
    assert not catalogue.refresh()
    fingerprints = {original}
    for source in ("first", "second"):
        install(imported, schedule(source=source))
        assert catalogue.refresh()
        assert catalogue.find(MPAN, LV, DAY).schedule.source == source
        fingerprints.add(catalogue.fingerprint)
        (imported / "2040" / "17_P.json.part").write_text(source)
        assert not catalogue.refresh()
    assert len(fingerprints) == 3
    shutil.rmtree(imported)
    assert catalogue.refresh()
    assert catalogue.find(MPAN, LV, DAY).schedule.source == "bundled"
    assert catalogue.fingerprint == original


def test_the_fingerprint_follows_bundled_content_and_the_default_tariff(bundled):
    install(bundled, schedule())
    before = Catalogue().fingerprint
    install(bundled, schedule())
    assert Catalogue().fingerprint == before
    assert Catalogue(default_tariff=True).fingerprint != before
    install(bundled, schedule(source="revised"))
    assert Catalogue().fingerprint != before


def test_the_fingerprint_is_the_same_in_another_process_and_directory(imported, tmp_path):
    install(imported, schedule())
    copy = shutil.copytree(imported, tmp_path / "copy")
    code = "from tariffs.schedules.catalogue import *\n"
    code += f"print(Catalogue(Path({str(copy)!r})).fingerprint)"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)
    assert printed.strip() == Catalogue(imported).fingerprint


def test_a_file_is_read_only_when_needed_and_only_once(bundled):
    path = install(bundled, schedule(source="early"))
    catalogue = Catalogue()
    install(bundled, schedule(source="late"))
    assert catalogue.find(MPAN, LV, DAY).schedule.source == "late"
    path.unlink()
    assert catalogue.find(MPAN, LV, DAY).schedule.source == "late"
