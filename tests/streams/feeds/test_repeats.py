"""Two values for one half hour, within a file and across sheets, archive members and files."""

import io
import json
import random
import zipfile

import pytest

from streams.feeds.repeats import coverage, merge
from streams.offline import price
from tests.support.data.feeds import (
    MPAN,
    OTHER_MPAN,
    feed,
    half_hours,
    kwh,
    lines,
    load,
    run_duos,
    run_of,
    workbook,
)

DAY = "2026-01-13"
STARTS = half_hours(DAY, 48)
HH = [f"HH{n}" for n in range(1, 49)]
RIGHT = load(48)
WRONG = [each + 700 for each in load(48, seed=2)]
OLD_METER = RIGHT[:22] + [0] * 26
NEW_METER = [0] * 22 + RIGHT[22:]


def day_rows(energies, extra):
    return [["MPAN", "Date", *extra, *HH], [MPAN, DAY, *extra.values(), *kwh(energies)]]


def read_rows(energies, extra):
    cells = zip(STARTS, kwh(energies), strict=True)
    return [["MPAN", "Start", *extra, "kWh"], *([MPAN, at, *extra.values(), v] for at, v in cells)]


def one_table(first, second):
    return lines(*first, *second[1:])


def rows_in_turn(first, second):
    return lines(first[0], *(row for two in zip(first[1:], second[1:], strict=True) for row in two))


def two_sheets(first, second):
    return workbook(One=first, Two=second)


def two_members(first, second):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", lines(*first))
        archive.writestr("b.csv", lines(*second))
    return packed.getvalue()


def every_way(one, other):
    """Yield two sets of values in each layout and container, and in either order."""
    for layout in (day_rows, read_rows):
        for container in (one_table, rows_in_turn, two_sheets, two_members):
            yield container(layout(*one), layout(*other))
            yield container(layout(*other), layout(*one))


@pytest.mark.parametrize(
    ("heading", "old", "new"),
    [
        ("Version", "9", "10"),
        ("Rev", "", "v1"),
        ("Run Type", "SF", "R1"),
        ("Data version", "Original", "Revised"),
        ("Status", "Superseded", "Current"),
        ("Loaded", "31/01/2026 09:00", "01/02/2026 08:00"),
        ("Amended date", "", "2026-02-01"),
        ("recorded_at", "2026-02-01T00:00Z", "2026-02-02T00:00Z"),
        ("Flag", "E", "A"),
    ],
)
def test_what_the_file_states_decides_in_any_order(heading, old, new):
    for content in every_way((WRONG, {heading: old}), (RIGHT, {heading: new})):
        assert feed(content).clean == run_of(DAY, RIGHT)


@pytest.mark.parametrize("corrected", [[0] * 48, NEW_METER, RIGHT])
def test_a_later_version_wins_even_with_zeros_or_as_an_estimate(corrected):
    old = WRONG, {"Version": 1, "Flag": "A"}
    for content in every_way(old, (corrected, {"Version": 2, "Flag": "E"})):
        assert feed(content).clean == run_of(DAY, corrected)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({}, {}),
        ({"Meter Serial Number": "K12A001"}, {"Meter Serial Number": "E25B777"}),
        ({"Status": "Removed"}, {"Status": "Installed"}),
        ({"Loaded": "14/01/2026"}, {"Loaded": "15/01/2026"}),
        ({"Flag": "E"}, {"Flag": "A"}),
    ],
)
def test_a_meter_exchange_keeps_both_meters_reads(old, new):
    for content in every_way((OLD_METER, old), (NEW_METER, new)):
        assert feed(content).clean == run_of(DAY, RIGHT)


def test_a_day_of_padding_does_not_beat_a_day_of_reads():
    for content in every_way((RIGHT, {}), ([0] * 48, {})):
        fed = feed(content)
        assert fed.clean == run_of(DAY, RIGHT)
        assert "zeros that a read for the same half hour replaces" in fed.notes


SOLAR = [each * (14 <= n < 34) for n, each in enumerate(WRONG)]
NIGHT = [each * (not 14 <= n < 34) for n, each in enumerate(RIGHT)]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ((RIGHT, {}), (WRONG, {})),
        ((RIGHT, {"Version": 1}), (WRONG, {"Version": 1})),
        ((RIGHT, {"Version": "abc"}), (WRONG, {"Version": "xyz"})),
        ((RIGHT, {"Record ID": 1}), (WRONG, {"Record ID": 2})),
    ],
)
def test_anything_else_is_a_conflict(one, other):
    for content in every_way(one, other):
        assert "--later-rows-win" in feed(content).refusal


def test_import_and_export_that_take_turns_are_not_a_meter_exchange():
    content = two_sheets(day_rows(SOLAR, {}), day_rows(NIGHT, {}))
    assert "conflicting pairs" in feed(content).refusal
    content = two_sheets(day_rows(NIGHT, {}), day_rows(SOLAR, {}))
    assert "conflicting pairs" in feed(content).refusal


@pytest.mark.parametrize("corrected", [0, 1234])
def test_a_few_conflicts_are_named_and_the_later_stands(corrected):
    fed = feed(lines(*read_rows(RIGHT, {}), [MPAN, STARTS[5], corrected / 1000]))
    assert fed.clean == run_of(DAY, [*RIGHT[:5], corrected, *RIGHT[6:]])
    assert "conflict" in fed.notes and "line 50 corrects line 7" in fed.notes


def test_messages_keep_their_order_of_arrival_as_on_the_topic():
    messages = (
        json.dumps({"mpan": MPAN, "start": f"{DAY}T00:00Z", "active_import_kwh": kwh(each)})
        for each in (WRONG, NEW_METER)
    )
    assert feed(lines(*messages)).clean == run_of(DAY, NEW_METER)


def test_the_rule_holds_across_the_files_of_one_command(tmp_path):
    def saved(name, energies, extra):
        (tmp_path / name).write_text(lines(*read_rows(energies, extra)))
        return tmp_path / name

    wanted = run_duos("convert", saved("right.csv", RIGHT, {})).out
    versions = saved("v2.csv", RIGHT, {"Version": 2}), saved("v1.csv", WRONG, {"Version": 1})
    assert run_duos("convert", *versions).out == wanted
    meters = saved("old.csv", OLD_METER, {}), saved("new.csv", NEW_METER, {})
    assert run_duos("convert", *meters).out == wanted

    rivals = saved("wrong.csv", WRONG, {}), tmp_path / "right.csv"
    refused = run_duos("convert", *rivals)
    assert (refused.status, refused.out) == (1, "")
    assert "right.csv line 2" in refused.err and "wrong.csv line 2" in refused.err
    assert run_duos("convert", *rivals, "--later-rows-win").out == wanted
    sites = [{"mpan": MPAN, "llfc": "500", "mic_kva": 100}]
    assert "conflicting pairs" in price(sites, list(rivals), strict=False).problems[0]


@pytest.mark.parametrize("seed", range(4))
def test_shuffled_versions_are_found_however_far_apart(seed, monkeypatch):
    monkeypatch.setattr("streams.feeds.cells.text.PIECE_BYTES", 1500)
    monkeypatch.setattr(merge, "BATCH_VALUES", 40)
    monkeypatch.setattr(merge, "_FILE_BYTES", 5000)
    monkeypatch.setattr(coverage, "_FEWEST_TO_MERGE", 10)
    chance = random.Random(seed)
    rows = []
    wanted = {}
    for mpan, most_versions in ((MPAN, 6), (OTHER_MPAN, 1), ("1234", 2)):
        for start in half_hours(DAY, 144):
            for version in range(chance.randint(1, most_versions)):
                wanted[mpan, start, "AI"] = wh = chance.randrange(1, 90) * 100
                rows.append([mpan, f"{start}Z", version, wh / 1000])
    chance.shuffle(rows)
    assert feed(lines("mpan,start,version,kwh", *rows), stamps="start").clean == wanted
