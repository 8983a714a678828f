"""Industry flows and Stark's DF2."""

import pytest

from tests.support.data.feeds import MPAN, feed, flow, lines, run_of, utc

DAY = list(range(48))


@pytest.mark.parametrize(
    ("name", "day", "count", "first"),
    [
        ("D0036", "20260701", 48, "2026-06-30T23:00"),
        ("D0036", "20260329", 46, "2026-03-29"),
        ("D0036", "20261025", 50, "2026-10-24T23:00"),
        ("D0275", "20260701", 48, "2026-07-01"),
        ("D0379", "20261025", 48, "2026-10-25"),
    ],
)
def test_position_is_the_clock(name, day, count, first):
    content = flow(name, ("AE", day, range(count)), ("RI", day, range(count)))
    wanted = run_of(first, range(count), "AE") | run_of(first, range(count), "RI")
    assert feed(content).clean == wanted


def test_the_header_orders_revisions_and_flags_mark_estimates():
    fed = feed(flow("D0379", ("AI", "20260114", DAY)).replace("A|0.001", "E|0.001"))
    assert {row[4] // 2 for row in fed.rows} == {
        int(utc("2026-11-02T03:04:05").timestamp()) * 10**6
    }
    assert fed.estimated == {"2026-01-14T00:30"}


def test_a_day_with_the_wrong_count_is_refused_alone():
    fed = feed(flow("D0036", ("AI", "20260113", DAY[:47]), ("AI", "20260114", DAY)))
    assert fed.values == run_of("2026-01-14", DAY)
    assert "line 3: 20260113 has 47 values but 48 half hours" in fed.problems[0]


def test_unconfirmed_points_are_options():
    content = (
        flow("D0275", ("AI", "20260329", DAY[:46])).replace("27B", "28B").replace("25B", "24B")
    )
    assert "--flow-records" in feed(content).refusal
    assert "--time-zone" in feed(content, flow_records="24B,26B,28B").refusal
    fed = feed(content, flow_records="24B,26B,28B", time_zone="clock")
    assert fed.clean == run_of("2026-03-29", DAY[:46])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("103|A|0.007|\n", "", "count of records as '50', but it is '49'"),
        ("|50||1|", "|50||2|", "count of MPAN groups"),
        ("ZPT|0000000042", "ZPT|0000000043", "file id"),
        ("ZPT|", "ZP", "cut short"),
        ("D0036001", "D0010002", "holds no half-hourly reads"),
        ("20261102030405||||", "2026||||", "timestamp"),
        ("|AI|", "|XX|", "not AI, AE, RI or RE"),
    ],
)
def test_a_damaged_flow_gives_nothing(old, new, cause):
    assert cause in feed(flow("D0036", ("AI", "20260114", DAY)).replace(old, new)).refusal


def test_flows_one_after_another():
    content = flow("D0036", ("AI", "20260114", DAY)) + flow("D0379", ("AE", "20260114", DAY))
    assert feed(content).clean == run_of("2026-01-14", DAY) | run_of("2026-01-14", DAY, "AE")


def test_stark_has_end_stamps_in_utc():
    fed = feed(
        lines(
            "#F2",
            f"#O {MPAN}",
            "#S 1",
            "01/07/2026,23:30,1.5,A",
            "02/07/2026,00:00,2.5,E",
            "#S 4",
            "01/07/2026,24:00,0.25,A",
            "#S 9",
            "01/07/2026,23:30,1,A",
        )
    )
    wanted = run_of("2026-07-01T23:00", [1500, 2500]) | run_of("2026-07-01T23:30", [250], "RE")
    assert fed.values == wanted
    assert "line 9: the #S line above gives '9'" in fed.problems[0]
