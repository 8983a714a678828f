"""Titles, footers, part days and the order of dates."""

import pytest

from tests.support.data.feeds import MPAN, feed, half_hours, kwh, lines, load, run_of, utc, workbook

LOAD = load(144)
HH = [f"HH{n}" for n in range(1, 49)]
TABLE = [["MPAN", "Time", "Value"], [MPAN, "2026-07-14 12:00", 2]]


@pytest.mark.parametrize(
    ("remark", "start", "wh"),
    [
        ("All times are local", "11:00", 2000),
        ("Time zone:,Europe/London", "11:00", 2000),
        ("Timezone: (UTC+00:00) Dublin, Edinburgh, Lisbon, London", "11:00", 2000),
        ("Adjusted for daylight saving", "11:00", 2000),
        ("Times are GMT and not adjusted for BST", "12:00", 2000),
        ("Printed at 09:15 BST", "12:00", 2000),
        ("Times are period ending", "11:30", 2000),
        ("Each time is the end of the half hour (UK time)", "10:30", 2000),
        ("Period ending 31 July 2026", "12:00", 2000),
        ("All values are in Wh", "12:00", 2),
        ("Units: kW", "12:00", 1000),
        ("1 record returned", "12:00", 2000),
        ("Rows:,1", "12:00", 2000),
        ("*** End of report ***", "12:00", 2000),
    ],
)
def test_a_remark_above_or_below(remark, start, wh):
    below = lines(*TABLE, "", remark)
    book = workbook(Data=[*TABLE, [], remark.split(",")])
    for content in lines(remark, *TABLE), below, below.encode("utf-16"), book:
        assert feed(content).clean == run_of(f"2026-07-14T{start}", [wh])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
def test_a_footer_under_a_long_table(encoding):
    rows = (f"{MPAN},{at},7" for at in half_hours("2026-07-01", 900))
    content = lines("MPAN,Time,Value", *rows, "Total,,6300", "Local time; values in Wh")
    assert feed(content.encode(encoding)).clean == run_of("2026-06-30T23:00", [7] * 900)


@pytest.mark.parametrize("last", ["North B", "North Barn,2026-07", "South Barn,soon,4"])
def test_a_last_row_that_is_bad_is_not_a_footer(last):
    fed = feed(lines("Site,Time,kWh", "North Barn,2026-07-14 12:00,2", last), mpan=MPAN)
    assert [each.line for each in fed.report.problems] == [3]


def test_a_foreign_time_zone_is_refused():
    content = lines("Time zone: (UTC+01:00) Amsterdam", *TABLE)
    assert "neither UTC nor UK" in feed(content).refusal
    assert feed(content, time_zone="utc").clean == run_of("2026-07-14T12:00", [2000])


@pytest.mark.parametrize(
    ("first", "count", "start"),
    [
        ("00:30", 12, "00:00"),
        ("09:00", 31, "08:30"),
        ("00:00", 60, "00:00"),
        ("00:00", 49, "00:00"),
        ("00:30", 47, "00:30"),
        ("00:30", 2, "00:30"),
    ],
)
def test_one_whole_end_of_a_day_shows_the_stamps(first, count, start):
    rows = zip([MPAN] * count, half_hours(f"2026-01-14T{first}", count), LOAD, strict=False)
    assert feed(lines("MPAN,Time,Wh", *rows)).clean == run_of(f"2026-01-14T{start}", LOAD[:count])


def test_an_empty_first_value_does_not_show_end_stamps():
    rows = zip([MPAN] * 60, half_hours("2026-01-14", 60), ["", *LOAD], strict=False)
    assert feed(lines("MPAN,Time,Wh", *rows)).clean == run_of("2026-01-14T00:30", LOAD[:59])


@pytest.mark.parametrize("first", ["2026-07-14", "2026-03-01", "2025-12-30"])
@pytest.mark.parametrize(
    "form", ["%y/%m/%d", "%m/%d/%y", "%m/%d/%Y", "%d.%m.%y", "%d %m %Y", "%d%m%Y", "%Y %m %d"]
)
def test_the_order_of_a_date_is_the_one_that_gives_consecutive_days(first, form):
    starts = list(map(utc, half_hours(first, 144)))
    days = ([MPAN, f"{starts[n]:{form}}", *kwh(LOAD[n : n + 48])] for n in (0, 48, 96))
    reads = (f"{MPAN},{at:{form} %H:%M},{wh}" for at, wh in zip(starts, LOAD, strict=True))
    for content in lines(["MPAN", "Date", *HH], *days), lines("MPAN,Start,Wh", *reads):
        assert feed(content).clean == run_of(first, LOAD)


def test_one_day_cannot_show_the_order_but_its_heading_can():
    row = [MPAN, "26-01-14", *kwh(LOAD[:48])]
    assert "--date-order ymd" in feed(lines(["MPAN", "Date", *HH], row)).notes
    headed = lines(["MPAN", "Date (yy-mm-dd)", *HH], row)
    assert feed(headed).clean == run_of("2026-01-14", LOAD[:48])


def test_of_two_columns_that_agree_the_one_with_an_offset_is_taken():
    content = lines("mpan,dateTime,timestamp,Wh", f"{MPAN},14/07/2026 13:00,1784030400,5")
    assert feed(content).clean == run_of("2026-07-14T12:00", [5])


def test_a_foreign_time_zone_does_not_matter_to_times_with_offsets():
    content = lines("Time zone: CET", "mpan,time,wh", f"{MPAN},2026-07-14T14:00+02:00,5")
    assert feed(content).clean == run_of("2026-07-14T12:00", [5])
