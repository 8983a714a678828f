"""Padded, damaged and oversized files."""

import random
import struct

import pytest

from tariffs.importer.cells.archive import MB, WorkbookFile
from tariffs.importer.cells.sheet_xml import sanitise_workbook
from tariffs.importer.files import read_files
from tariffs.importer.sheets.identity import Stated
from tariffs.importer.workbook import Imported, Refused, read_workbook
from tests.support.data.workbooks import ANNEX_1, imported, parts_of, refusal, xlsx, zipped

SHEET = "xl/worksheets/sheet1.xml"


def with_rows(xml):
    parts = parts_of(xlsx())
    parts[SHEET] = parts[SHEET].replace(b"</sheetData>", xml + b"</sheetData>")
    return zipped(parts)


def read(tmp_path, content):
    path = tmp_path / "charges.zip"
    path.write_bytes(content)
    return read_files([path], Stated())[0]


@pytest.mark.parametrize("address", ["XFD1048576", "XFD11", "A1048576", "BZ9998"])
@pytest.mark.parametrize("value", [" ", None])
def test_padding_changes_nothing(address, value):
    def pad(book):
        book[ANNEX_1][address] = value
        book[ANNEX_1][address].number_format = "0.00"

    assert imported(xlsx(edit=pad)).schedule == imported(xlsx()).schedule


@pytest.mark.parametrize(
    "cell",
    [
        b'<c s="0" r="XFD900"><v>1.5</v></c>',
        b"<c r='XFD900'><v>1.5</v></c>",
        b'<x:c xmlns:x="x" r="XFD900"><x:v>1.5</x:v></x:c>',
    ],
)
def test_a_far_cell_is_cut_however_it_is_written(cell):
    assert (
        b"XFD900"
        not in parts_of(sanitise_workbook(with_rows(b'<row r="900">%b</row>' % cell)))[SHEET]
    )


def test_many_rows_of_empty_cells_change_nothing():
    rows = b"".join(b'<row r="%d"><c r="A%d" s="0"/></row>' % (n, n) for n in range(20, 100_000))
    assert imported(with_rows(rows)).schedule == imported(xlsx()).schedule


@pytest.mark.parametrize(
    "rows",
    [
        b'<row r="9000">' + b"<c/>" * 16000 + b"<c><v>1</v></c></row>",
        b"<row/>" * 500_000 + b'<row><c r="BZ20"><v>1</v></c></row>',
    ],
    ids=["across", "down"],
)
def test_cells_without_addresses_cannot_stretch_a_sheet(rows):
    assert "zip bomb" in refusal(with_rows(rows))


@pytest.fixture(scope="module")
def bomb():
    return zipped(parts_of(xlsx()) | {"xl/sharedStrings.xml": bytes(251 * MB)})


def test_a_workbook_that_is_a_bomb(tmp_path, bomb):
    (result,) = read(tmp_path, bomb)
    assert "zip bomb: it expands to over 250 MB" in result.why


def test_a_bomb_in_a_zip_spares_its_neighbours(tmp_path, bomb):
    first, second = read(tmp_path, zipped({"a.xlsx": bomb, "b.xlsx": xlsx()}))
    assert "zip bomb" in first.why
    assert second.schedule.label == "17_P 2024/25"


def test_a_zip_that_is_a_bomb(tmp_path, bomb):
    (result,) = read(tmp_path, bomb.replace(b"[Content_Types].xml", b"not_a_workbook.xlsx"))
    assert "zip bomb" in result.why


def test_a_bomb_that_understates_its_size(tmp_path, bomb):
    (result,) = read(tmp_path, bomb.replace(struct.pack("<I", 251 * MB), struct.pack("<I", 99)))
    assert "not a sound" in result.why


def test_too_many_files(tmp_path):
    (result,) = read(tmp_path, zipped({f"{n}.xlsx": b"" for n in range(2001)}))
    assert "over 2000 files" in result.why


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"", "not a sound"),
        (b"%PDF-1.7", "not a sound"),
        (b"\xd0\xcf\x11\xe0 old Excel", "save it as a plain .xlsx"),
        (zipped({"statement.pdf": b""}), "holds no .xlsx"),
        (xlsx({"Budget": [["a", 1]]}), "no sheet has Annex 1"),
    ],
    ids=["empty", "pdf", "xls", "no workbook", "no annex"],
)
def test_other_files(tmp_path, content, expected):
    (result,) = read(tmp_path, content)
    assert expected in result.why


def test_damage_never_escapes_as_a_crash():
    chance = random.Random(1)
    parts = parts_of(xlsx())
    outcomes = set()
    for _ in range(150):
        name = chance.choice(sorted(parts))
        damaged = bytearray(parts[name])
        for _ in range(chance.randint(1, 4)):
            damaged[chance.randrange(len(damaged))] = chance.choice(b'09AZ<>"-. \xff')
        file = WorkbookFile("a.xlsx", zipped(parts | {name: bytes(damaged)}))
        outcomes.update(map(type, read_workbook(file, Stated())))
    assert outcomes == {Imported, Refused}
