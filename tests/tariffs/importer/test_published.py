"""Every published workbook, against the bundled schedules and against its own sheets."""

import io
from collections import Counter
from zipfile import ZipFile

import pytest
from python_calamine import CalamineWorkbook

from tariffs.importer.files import read_files
from tariffs.importer.identity import Stated
from tariffs.importer.mirror import evidence, is_host, mirrors
from tariffs.importer.workbook import Imported
from tariffs.schedules.distributors import HOME_GROUPS
from tariffs.schedules.storage import BUNDLED, path_for, path_of, read_schedule, schedule_text
from tests.support.shared import shared

YEARS = (2025, 2026, 2027)


@pytest.fixture(scope="module", params=YEARS)
def year(request):
    return request.param


@pytest.fixture(scope="module")
def results(year):
    paths = sorted(shared(f"workbooks/{year}").glob("*/*"))
    return {path: read_files([path], Stated())[0] for path in paths}


@pytest.fixture(scope="module")
def schedules(results):
    return [each.schedule for found in results.values() for each in found]


def annexes(path, name):
    content = path.read_bytes()
    if path.suffix == ".zip":
        with ZipFile(path) as archive:
            (member,) = (each for each in archive.namelist() if " ".join(each.split()) == name)
            content = archive.read(member)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [each for each in book.sheet_names if each.startswith("Annex") and each[7] == " "]
    return {each[6]: book.get_sheet_by_name(each).to_python() for each in names}


def test_each_is_filed_under_its_own_distributor_and_year(year, results):
    for path, found in results.items():
        assert all(isinstance(each, Imported) for each in found), found
        labels = {(each.schedule.distributor, each.schedule.first_day.year) for each in found}
        assert labels == {(path.parent.name, year)}


def test_rows_and_rates_reconcile_with_a_plain_reading_of_the_sheets(results):
    for path, found in results.items():
        for each in found:
            sheets, tariffs = annexes(path, each.file_name), each.schedule.tariffs
            where = each.schedule.label
            for annex in "14":
                # These years' sheets all have their seven rates in columns D to J.
                rows = [row for row in sheets[annex] if row[0] and isinstance(row[3], float)]
                own = [tariff for tariff in tariffs if tariff.annex == annex]
                assert each.counts[annex].read == each.counts[annex].in_sheet == len(rows), where
                for row, tariff in zip(rows, own, strict=True):
                    rates = (*tariff.unit_p.values(), tariff.fixed_p, tariff.capacity_p)
                    rates += (tariff.exceeded_capacity_p, tariff.reactive_p)
                    assert [round(float(rate or 0), 3) for rate in rates] == [
                        round(value or 0, 3) for value in row[3:10]
                    ], where
            for annex, first, last in (("2", 7, 15), ("3", 3, 7), ("6", 9, 17), ("7", 3, 5)):
                # An EHV site may have a dash for every rate.
                count = sum(
                    any(isinstance(value, float) or value == "-" for value in row[first:last])
                    for row in sheets[annex]
                    if any(row)  # Spare rows hold nothing but zeros.
                )
                assert each.counts[annex].in_sheet == count, (where, annex)
            factors = sum(isinstance(row[1], float) for row in sheets["5"] if row[1] != 0)
            assert each.counts["5"].read == factors, where
            lost = sum(count.in_sheet - count.read for count in each.counts.values())
            assert lost == sum("(Annex" in omission.what for omission in each.schedule.omissions)


def test_independents_match_their_hosts_and_each_other(schedules):
    found = evidence(schedules)
    assert {is_host(each.reference) for each in found} == {True, False}
    assert [each.differing for each in found if each.differing] == []


def test_the_bundled_schedules_equal_a_fresh_import(year, schedules):
    fresh = {path_for(BUNDLED, each): each for each in schedules + mirrors(schedules)}
    assert set(BUNDLED.glob(f"{year}/*")) == set(fresh)
    for path, schedule in fresh.items():
        assert path.read_text(encoding="utf-8") == schedule_text(schedule), path


def test_every_host_is_bundled_and_no_llfc_has_two_lv_or_hv_tariffs(year):
    for distributor, group in HOME_GROUPS.items():
        assert path_of(BUNDLED, distributor, group, year).exists()
    for path in BUNDLED.glob(f"{year}/*"):
        tariffs = [each for each in read_schedule(path).tariffs if each.annex in "134"]
        codes = Counter(code for each in tariffs for code in each.llfcs + each.closed_llfcs)
        assert max(codes.values(), default=1) == 1, path
