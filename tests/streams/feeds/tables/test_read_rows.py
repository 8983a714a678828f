"""Tables with a read on each row."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.data.feeds import MPAN, OTHER_MPAN, feed, half_hours, lines, run_of, utc

UK = ZoneInfo("Europe/London")
ONE = {(MPAN, "2026-01-14T16:00", "AI"): 1500}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("mpan,start,active_import_kwh", f"{MPAN},2026-01-14T16:00:00Z,1.5"),
        ("MPAN,Period End,Usage (Wh)", f"{MPAN},14/01/2026 16:30,1500"),
        ("Company Name,Supply Number,From,To,kWh", f"A,{MPAN},14-Jan-26 16:00,14-Jan-26 16:30,1.5"),
        ("Meter,Date,Start Time,End Time,Demand (kW)", f"{MPAN},14.01.2026,16:00,16:30,3"),
        ("mpan,Settlement Date,Settlement Period,Volume (MWh)", f"{MPAN},20260114,33,0.0015"),
        ("MPAN,Day,Date,Time Slot,Consumption,Cost (£)", f"{MPAN},Wed,14/1/26,16:00-16:30,1.5,9"),
        ("ref,timestamp,value,uom", f"{MPAN},1768406400,1500,Wh"),
        ("MPAN,DateTime,Value,Channel", "17 9000 0000 011,2026-01-14 4:00 PM,1.5,AI"),
        (
            "MPAN,Local Time,UTC Time,Import",
            f"00845500{MPAN},2026-01-14 17:00,2026-01-14 16:00,1.5",
        ),
        ("MPAN,Read At,Loaded Date,Energy", f"'{MPAN},46036.66666667,2026-02-01,1.5"),
        ("MPANCORE,READDATETIME,CONSUMPTIONKWH", f"{MPAN}.0,202601141600,1.5E+00"),
        ("mpan,start,kW,kWh,kVA,Meter Reading", f"{MPAN},2026-01-14T21:30+05:30,3,1.5,4,90210"),
        ("MPAN,Date,HH,Generation kWh,Import kWh", f"{MPAN},2026-01-14,HH33,9,1.5"),
        ("MPAN,Start,Used (K Wh)", f"{MPAN},2026-01-14 16:00,1.5"),
        ("MPAN,Start,kW/h", f"{MPAN},2026-01-14 16:00,1.5"),
        ("MPAN,Start,Watt-hours", f"{MPAN},2026-01-14 16:00,1500"),
        ("MPAN,Start,Mean power (W)", f"{MPAN},2026-01-14 16:00,3000"),
        ("MPAN,Date,Time,AI", f"{MPAN},2026-01-14 00:00:00,1600,1.5"),
    ],
)
def test_columns_are_found_by_meaning(header, row):
    assert feed(lines(header, row)).clean == ONE


def test_each_channel_has_its_column():
    header = "MPAN,Start,Reactive Export,Export kWh,kVArh Lag,Consumption kWh"
    values = feed(lines(header, f"{MPAN},2026-01-14 16:00,4,2,3,1")).clean
    assert {key[2]: wh for key, wh in values.items()} == {
        "AI": 1000,
        "AE": 2000,
        "RI": 3000,
        "RE": 4000,
    }


def test_each_channel_has_its_row_and_gas_is_left_out():
    kinds = ["Elec,Import,kWh", "Elec,Export,kWh", "Elec,Import,kVArh", "Gas,Import,kWh"]
    rows = (f"{MPAN},2026-01-14 16:00,{kind},{n}" for n, kind in enumerate(kinds, 1))
    fed = feed(lines("MPAN,Start,Fuel,Direction,Unit,Value", *rows))
    assert {key[2]: wh for key, wh in fed.clean.items()} == {"AI": 1000, "AE": 2000, "RI": 3000}
    assert "such as gas (1)" in fed.notes


def test_rival_columns_are_refused_with_the_option_that_picks_one():
    content = lines("mpan,start,Main kWh,Check kWh", f"{MPAN},2026-01-14 16:00,1.5,1.6")
    assert "--column import=3" in feed(content).refusal
    assert feed(content, columns={"import": "3"}).clean == ONE
    assert feed(content, columns={"import": "main kwh"}).clean == ONE


def test_headings_in_another_language_can_be_named():
    content = lines("Zähler,Zeit,Bezug", f"{MPAN},2026-01-14 16:00,1.5")
    assert "--column date=" in feed(content).refusal
    assert feed(content, columns={"date": "Zeit", "import": "Bezug"}).clean == ONE


def stamped(first, count, zone, shift, form="%d/%m/%Y %H:%M"):
    instants = (utc(each) + timedelta(minutes=shift) for each in half_hours(first, count))
    return [f"{MPAN},{each.astimezone(zone):{form}},{n}" for n, each in enumerate(instants)]


DAYS = [("2026-03-28T00:00", 48 + 46 + 48), ("2026-10-23T23:00", 48 + 50 + 48)]


@pytest.mark.parametrize(("first", "count"), DAYS)
@pytest.mark.parametrize("shift", [0, 30])
@pytest.mark.parametrize("direction", [1, -1])
def test_clock_time_and_stamps_are_inferred(first, count, shift, direction):
    fed = feed(lines("MPAN,Time,Wh", *stamped(first, count, UK, shift)[::direction]))
    assert fed.clean == run_of(first, range(count))
    assert "inferred UK clock time" in fed.notes
    assert f"inferred {'end' if shift else 'start'} times" in fed.notes


@pytest.mark.parametrize("first", ["2026-03-28T00:00", "2026-10-24T00:00"])
@pytest.mark.parametrize("shift", [0, 30])
def test_utc_is_inferred(first, shift):
    fed = feed(lines("MPAN,Time,Wh", *stamped(first, 144, ZoneInfo("UTC"), shift)))
    assert fed.clean == run_of(first, range(144))
    assert "inferred UTC" in fed.notes


@pytest.mark.parametrize(("first", "count"), DAYS)
def test_end_times_that_are_the_clock_start_plus_thirty_minutes(first, count):
    starts = (utc(each).astimezone(UK).replace(tzinfo=None) for each in half_hours(first, count))
    rows = (f"{MPAN},{each + timedelta(minutes=30)},{n}" for n, each in enumerate(starts))
    assert feed(lines("MPAN,Time,Wh", *rows)).clean == run_of(first, range(count))


@pytest.mark.parametrize(("first", "count"), DAYS)
def test_start_and_end_columns_in_clock_time(first, count):
    local = [f"{utc(each).astimezone(UK):%Y-%m-%d %H:%M}" for each in half_hours(first, count + 1)]
    rows = (f"{MPAN},{local[n]},{local[n + 1]},{n}" for n in range(count))
    assert feed(lines("MPAN,Start,End,Wh", *rows)).clean == run_of(first, range(count))


def test_what_the_file_does_not_show_is_assumed_aloud_and_has_an_option():
    content = lines("MPAN,Time,Value", f"{MPAN},01/07/2026 16:00,2")
    fed = feed(content)
    assert fed.clean == {(MPAN, "2026-07-01T16:00", "AI"): 2000}
    for option in ("--stamps", "--time-zone", "--unit", "--channel", "--date-order"):
        assert option in fed.notes
    stated = feed(content, stamps="end", time_zone="clock", unit="kw", channel="export")
    assert stated.clean == {(MPAN, "2026-07-01T14:30", "AE"): 1000}
    assert feed(content, date_order="mdy").clean == {(MPAN, "2026-01-07T16:00", "AI"): 2000}


@pytest.mark.parametrize("midnight", ["00:00", "24:00", "23:59"])
def test_midnight_under_the_date_that_it_ends(midnight):
    times = [each[11:] for each in half_hours("2026-01-14T00:30", 47)] + [midnight]
    rows = [f"{MPAN},{14 + n // 48}/01/2026,{time},{n}" for n, time in enumerate(times * 2)]
    assert feed(lines("MPAN,Date,Time,Wh", *rows)).clean == run_of("2026-01-14", range(96))


def test_a_repeated_day_is_not_taken_for_end_times():
    rows = stamped("2026-01-14", 48, UK, 0)
    assert feed(lines("MPAN,Time,Wh", *rows, *rows)).clean == run_of("2026-01-14", range(48))


def test_a_late_date_shows_that_the_month_comes_first():
    rows = stamped("2026-01-01", 48 * 13, UK, 0, "%m/%d/%Y %H:%M")
    assert feed(lines("MPAN,Start,Wh", *rows)).clean == run_of("2026-01-01", range(48 * 13))


def test_a_clock_time_that_does_not_exist():
    fed = feed(lines("MPAN,Start (local),Wh", f"{MPAN},2026-03-29 01:00,1"))
    assert "line 2: 2026-03-29 01:00 is in the hour that UK clocks skip" in fed.refusal


@pytest.mark.parametrize(
    ("minutes", "cause"),
    [(15, "off the half-hour grid"), (60, "an hour apart"), (1440, "no times")],
)
def test_other_intervals_are_not_taken_for_half_hours(minutes, cause):
    form = "%Y-%m-%d" if minutes == 1440 else "%Y-%m-%d %H:%M"
    stamps = (utc("2026-01-14") + timedelta(minutes=minutes * n) for n in range(24))
    rows = (f"{MPAN},{stamp:{form}},1" for stamp in stamps)
    assert cause in feed(lines("MPAN,Date,kWh", *rows)).refusal


def test_a_register_that_only_rises_is_not_taken_for_energy():
    rows = [f"{MPAN},{at},{52_000 + n * 1.5}" for n, at in enumerate(half_hours("2026-01-14", 48))]
    content = lines("MPAN,Start,Reading", *rows)
    assert "--column import=3" in feed(content).refusal
    assert len(feed(content, columns={"import": "3"}).clean) == 48


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"{MPAN},2026-01-14T16:30Z,abc", "'abc' is not a number"),
        (f"{MPAN},2026-01-14T16:30Z,NaN", "'NaN' is not a number"),
        (f"{MPAN},2026-01-14T16:30Z,1.5 kWh", "take the unit out of the cells"),
        (f"{MPAN},2026-01-14T16:30Z,-1", "negative"),
        (f"{MPAN},2026-01-14T16:30Z,1e30", "over the limit"),
        (f"{MPAN},2026-01-14T16:30Z,99999999999", "over the limit"),
        (f"{MPAN},2026-01-14T16:30Z,1,5", "has 4 cells"),
        (f"{MPAN},2026-01-14T16:30Z", "cut short"),
        (f"{MPAN},2026-02-30T16:30Z,1", "not a real date"),
        (f"{MPAN},2026-01-14T16:10Z,1", "off the half-hour grid"),
        (f"{MPAN},2026-01-14T25:00Z,1", "no valid time"),
        (f"{MPAN},1926-01-14T16:30Z,1", "not in 1990 to 2099"),
        (f"{MPAN},,1", "not a date"),
        (f'{MPAN},"2026"-01,1', "quotation mark"),
        ("1790000000012,2026-01-14T16:30Z,1", "check digit"),
        ("2.20001E+12,2026-01-14T16:30Z,1", "rounded by a spreadsheet"),
        (",2026-01-14T16:30Z,1", "MPAN is empty"),
    ],
)
def test_a_bad_row_is_named_and_the_others_go_through(row, cause):
    fed = feed(lines("mpan,start,kwh", "", row, f"{MPAN},2026-01-14T16:00Z,1.5"))
    (problem,) = fed.problems
    assert problem.startswith("f line 3: ") and cause in problem
    assert fed.values == ONE


def test_the_report_counts_more_than_it_lists():
    fed = feed(lines("mpan,start,kwh", *[f"{MPAN},2026-01-14T16:00Z,-1"] * 5000))
    assert (len(fed.problems), fed.report.problem_count) == (100, 5000)


def test_mpan_overrides_one_meter_but_never_merges_two():
    rows = [f"{mpan},2026-01-14T16:00Z,1.5" for mpan in (OTHER_MPAN, "1790000000030")]
    assert feed(lines("mpan,start,kwh", rows[0]), mpan=MPAN).clean == ONE
    assert "would merge" in feed(lines("mpan,start,kwh", *rows), mpan=MPAN).refusal


def test_channel_relabels_a_lone_import_column_but_not_a_file_with_both():
    row = f"{MPAN},2026-01-14T16:00Z,1"
    lone = feed(lines("mpan,start,active_import_kwh,quality", f"{row},actual"), channel="export")
    assert [key[2] for key in lone.clean] == ["AE"]
    both = feed(lines("mpan,start,import,export", f"{row},2"), channel="export")
    assert {key[2]: wh for key, wh in both.clean.items()} == {"AI": 1000, "AE": 2000}
    assert "--channel changed nothing" in both.notes


def test_quality_and_recorded_at_columns_rank_the_rows():
    fed = feed(
        lines(
            "mpan,start,active_import_kwh,quality,recorded_at",
            f"{MPAN},2026-01-14T16:00Z,1,estimated,2026-01-15T00:00:00Z",
            f"{MPAN},2026-01-14T16:00Z,2,,",
        ),
        recorded_at=utc("2026-02-01"),
    )
    microseconds = [int(utc(day).timestamp()) * 10**6 for day in ("2026-01-15", "2026-02-01")]
    assert [row[4] for row in fed.rows] == [microseconds[0] * 2, microseconds[1] * 2 + 1]


def test_a_recorded_at_after_the_arrival_counts_as_the_arrival():
    rows = (
        f"{MPAN},2026-01-14T16:00Z,1,{rest}"
        for rest in ("E,2026-02-02T00:00Z", "A,2026-02-03T00:00Z", "A,", "E,2026-02-01T00:00Z")
    )
    content = lines("mpan,start,kwh,quality,recorded_at", *rows)
    now = utc("2026-02-01")
    fed = feed(content, recorded_at=utc("2026-03-01"), arrived_at=now)
    estimate = int(now.timestamp()) * 10**6 * 2
    assert [row[4] - estimate for row in fed.rows] == [0, 1, 1, 0]
    assert "count as recorded now (3)" in fed.notes


def test_half_hours_after_the_horizon_are_refused():
    rows = (f"{MPAN},2026-01-{day}T16:00Z,1.5" for day in (14, 16))
    fed = feed(lines("mpan,start,kwh", *rows), horizon=utc("2026-01-15"))
    assert fed.values == ONE
    assert "line 3" in fed.problems[0] and "future" in fed.problems[0]


@pytest.mark.parametrize(
    ("day", "first", "count"), [("03-29", "03-29", 46), ("10-25", "10-24T23", 50)]
)
def test_settlement_periods_are_of_the_clock_day(day, first, count):
    rows = (f"{MPAN},2026-{day},{n + 1},{n}" for n in range(count))
    values = feed(lines("MPAN,Sett Date,Sett Period,Wh", *rows)).clean
    assert values == run_of(f"2026-{first}", range(count))


def test_n3rgy_download_has_end_stamps():
    content = lines("timestamp (UTC),energyConsumption (kWh)", "2026-07-01 16:30,1.5")
    assert feed(content, mpan=MPAN).clean == {(MPAN, "2026-07-01T16:00", "AI"): 1500}


def test_octopus_download_with_costs_first():
    content = lines(
        "Consumption (kwh), Estimated Cost Inc. Tax (p), Standing Charge Inc. Tax (p), Start, End",
        "1.49950000000000000001, 36.2, 1.1, 2026-01-14T16:00:00+00:00, 2026-01-14T16:30:00+00:00",
    )
    assert feed(content, mpan=MPAN).clean == ONE


def test_a_column_for_each_meter():
    content = lines(f"Start,{MPAN},MPAN {OTHER_MPAN} export (Wh),Total", "2026-01-14 16:00,1.5,2,9")
    assert feed(content).clean == ONE | {(OTHER_MPAN, "2026-01-14T16:00", "AE"): 2}
    assert "would merge" in feed(content, mpan=MPAN).refusal


def test_periods_from_zero_and_periods_of_an_hour():
    rows = [f"{MPAN},2026-01-14,{n},{n}" for n in range(48)]
    assert feed(lines("MPAN,Date,Period,Wh", *rows)).clean == run_of("2026-01-14", range(48))
    hours = [f"{MPAN},2026-01-{14 + n // 24},{n % 24 + 1},1" for n in range(48)]
    assert "24 periods" in feed(lines("MPAN,Date,Period,Wh", *hours)).refusal


def test_a_title_that_may_only_mean_that_the_file_was_exported():
    table = "mpan,start,kwh", f"{MPAN},2026-01-14 16:00,1.5"
    assert feed(lines("Data export", *table)).clean == ONE
    assert "to mean that the values are export" in feed(lines("Export", *table)).notes
    assert feed(lines("Export", *table), channel="import").clean == ONE


def test_a_title_straight_under_the_header_is_not_a_row_of_units():
    content = lines("mpan,start,value", "Active export,,", f"{MPAN},2026-01-14 16:00,1.5")
    assert [key[2] for key in feed(content).clean] == ["AE"]


@pytest.mark.parametrize("zone", ["BST", "+01:00", "Europe/London"])
def test_a_column_of_time_zones(zone):
    content = lines("MPAN,Start,Time Zone,kWh", f"{MPAN},2026-07-01 16:00,{zone},1")
    assert feed(content).clean == run_of("2026-07-01T15:00", [1000])


def test_generation_rows_are_export():
    rows = (f"{MPAN},2026-01-14 16:00,{kind},1" for kind in ("Consumption", "Generation"))
    assert [key[2] for key in feed(lines("MPAN,Start,Type,kWh", *rows)).clean] == ["AI", "AE"]


@pytest.mark.parametrize("status", ["Exported", "Re-estimated", "Gas works"])
def test_a_status_is_not_a_channel(status):
    assert (
        feed(lines("MPAN,Start,Status,kWh", f"{MPAN},2026-01-14 16:00,{status},1.5")).clean == ONE
    )


def test_a_serial_number_that_starts_with_e_is_not_a_flag():
    fed = feed(lines("mpan,serial,start,kwh", f"{MPAN},E1004417,2026-01-14T16:00Z,1"))
    assert (len(fed.clean), fed.estimated) == (1, set())
