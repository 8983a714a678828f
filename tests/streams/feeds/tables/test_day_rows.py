"""Tables with a day on each row."""

from datetime import datetime, time, timedelta

import pytest

from tests.support.data.feeds import MPAN, OTHER_MPAN, feed, half_hours, lines, run_of, workbook

STARTS = [each[11:] for each in half_hours("2026-01-14", 48)]
ENDS = [*STARTS[1:], "00:00"]
DAY = list(range(1, 49))
WH = [1000 * each for each in DAY]
WANTED = run_of("2026-01-14", WH)


def numbered(prefix, count=48):
    return [f"{prefix}{n}" for n in range(1, count + 1)]


def interleaved(*columns):
    return [cell for cells in zip(*columns, strict=True) for cell in cells]


@pytest.mark.parametrize(
    "headings",
    [
        STARTS,
        ENDS,
        [*STARTS[1:], "24:00"],
        [f"{each}:00" for each in ENDS],
        [f"{a} - {b}" for a, b in zip(STARTS, ENDS, strict=True)],
        [f"T{each.replace(':', '')}" for each in STARTS],
        [f"{utc:%I:%M %p}" for utc in map(time.fromisoformat, STARTS)],
        [int(each.replace(":", "")) for each in STARTS],
        numbered(""),
        numbered("P"),
        numbered("Period ", 50),
        [f"HH{n:02d} (kWh)" for n in range(48)],
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_headings(headings, direction):
    row = [MPAN, "14/01/26", *DAY, *[""] * (len(headings) - 48), "x"]
    content = lines(["MPAN", "Date", *headings, "Site"][::direction], row[::direction])
    assert feed(content).clean == WANTED


@pytest.mark.parametrize("flags_first", [False, True])
@pytest.mark.parametrize("names", [["Flag"] * 48, numbered("Status "), [""] * 48])
def test_flags_between_the_values(names, flags_first):
    if flags_first and not names[0]:
        names = ["Q"] * 48
    flags = ["E" if n in (0, 47) else "A" for n in range(48)]
    order = -1 if flags_first else 1
    header = interleaved(*(numbered("HH"), names)[::order])
    row = interleaved(*(DAY, flags)[::order])
    fed = feed(lines(["MPAN", "Date", *header], [MPAN, "2026-01-14", *row]))
    assert fed.clean == WANTED
    assert fed.estimated == {"2026-01-14T00:00", "2026-01-14T23:30"}


def test_a_zero_flagged_as_missing_is_not_a_read():
    row = interleaved([0, *DAY[1:]], ["M"] + ["A"] * 47)
    fed = feed(
        lines(["MPAN", "Date", *interleaved(STARTS, ["Flag"] * 48)], [MPAN, "2026-01-14", *row])
    )
    assert fed.clean == run_of("2026-01-14T00:30", WH[1:])
    assert "incomplete days (1)" in fed.notes


BOTH = WANTED | run_of("2026-01-14", WH[::-1], "RI")
ROW = [MPAN, "2026-01-14", *DAY]
REVERSED = [MPAN, "2026-01-14", *DAY[::-1]]
HEADER = ["MPAN", "Date", *numbered("HH")]


@pytest.mark.parametrize(
    "content",
    [
        lines([*HEADER, "Type"], [*ROW, "AI"], [*REVERSED, "RI"]),
        lines([*HEADER, "Text"], [*ROW, "Main active"], [*REVERSED, "Main reactive"]),
        lines([*HEADER, "Units"], [*ROW, "kWh"], [*REVERSED, "kVArh"]),
        lines([*HEADER, "Info"], [*ROW, "Active Import"], [*REVERSED, "Reactive Import (kVArh)"]),
        lines(["MPAN", "Date", *numbered("kWh_"), *numbered("kVArh_")], [*ROW, *DAY[::-1]]),
        lines(
            ["MPAN", "Date", *interleaved(numbered("AI "), numbered("RI "))],
            [MPAN, "2026-01-14", *interleaved(DAY, DAY[::-1])],
        ),
        lines(
            ["", "", "Import kWh", *[""] * 47, "Import kVArh"],
            [*HEADER, *numbered("HH")],
            [*ROW, *DAY[::-1]],
        ),
        lines("Active import", HEADER, ROW, "", "Reactive import", HEADER, REVERSED),
        lines(HEADER, ROW, "", ["MPAN", "Date", *numbered("kVArh ")], REVERSED),
        workbook(Cover=[["Monthly report"]], kWh=[HEADER, ROW], kVArh=[HEADER, REVERSED]),
    ],
    ids=range(10),
)
def test_a_row_or_a_block_for_each_channel(content):
    assert feed(content).clean == BOTH


def test_blocks_that_do_not_say_what_they_are():
    content = lines([*HEADER, "Total", *numbered("HH")], [*ROW, 1176, *DAY[::-1]])
    assert "--column import=3" in feed(content).refusal
    assert feed(content, columns={"import": "3", "reactive-import": "52"}).clean == BOTH


def test_an_unknown_channel_is_a_bad_row():
    fed = feed(lines([*HEADER, "Channel"], [*ROW, "AI"], [*REVERSED, "Q4"]))
    assert fed.values == WANTED
    assert "line 3: 'Q4' is not a known channel" in fed.problems[0]


def test_titles_give_the_mpan_and_the_unit():
    header = HEADER[1:]
    row = ROW[1:]
    content = lines("Report", f"MPAN:,{MPAN}", "Units: kW", header, row, f"MPAN {OTHER_MPAN}", row)
    halves = [each // 2 for each in WH]
    wanted = run_of("2026-01-14", halves) | run_of("2026-01-14", halves, mpan=OTHER_MPAN)
    assert feed(content).clean == wanted


def test_totals_are_left_out():
    fed = feed(lines(HEADER, ROW, ["N/A", *REVERSED[1:]], ["Total", "", *DAY]))
    assert fed.clean == WANTED
    assert "site totals" in fed.notes


def test_daily_totals_show_average_kw():
    fed = feed(lines([*HEADER, "Total kWh"], [*ROW, sum(DAY) / 2]))
    assert fed.clean == run_of("2026-01-14", [each // 2 for each in WH])
    assert "inferred kW " in fed.notes


@pytest.mark.parametrize(
    ("value", "total", "options", "wh"),
    [
        # 48 half hours at 50.5 kW are 1,212 kWh, and each is 25.25 kWh.
        ("50,5", "1212,0", {}, 25_250),
        ("50.5", "1,212.0", {}, 25_250),
        ("50.5", "1212 kWh", {}, 25_250),
        ("50,500", "1212,000", {"decimal": "comma"}, 25_250),
        # 48 half hours of 505 Wh are 24.24 kWh.
        ("505", "24,24", {}, 505),
    ],
)
def test_daily_totals_show_the_unit_however_numbers_are_written(value, total, options, wh):
    header = ["MPAN", "Date", *STARTS, "Total kWh"]
    row = [MPAN, "2026-01-14", *[value] * 48, total]
    fed = feed(lines(";".join(header), ";".join(row)), **options)
    assert fed.clean == run_of("2026-01-14", [wh] * 48)


JULY = [MPAN, "2026-07-01", *DAY]
SHORT = run_of("2026-03-29", WH[:46]) | run_of("2026-06-30T23:00", WH)


@pytest.mark.parametrize("headings", [numbered("HH"), numbered("HH", 50), STARTS, ENDS])
@pytest.mark.parametrize(
    "spring",
    [
        DAY[:46],
        [*DAY[:46], "", ""],
        [*DAY[:46], 0, 0],
        [1, 2, "", "", *DAY[2:46]],
        [1, 2, 0, 0, *DAY[2:46]],
    ],
)
def test_a_short_day_shows_clock_time(headings, spring):
    fed = feed(lines(["MPAN", "Date", *headings], JULY, [MPAN, "2026-03-29", *spring]))
    assert fed.clean == SHORT
    assert "inferred UK clock time" in fed.notes


def test_a_long_day_shows_clock_time_and_zeros_pad_the_others():
    header = ["MPAN", "Date", *numbered("HH", 50)]
    fed = feed(lines(header, [*JULY, 0, 0], [MPAN, "2026-10-25", *DAY, 49, 50]))
    wanted = run_of("2026-06-30T23:00", WH) | run_of("2026-10-24T23:00", [*WH, 49_000, 50_000])
    assert fed.clean == wanted


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
@pytest.mark.parametrize("count", [48, 50])
def test_a_full_day_when_the_clocks_change_shows_utc(day, count):
    fed = feed(lines(["MPAN", "Date", *numbered("HH", count)], JULY, [MPAN, day, *DAY]))
    assert fed.clean == run_of("2026-07-01", WH) | run_of(day, WH)


def test_days_that_disagree_need_the_option():
    content = lines(HEADER, [MPAN, "2026-03-29", *DAY[:46]], [MPAN, "2026-10-25", *DAY])
    assert "--time-zone clock" in feed(content).refusal
    assert len(feed(content, time_zone="clock").clean) == 46 + 48


def test_a_day_with_too_many_values_is_refused_whole():
    fed = feed(lines(["MPAN", "Date", *numbered("HH", 50)], [*JULY, 5, 5], ROW))
    assert fed.values == WANTED
    assert "line 2: 2026-07-01 has 48 half hours" in fed.problems[0]


@pytest.mark.parametrize(
    "headings", [STARTS[::2], numbered("Q", 96), [*STARTS, "24:00"], STARTS[1:]]
)
def test_other_counts_of_columns_are_refused(headings):
    content = lines(["MPAN", "Date", *headings], [MPAN, "2026-01-14", *[1] * len(headings)])
    assert "half hours" in feed(content).refusal


def test_a_workbook_with_typed_cells():
    headings = [*map(time.fromisoformat, STARTS[1:]), timedelta(days=1)]
    day = datetime.fromisoformat("2026-01-14")
    rows = [[], ["", "MPAN", "Date", *headings], ["", int(MPAN), day, *DAY]]
    fed = feed(workbook(Data=[*rows, ["", int(MPAN), day, "#REF!", *DAY[1:]]]))
    assert fed.values == WANTED
    assert (
        fed.problems[0].startswith("f[Data] line 4")
        and "'#REF!' is not a number" in fed.problems[0]
    )


def test_one_register_does_not_replace_another_unless_the_user_says_so():
    content = lines([*HEADER, "Register"], [*REVERSED, "01"], [*ROW, "02"])
    assert "--later-rows-win" in feed(content).refusal
    assert feed(content, columns={"channel": "51"}, channel="import").clean == WANTED
    assert feed(lines([*HEADER, "Flag"], [*REVERSED, "E"], [*ROW, "A"])).clean == WANTED


def test_rows_with_losses_added_are_left_out():
    content = lines([*HEADER, "@Meter/ @GSP / @NBP"], [*ROW, "@Meter"], [*REVERSED, "@GSP"])
    assert feed(content).clean == WANTED
