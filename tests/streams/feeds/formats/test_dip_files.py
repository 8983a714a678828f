"""The DIP's messages in files."""

import gzip
import io
import json
import zipfile

import pytest

from tests.support.data import cases
from tests.support.data.dip import SAMPLE_NAMES, SAMPLES, if021, other_message
from tests.support.data.feeds import MPAN, OTHER_MPAN, feed, lines, run_duos, run_of

MESSAGES = [if021("1.000", ("2.000", "EA1")), if021("3.000", start="2021-07-01T16:00")]
WANTED = run_of("2021-07-01T15:00", [1000, 2000, 3000])


def zipped(*contents):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for n, content in enumerate(contents):
            archive.writestr(f"{n}.json", content)
    return saved.getvalue()


FILES = {
    "array": json.dumps(MESSAGES),
    "indented": json.dumps(MESSAGES, indent=2),
    "sorted keys": json.dumps(MESSAGES, sort_keys=True),
    "no wrapper": json.dumps([each["payload"] for each in MESSAGES]),
    "lines": lines(*map(json.dumps, MESSAGES)),
    "an array on each line": lines(*(json.dumps([each]) for each in MESSAGES)),
    "one after another": "".join(json.dumps(each, indent=1) for each in MESSAGES),
    "utf-16": json.dumps(MESSAGES).encode("utf-16"),
    "gzip": gzip.compress(json.dumps(MESSAGES).encode()),
    "zip": zipped(*map(json.dumps, MESSAGES)),
}


@pytest.mark.parametrize("shape", FILES)
def test_every_way_of_saving_the_messages_gives_the_same_reads(shape):
    fed = feed(FILES[shape])
    assert fed.clean == WANTED
    assert fed.estimated == {"2021-07-01T15:30"}


@pytest.mark.parametrize("name", SAMPLE_NAMES)
def test_the_samples_give_their_cases_totals(name):
    sites = cases.CASES / name / "sites.csv"
    ran = run_duos("price", "--sites", sites, SAMPLES / f"{name}.json", "--format", "json")
    accruals = {(each["mpan"], each["month"]): each for each in json.loads(ran.out)}
    assert ran.status == 0
    for wanted in cases.expected(name):
        cases.assert_matches(accruals[wanted["mpan"], wanted["month"]], wanted)


def test_lines_of_long_messages_are_read_one_by_one():
    month = json.dumps(if021(*["0.001"] * 1488, start="2021-05-01T00:00"))
    fed = feed(lines(month, month[:500], json.dumps(MESSAGES[1])))
    assert sum(fed.values.values()) == 1488 + 3000
    assert [problem[:9] for problem in fed.problems] == ["f line 2:"]


def test_nothing_is_taken_from_an_array_that_is_cut_short():
    assert "not JSON at line 1" in feed(json.dumps(MESSAGES)[:-20]).refusal


def test_each_bad_half_hour_is_listed_with_its_item():
    fed = feed(json.dumps([MESSAGES[1], if021("-1.000", "x")]))
    assert fed.values == run_of("2021-07-01T16:00", [3000])
    assert [problem[:9] for problem in fed.problems] == ["f item 2:"] * 2
    assert "sp '2021-07-01T15:30:00+00:00': '-1.000' is negative" in fed.problems[0]


def test_other_messages_are_a_note_beside_reads_and_an_error_alone():
    others = [if021("9.000", interface="IF-014")] * 2 + [other_message("REP-900")]
    fed = feed(json.dumps(others + MESSAGES))
    assert fed.clean == WANTED
    assert "2 of 'IF-014', 1 of 'REP-900'" in fed.notes
    assert "2 of 'IF-014', 1 of 'REP-900'" in feed(json.dumps(others)).refusal


def test_the_mpan_option_replaces_one_meter_and_never_merges_two():
    fed = feed(json.dumps([MESSAGES[0], if021("9.000", mpan=OTHER_MPAN)]), mpan="1790000000030")
    assert fed.values == run_of("2021-07-01T15:00", [1000, 2000], mpan="1790000000030")
    assert "item 2: --mpan would merge" in fed.problems[0]


def test_convert_keeps_the_correction_and_each_half_hours_quality():
    estimate = if021(("8.000", "E"), ("2.000", "E"), sent="2021-07-02T06:00:00+00:00")
    actual = if021("1.000", sent="2021-07-05T06:00:00+00:00")
    ran = run_duos("convert", "--quality", "-", stdin=json.dumps([estimate, actual, estimate]))
    assert ran.out.splitlines()[1:] == [
        f"{MPAN},2021-07-01T15:00:00Z,1.000,actual",
        f"{MPAN},2021-07-01T15:30:00Z,2.000,estimated",
    ]


def test_test_data_needs_the_flag_or_the_setting(monkeypatch):
    content = json.dumps(if021("1.000", environment="SIT"))
    refused = run_duos("convert", "-", stdin=content)
    assert (refused.status, refused.out) == (1, "")
    assert "environmentTag is 'SIT'" in refused.err

    flagged = run_duos("convert", "--price-test-data", "-", stdin=content)
    assert (flagged.status, "test data" in flagged.err) == (0, True)
    monkeypatch.setenv("DUOS_PRICE_TEST_DATA", "true")
    assert run_duos("convert", "-", stdin=content).out == flagged.out != ""
