import gzip
import lzma

import pytest

from models.errors import DuosError
from tariffs.importer.bundle import rebuild
from tariffs.importer.mirror import mirrors
from tariffs.schedules.storage import read_schedule
from tests.support.data.workbooks import ANNEX_1, imported, sheets, tariff, xlsx

CHECKED = ("SP Manweb", "ESP Electricity _D")
WITNESSES = ("ESP Electricity _G", "Independent Power Networks _G")


def published(*publishers, cells=None):
    """`cells` changes the last one."""
    *others, last = publishers
    contents = [*(xlsx(sheets(each)) for each in others), xlsx(sheets(last), cells)]
    return [imported(content).schedule for content in contents]


def test_a_mirror_has_annex_1_s_rates_and_none_of_the_independents_codes():
    (mirror,) = mirrors(published(*CHECKED, *WITNESSES))
    assert (mirror.label, mirror.status) == ("16_G 2024/25", "mirrored")
    assert "Electricity North West" in mirror.warnings[0]
    assert [(each.annex, each.llfcs + each.closed_llfcs) for each in mirror.tariffs] == [
        ("1", ())
    ] * 4
    assert str(tariff(mirror, "LV Site Specific Band 1").unit_p["red"]) == "9.075"
    assert not mirror.losses


def test_a_rate_in_dispute_is_not_mirrored():
    (mirror,) = mirrors(published(*CHECKED, *WITNESSES, cells={(ANNEX_1, "D11"): 9.076}))
    assert len(mirror.tariffs) == 3
    assert mirror.omissions[0].what == "LV Site Specific Band 1 (Annex 1)"


def test_time_bands_in_dispute_are_not_mirrored():
    moved = {(ANNEX_1, "B4"): "16:00 - 23:00", (ANNEX_1, "C4"): "07:00 - 16:00"}
    (mirror,) = mirrors(published(*CHECKED, *WITNESSES, cells=moved))
    assert [each.name for each in mirror.tariffs] == ["Unmetered Supplies"]


def test_nothing_is_mirrored_without_evidence():
    assert not mirrors(published(*WITNESSES))
    assert not mirrors(published(*CHECKED, WITNESSES[0]))
    assert not mirrors(published(*WITNESSES, *CHECKED, cells={(ANNEX_1, "D11"): 9.076}))


def test_a_rebuild_writes_everything_or_nothing(tmp_path):
    source = tmp_path / "workbooks"
    into = tmp_path / "data"
    source.mkdir()
    for publisher in (*CHECKED, *WITNESSES):
        (source / f"{publisher}.xlsx").write_bytes(xlsx(sheets(publisher)))
    (source / "broken.xlsx").touch()
    with pytest.raises(DuosError, match=r"broken\.xlsx"):
        rebuild(source, into)
    assert not into.exists()
    (source / "broken.xlsx").unlink()
    assert "against its host: 1 pairs, 4 tariffs, 0 differ" in rebuild(source, into)[1]
    names = sorted(path.stem for path in into.glob("2024/*"))
    assert names == ["13_D", "16_G", "24_G", "25_D", "25_G"]


def test_a_rebuild_takes_codes_and_names_from_their_folder(tmp_path):
    folders = tmp_path / "one", tmp_path / "two"
    for folder, publishers in zip(folders, (CHECKED, WITNESSES), strict=True):
        folder.mkdir()
        for publisher in publishers:
            (folder / f"{publisher}.xlsx").write_bytes(xlsx(sheets(publisher)))
    into = tmp_path / "data"
    with pytest.raises(DuosError, match=r"0 files named llfc-to-tariff\.csv"):
        rebuild(folders[0], into, folders[1], codes=tmp_path)
    (tmp_path / "llfc-to-tariff.csv").write_text(
        "distributor,llfc,tariff,source_year,source\n16,7,Unmetered Supplies,2026,extract\n"
    )
    (tmp_path / "elexon-9.csv.gz").write_bytes(
        gzip.compress(
            b"Market Participant ID,Line Loss Factor Class ID,"
            b"Effective From Settlement Date (LLFC),"
            b"Line Loss Factor Class Description,Effective To Settlement Date (LLFC)\n"
            b"NORW,7,01/04/2020,Lamps,\nNORW,007,02/04/1996,Once a mill,31/03/2020\n"
            b"INDI,A1,01/04/2020,Homes,31/03/2023\nNEWW,1,01/04/2020,Unknown network,\n"
        )
    )
    rebuild(folders[0], into, folders[1], codes=tmp_path)
    assert tariff(read_schedule(into / "2024/16_G.json"), "Unmetered Supplies").llfcs == ("007",)
    lines = lzma.decompress((into / "llfc-names.tsv.xz").read_bytes()).decode().splitlines()
    assert lines[1:] == ["16007\tLamps", "380A1\tHomes\t2023-03-31"]
