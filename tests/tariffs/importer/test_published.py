"""Every published workbook, against the bundled schedules and against its own sheets."""

import io
import lzma
from zipfile import ZipFile

import pytest
from python_calamine import CalamineWorkbook

from tariffs.importer.elexon import packed_names
from tariffs.importer.files import read_files
from tariffs.importer.host_codes import read_extract
from tariffs.importer.mirror import evidence, is_host, mirrors
from tariffs.importer.sheets.identity import Stated
from tariffs.importer.workbook import Imported
from tariffs.schedules.llfc_list import FILE_NAME
from tariffs.schedules.storage import BUNDLED, path_for, schedule_text
from tests.support.shared import shared

YEARS = (2024, 2025, 2026, 2027)
NO_LOSS_PERIODS = ("25_F 2024/25", "25_G 2024/25", "25_M 2024/25", "26_G 2025/26")
OVERLAPPING = ("LMEL_D_April2025.xlsx", "LMEL_N_April2025.xlsx")


@pytest.fixture(scope="module")
def read():
    folders = shared("workbooks"), shared("more-workbooks")
    paths = [path for folder in folders for path in sorted(folder.glob("*/*/*"))]
    return {path: read_files([path], Stated())[0] for path in paths}


@pytest.fixture(scope="module")
def results(read):
    return {path: [e for e in found if isinstance(e, Imported)] for path, found in read.items()}


@pytest.fixture(scope="module")
def schedules(results):
    return list(
        {e.schedule.label: e.schedule for found in results.values() for e in found}.values()
    )


def annexes(path, name):
    content = path.read_bytes()
    if path.suffix == ".zip":
        with ZipFile(path) as archive:
            (member,) = (
                each for each in archive.namelist() if " ".join(each.split("/")[-1].split()) == name
            )
            content = archive.read(member)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [each for each in book.sheet_names if each.startswith("Annex") and each[7] == " "]
    return {each[6]: book.get_sheet_by_name(each).to_python() for each in names}


def test_only_those_with_overlapping_bands_are_refused(read):
    refused = [each for found in read.values() for each in found if not isinstance(each, Imported)]
    assert tuple(each.file_name for each in refused) == OVERLAPPING
    assert all("in both red and amber" in each.why for each in refused)


def test_each_is_filed_under_its_own_distributor_and_year(results):
    for path, found in results.items():
        for each in found:
            # Last Mile's zip for 2025/26 also holds this one.
            year = 2026 if each.file_name == "LMEL_F_April2026.xlsx" else int(path.parts[-3])
            assert (each.schedule.distributor, each.schedule.first_day.year) == (
                path.parts[-2],
                year,
            )


def test_a_heading_that_a_search_and_replace_spoiled():
    (found,), _ = read_files([shared("faults/esp-2022-times-in-the-day-cell.xlsx")], Stated())
    assert found.schedule.label == "25_E 2022/23"
    (red,) = found.schedule.timetables["metered"].windows["red"]
    assert (red.times, red.days) == (("16:00-19:00",), ("Mon", "Tue", "Wed", "Thu", "Fri"))
    assert found.counts["1"].read == 32


def test_rows_and_rates_reconcile_with_a_plain_reading_of_the_sheets(results):
    for path, found in results.items():
        for each in found:
            sheets = annexes(path, each.file_name)
            tariffs = each.schedule.tariffs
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
            for annex, first, last in (("2", 7, 15), ("3", 3, 7), ("6", 9, 17), ("7", 3, 6)):
                # An EHV site may have a dash for every rate.
                count = sum(
                    any(isinstance(value, float) or value == "-" for value in row[first:last])
                    for row in sheets[annex]
                    if any(row)  # Spare rows hold nothing but zeros.
                    and (annex != "7" or str(row[0])[:1].isalpha())  # Nor are footnotes rows.
                )
                assert each.counts[annex].in_sheet == count, (where, annex)
            factors = sum(isinstance(row[1], float) for row in sheets["5"] if row[1] != 0)
            assert each.counts["5"].in_sheet == factors, where
            assert each.counts["5"].read == factors * (where not in NO_LOSS_PERIODS), where
            lost = sum(count.in_sheet - count.read for count in each.counts.values())
            assert lost == sum("(Annex" in omission.what for omission in each.schedule.omissions)


def test_independents_match_their_hosts_and_each_other(schedules):
    found = evidence(schedules)
    assert {is_host(each.reference) for each in found} == {True, False}
    assert [each.differing for each in found if each.differing] == []


def test_the_bundled_schedules_equal_a_fresh_import(schedules):
    mirrored = mirrors(schedules, read_extract(shared("codes/llfc-to-tariff.csv")))
    fresh = {path_for(BUNDLED, each): each for each in schedules + mirrored}
    assert {path for year in YEARS for path in BUNDLED.glob(f"{year}/*")} == set(fresh)
    for path, schedule in fresh.items():
        assert path.read_text(encoding="utf-8") == schedule_text(schedule), path


def test_the_bundled_names_equal_a_fresh_cut_of_elexon_s_list():
    fresh = packed_names(shared("codes/elexon-mdd-377-llfcs.csv.gz"))
    assert lzma.decompress((BUNDLED / FILE_NAME).read_bytes()) == lzma.decompress(fresh)
