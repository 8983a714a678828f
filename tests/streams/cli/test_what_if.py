"""`duos alerts preview` and `--rates-of`."""

import json

import pytest

from tests.support.data.feeds import run_duos
from tests.support.data.pricing import TARIFFS, days_of, mpan, read, site, write_schedule


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("DUOS_TARIFF_DIR", str(write_schedule(tmp_path)))

    def command(words, sites, reads):
        for name, messages in (("sites", sites), ("reads", reads)):
            (tmp_path / f"{name}.json").write_text(json.dumps(messages))
        return run_duos(*words.split(), "--sites", tmp_path / "sites.json", tmp_path / "reads.json")

    return command


BREACH = [*days_of(1, "06-01", 10, 1), read(1, "06-04 03:00", 60, recorded_at="2041-01-01T00:00Z")]


@pytest.mark.parametrize(
    ("delay", "at"), [(1, "2040-06-05T05:00:00Z"), (2, "2040-06-06T05:00:00Z")]
)
def test_an_alert_is_sent_when_its_read_would_have_come(run, delay, at):
    # The second site's reads end early, and the third is billed with the first.
    sites = [site(1), site(2), site(3, terms=[{"billed_with": mpan(1)}])]
    reads = [*BREACH, *days_of(2, "06-01", 1, 1), *days_of(3, "06-01", 10, 0)]
    ran = run(f"alerts preview --format json --delay-days {delay}", sites, reads)
    (alert,) = json.loads(ran.out)
    assert (ran.status, alert["at"], alert["figures"]["demand_kva"]) == (0, at, "120.000")


@pytest.mark.parametrize(
    ("minutes", "kinds"),
    [
        (30, [("capacity_near", "2040-06-05T05:30:00Z")]),
        # The wait of 180 minutes runs out first, so the estimate of 102.1 kVA is announced.
        (
            240,
            [
                ("capacity_exceeded", "2040-06-05T08:00:00Z"),
                ("capacity_exceeded", "2040-06-05T09:00:00Z"),
                ("capacity_near", "2040-06-05T09:00:00Z"),
            ],
        ),
    ],
)
def test_channels_can_come_apart(run, minutes, kinds):
    reads = [*days_of(1, "06-01", 5, 1), read(1, "06-04 03:00", 48.5, ri=4)]
    ran = run(f"alerts preview --format json --channel-gap-minutes {minutes}", [site(1)], reads)
    assert [(alert["kind"], alert["at"]) for alert in json.loads(ran.out)] == kinds


def test_the_table_counts_by_kind(run):
    lines = run("alerts preview", [site(1, name="Mill")], BREACH).out.splitlines()
    assert lines[1].split() == ["2040-06-05", "06:00", mpan(1), "capacity_exceeded", "Mill"]
    assert lines[-3].split() == ["capacity_exceeded", "1", "0", "1"]
    assert lines[-1] == "1 messages in 1 site-months: 1.00 a month, and at most 1."


def test_what_a_preview_cannot_show_is_said(run):
    late = run("alerts preview --format json --delay-days 60", [site(1)], BREACH)
    assert "capacity_exceeded" not in late.out
    assert "would be shown as history" in late.err
    ran = run("alerts preview", [site(1, "999"), site(2)], [*BREACH, read(3, "06-01 00:00", 1)])
    assert ran.status == 1
    for text in (f"no reads for {mpan(2)}", f"no site for MPAN {mpan(3)}", "LLFC 999"):
        assert text in ran.err


def test_another_years_rates_keep_the_loads_weekdays(run, tmp_path):
    dearer = TARIFFS[0] | {"fixed_p": 30, "unit_p": {"red": 20, "amber": 2, "green": 1}}
    write_schedule(tmp_path, 2041, [dearer])
    # 1 June is a Friday in 2040, and a Saturday in 2041.
    sites = [site(1, "1", name="Mill")]
    reads = [*days_of(1, "06-01", 30, 0), read(1, "06-01 16:00", 100)]
    words = "price --as-of 2040-06-30 --rates-of 2041"
    (accrual,) = json.loads(run(f"{words} --format json", sites, reads).out)
    assert (accrual["total_gbp"], accrual["lines"][0]["schedule"]) == ("29.00", "19_J 2041/42")
    *_, by_site, total = run(words, sites, reads).out.splitlines()
    assert by_site.split() == [mpan(1), "Mill", "1", "16.00", "29.00", "+13.00", "+81.2%"]
    assert total.split()[:4] == ["Total", "1", "16.00", "29.00"]
    missing = run("price --as-of 2040-06-30 --rates-of 2042", sites, reads)
    assert (missing.status, "no schedule in GSP group _J for 2042/43" in missing.err) == (1, True)


def test_a_month_that_is_part_read_is_compared_at_its_estimate(run, tmp_path):
    write_schedule(tmp_path, 2041)
    ran = run("price --as-of 2040-07-01 --rates-of 2041", [site(1, "1")], days_of(1, "06-01", 3, 1))
    assert ran.out.splitlines()[-1].split()[:4] == ["Total", "1", "36.15", "36.15"]
    assert "compared at their estimated_gbp (1)" in ran.err
