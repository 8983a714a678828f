"""Every column is accounted for."""

import pytest

from tests.support.data.feeds import MPAN, feed, half_hours, kwh, lines, load, run_of

LOAD = load(50)
DAY = kwh(LOAD[:48])
TIMES = [each[11:] for each in half_hours("2026-01-14", 48)]
ENDS = [*TIMES[1:], "24:00"]
HH = [f"HH{n}" for n in range(1, 49)]
WANTED = run_of("2026-01-14", LOAD[:48])
LONG = run_of("2026-10-23T23:00", LOAD[:48] + LOAD)


def test_unused_numbers_and_flags_are_named_even_if_they_start_late():
    rows = [f"{MPAN},{at}Z,1,Mill,240,,X" for at in half_hours("2026-01-14", 300)]
    fed = feed(
        lines("mpan,start,kwh,Site,Volts,Spare,Code", *rows[:-1], rows[-1].replace(",,", ",7,"))
    )
    assert "did not use the numbers or flags in 'Volts', 'Spare', 'Code'" in fed.notes


def test_an_unused_run_is_named_once():
    header = ["MPAN", "Date", *HH, *(f"Cost {n}" for n in range(1, 49))]
    assert "'Cost 1' and 47 like it" in feed(lines(header, [MPAN, "14/01/2026", *DAY, *DAY])).notes


@pytest.mark.parametrize("name", ["active_meter_count", "Active sessions", "No. of readings"])
def test_a_count_is_not_the_energy(name):
    fed = feed(lines(f"mpan,start,{name},Energy", f"{MPAN},2026-01-14T00:00Z,12,1.5"))
    assert fed.clean == run_of("2026-01-14", [1500])
    assert name in fed.notes


@pytest.mark.parametrize("headings", [ENDS, HH])
@pytest.mark.parametrize(
    "extra", [["DST1", "DST2"], ["P49", "P50"], ["Extra A", "Extra B"], ["X", "Y"], []]
)
def test_clock_change_columns_after_the_48(headings, extra):
    rows = [MPAN, "24/10/2026", *DAY], [MPAN, "25/10/2026", *kwh(LOAD)]
    assert feed(lines(["MPAN", "Date", *headings, *extra], *rows)).clean == LONG


@pytest.mark.parametrize("extra", [["01:00", "01:30"], ["01:00 (GMT)", "01:30 (GMT)"]])
@pytest.mark.parametrize("at", [4, 48])
def test_columns_for_the_repeated_hour(extra, at):
    def placed(cells, two):
        return [*cells[:at], *two, *cells[at:]]

    long = kwh(LOAD)
    content = lines(
        ["MPAN", "Date", *placed(TIMES, extra)],
        [MPAN, "24/10/2026", *placed(DAY, ["", ""])],
        [MPAN, "25/10/2026", *placed(long[:4] + long[6:], long[4:6])],
    )
    assert feed(content).clean == LONG


def test_other_columns_after_the_48_are_not_half_hours():
    fed = feed(lines(["MPAN", "Date", *HH, "Max", "Min"], [MPAN, "25/10/2026", *DAY, 16, 5]))
    assert fed.clean == run_of("2026-10-25", LOAD[:48])


@pytest.mark.parametrize("name", ["Total", "Daily total (kWh)", "Consumption (kWh)", "Sum"])
def test_a_day_total_that_disagrees(name):
    total = sum(LOAD[:48]) / 1000
    totals = [total, round(total), total + 10, "", total / 2]
    rows = ([MPAN, f"2026-01-{14 + n}", each, *DAY] for n, each in enumerate(totals))
    fed = feed(lines(["MPAN", "Date", name, *HH], *rows))
    assert len(fed.clean) == 5 * 48
    assert f"line 4, '{name}' is '{total + 10}' but they add up to {total:.3f} kWh (2)" in fed.notes


def test_totals_of_each_channel_and_in_other_units_agree():
    total = sum(LOAD[:48])
    reactive = [f"kVArh {n}" for n in range(1, 49)]
    header = ["MPAN", "Date", *HH, "Total Wh", *reactive, "Total kVArh", "Total cost"]
    fed = feed(lines(header, [MPAN, "2026-01-14", *DAY, total, *[1] * 48, 48, 9]))
    assert len(fed.clean) == 96 and "disagrees" not in fed.notes


@pytest.mark.parametrize(
    ("heading", "actual", "estimate"),
    [
        ("Est", "", "E"),
        ("Est?", "N", "Y"),
        ("Estimated", "", "*"),
        ("is_estimated", "0", "1"),
        ("IsEstimate", "False", "True"),
        ("Estimated Read", "0.0", "1.0"),
        ("Substituted", "no", "yes"),
        ("Is Actual", "TRUE", "FALSE"),
        ("A/E", "A", "E"),
        ("Q", "a", "e"),
        ("Source", "Metered", "Infilled"),
        ("Read type", "Actual read", "E - Estimate"),
        ("Quality", "Not estimated", "Estd."),
        ("Status", "A", "F"),
    ],
)
def test_estimate_flags(heading, actual, estimate):
    rows = f"{MPAN},2026-01-14T00:00Z,{actual},1", f"{MPAN},2026-01-14T00:30Z,{estimate},2"
    fed = feed(lines(f"mpan,start,{heading},value", *rows))
    assert (fed.clean, fed.estimated) == (run_of("2026-01-14", [1000, 2000]), {"2026-01-14T00:30"})


@pytest.mark.parametrize("answers", [("FALSE", "TRUE"), (0, 1)])
def test_a_yes_or_no_for_each_half_hour(answers):
    header = ["MPAN", "Date", *HH, *(f"{each} estimated" for each in HH)]
    fed = feed(lines(header, [MPAN, "2026-01-14", *DAY, answers[1], *[answers[0]] * 47]))
    assert (fed.clean, fed.estimated) == (WANTED, {"2026-01-14T00:00"})


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("GSP Group", "AE"), ("Measurement Class", "CE"), ("Service", "EE"), ("Status", ["Live"] * 2)],
)
def test_letters_that_are_not_flags(heading, cells):
    rows = (f"{MPAN},2026-01-14T0{n}:00Z,{cell},1" for n, cell in enumerate(cells))
    fed = feed(lines(f"mpan,start,{heading},kwh", *rows))
    assert (len(fed.clean), fed.estimated) == (2, set())
    assert heading in fed.notes


@pytest.mark.parametrize("cell", ["NaN", "-1", "#VALUE!", "99999999999"])
def test_one_bad_cell_costs_one_half_hour(cell):
    fed = feed(lines(["MPAN", "Date", *HH], [MPAN, "2026-01-14", cell, *DAY[1:]]))
    assert fed.values == run_of("2026-01-14T00:30", LOAD[1:48])
    assert [each.line for each in fed.report.problems] == [2]


def test_a_bad_cell_does_not_cost_the_meter_beside_it():
    fed = feed(lines(f"Start,{MPAN},1790000000020", "2026-01-14 00:00,1.5,oops"))
    assert fed.values == run_of("2026-01-14", [1500]) and len(fed.problems) == 1


@pytest.mark.parametrize(
    "row",
    [
        [MPAN, "20260114", *DAY],
        ["1.790000000011E+12", "1/14/2026", *(f"{each:e}" for each in DAY)],
        [MPAN, 46036, *DAY],
        ["Mill", "14-Jan-26", "kWh", MPAN, *DAY, "", ""],
        [MPAN, "14/01/2026", *(f"{each},A" for each in DAY)],
    ],
    ids=range(5),
)
def test_a_day_on_each_row_needs_no_header(row):
    assert feed(lines("Half-hourly data", row)).clean == WANTED


@pytest.mark.parametrize("form", ["H{:d}", "H{:05d}", "_{:04d}00"])
def test_times_in_headings_with_more_or_fewer_zeros(form):
    headings = [form.format(int(each.replace(":", ""))) for each in ENDS]
    assert feed(lines(["MPAN", "Date", *headings], [MPAN, "14/01/2026", *DAY])).clean == WANTED


def test_clock_change_columns_after_a_total_or_padded_with_zeros():
    short = [MPAN, "24/10/2026", *DAY]
    long = [MPAN, "25/10/2026", *DAY]
    padded = lines(["MPAN", "Date", *HH, "X", "Y"], [*short, 0, 0], long + kwh(LOAD[48:]))
    header = ["MPAN", "Date", *HH, "Total", "DST 1", "DST 2"]
    assert (
        feed(padded).clean == feed(lines(header, short, [*long, "", *kwh(LOAD[48:])])).clean == LONG
    )


@pytest.mark.parametrize(
    "others", [{"Clock source": "GPS", "Clock set": "1/7/26"}, {"Night 00:00": 4, "Peak 16:00": 5}]
)
def test_columns_that_only_sound_like_the_clock_change(others):
    content = lines(["MPAN", "Date", *HH, *others], [MPAN, "14/07/2026", *DAY, *others.values()])
    assert feed(content).clean == run_of("2026-07-14", LOAD[:48])
