"""One MPAN's routes, over a ledger in memory whose clock the tests move."""

import csv
import io

import pytest

from tests.support.data.pricing import TARIFFS, at, days_of, mpan, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import served

JUNE = f"/v1/mpans/{mpan(1)}/accruals/2040-06"


@pytest.fixture
def rig(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("06-06 12:00"))
    rig.register(site(1))
    rig.read(*days_of(1, "06-04", 1, 10))
    return rig


@pytest.fixture
def http(rig):
    with served(rig) as client:
        yield client


def test_an_accrual_is_the_published_bytes_under_any_spelling_of_its_mpan(rig, http):
    published = rig.outputs["accruals"][-1][1]
    core = mpan(1)
    for spelling in (core, f"{core[:2]} {core[2:6]} {core[6:]}", f"S 00 845 002 {core}"):
        assert http.get(f"/v1/mpans/{spelling}/accruals/2040-06").content == published
    assert http.get(f"/v1/mpans/{core}/accruals").json() == {"items": [rig.accrual(1)]}


@pytest.mark.parametrize(
    ("path", "status", "says"),
    [
        (f"{mpan(2)}/accruals/2040-06", 404, "has reads but is not registered"),
        (f"{mpan(3)}/accruals/2040-06", 404, "is not known"),
        (f"{mpan(1)}/accruals/2040-05", 404, "from 2040-06 to 2040-06"),
        (f"{mpan(1)}/accruals/2040-13", 422, "YYYY-MM"),
        ("1790000000012/accruals/2040-06", 422, "check digit"),
        ("%00/advice", 422, "not 13 digits"),
        (f"{mpan(1)}/accruals/2040-06/half-hours?day=2040-07-01", 422, "is not in 2040-06"),
        (f"{mpan(1)}/accruals/2040-06/half-hours?day=soon", 422, "'day' is not valid"),
        (f"{mpan(1)}/nothing", 404, "Not Found"),
    ],
)
def test_a_failure_says_why(rig, http, path, status, says):
    rig.read(read(2, "06-04 00:00", 1))
    reply = http.get(f"/v1/mpans/{path}")
    assert reply.status_code == status
    assert says in reply.json()["detail"]


def test_days_and_half_hours_run_to_today(http):
    days = http.get(f"{JUNE}/days").json()["items"]
    # 6 days x £6, and £12.30 of units.
    assert days[-1]["cumulative_gbp"] == http.get(JUNE).json()["total_gbp"] == "48.30"
    assert len(http.get(f"{JUNE}/half-hours").json()["items"]) == 6 * 48
    one_day = http.get(f"{JUNE}/half-hours?day=2040-06-04").json()["items"]
    assert [each["active_import_kwh"] for each in one_day] == ["10.000"] * 48


def test_days_are_refused_rather_than_disagree_with_an_accrual_being_repriced(
    rig, http, tmp_path, monkeypatch
):
    monkeypatch.setattr("streams.web.queries.cluster.RETRY_FOR_S", 0)
    write_schedule(tmp_path, tariffs=[TARIFFS[1] | {"fixed_p": 200}])
    assert rig.planner.refresh()
    reply = http.get(f"{JUNE}/days")
    assert (reply.status_code, reply.headers["Retry-After"]) == (503, "2")
    rig.advance(seconds=1)
    assert http.get(f"{JUNE}/days").json()["items"][-1]["cumulative_gbp"] == "54.30"


def test_dropped_detail_is_gone_but_the_accrual_is_not(rig, http):
    rig.advance(days=600)
    statuses = [http.get(JUNE + end).status_code for end in ("/half-hours", "/days", "")]
    assert statuses == [410, 410, 200]
    assert http.get(f"/v1/mpans/{mpan(1)}/advice").json()["months"] == []


def test_a_late_read_is_listed_as_a_restatement(rig, http):
    rig.advance(at("07-02 12:00"))
    rig.read(read(1, "06-05 17:00", 20, ri=0))
    (found,) = http.get(f"{JUNE}/restatements").json()["items"]
    assert (found["cause"], found["difference_gbp"]) == ("late_reads", "2.00")


def test_an_alert_is_open_until_a_correction_withdraws_it(rig, http):
    def breaches():
        alerts = http.get(f"/v1/mpans/{mpan(1)}/alerts").json()["items"]
        return [(a["status"], a["open"]) for a in alerts if a["kind"] == "capacity_exceeded"]

    rig.read(read(1, "06-05 00:00", 60, ri=0))
    assert breaches() == [("raised", True)]
    rig.advance(minutes=1)
    rig.read(read(1, "06-05 00:00", 6, ri=0))
    assert breaches() == [("resolved", False), ("raised", False)]


def test_advice_comes_from_the_stored_reads(http):
    found = http.get(f"/v1/mpans/{mpan(1)}/advice").json()["items"]
    # 80 kVA x 30 days x 5p; nothing; 6 kWh x 9p.
    assert [each["saving_gbp"] for each in found] == ["120.00", "0.00", "0.54"]


def test_exports_keep_a_formula_as_text(rig, http):
    def rows(path):
        reply = http.get(path)
        assert reply.headers["Content-Disposition"].startswith("attachment")
        return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))

    rig.register(site(1, mic_kva=15, name='=HYPERLINK("x")', customer="@Café"))
    (row,) = rows("/v1/portfolio.csv")
    assert (row["name"], row["customer"]) == ('\'=HYPERLINK("x")', "'@Café")
    assert row["headroom_kva"] == "-5.000"
    lines = rows(f"{JUNE}/lines.csv")
    assert lines == rows("/v1/portfolio/lines.csv")
    assert (lines[0]["charge"], lines[0]["amount_gbp"]) == ("red", "6.00")
    first = rows(f"{JUNE}/half-hours.csv?day=2040-06-04")[0]
    assert (first["start"], first["kva"]) == ("2040-06-03T23:00:00Z", "20.000")
