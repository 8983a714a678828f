import gzip

import pytest

from tests.support.data import cases
from tests.support.data.feeds import MPAN, OTHER_MPAN, lines, run_duos


@pytest.mark.parametrize("name", cases.NAMES)
def test_a_plain_file_comes_out_unchanged(name):
    content = (cases.CASES / name / "reads.csv").read_text()
    ran = run_duos("convert", "-", stdin=gzip.compress(content.encode()))
    assert (ran.status, ran.out, ran.err) == (0, content, "")


def test_rows_are_sorted_merged_and_revised():
    content = lines(
        "MPAN,Start,Channel,kWh,Flag",
        f"{OTHER_MPAN},2026-07-01T01:00+01:00,AI,3,A",
        f"{MPAN},2026-07-01T00:30Z,RE,2,E",
        f"{MPAN},2026-07-01T00:30Z,AI,0,A",
        f"{MPAN},2026-07-01T00:30Z,AI,1.2,A",
    )
    assert run_duos("convert", "-", "--quality", stdin=content).out.splitlines()[1:] == [
        f"{MPAN},2026-07-01T00:30:00Z,1.200,,,2.000,estimated",
        f"{OTHER_MPAN},2026-07-01T00:00:00Z,3.000,,,,actual",
    ]
    assert "--quality adds" in run_duos("convert", "-", stdin=content).err


@pytest.mark.parametrize("values", [("1.200", "16777.215"), ("16777.215", "1.200")])
def test_an_error_code_and_a_read_both_stay_in_order(values):
    content = lines(
        "mpan,start,active_import_kwh", *(f"{MPAN},2026-07-01T00:30:00Z,{v}" for v in values)
    )
    assert run_duos("convert", "-", stdin=content).out == content


def test_a_note_for_many_files_is_given_once(tmp_path):
    for day in range(10, 30):
        (tmp_path / f"{day}.csv").write_text(
            f"mpan,start,value\n1790000000011,2026-01-{day}T00:00Z,1"
        )
    ran = run_duos("convert", *sorted(tmp_path.iterdir()))
    (note,) = (line for line in ran.err.splitlines() if "assumed kWh" in line)
    assert "(20 like this" in note
