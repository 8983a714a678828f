"""Terms that change what is charged or believed, priced both from files and by the ledger.

In June 2040, LLFC 002 costs 10p a red kWh, 100p a day, and 5p a day for each kVA.
"""

import pytest

from models.errors import InputError
from models.site import Site
from tests.support.data.feeds import lines, run_duos
from tests.support.data.pricing import amounts, at, days_of, mpan, price, read, site

RED = "06-04 16:00"


@pytest.fixture
def priced(rig, tmp_path):
    """Give site 1's June, once it has ended and the two ways of pricing agree on it."""

    def both_ways(sites, reads):
        rig.register(*sites)
        rig.advance(at("07-02 12:00"))
        rig.read(*reads)
        live = rig.accrual(1)
        offline = price(tmp_path, sites, reads)[f"{mpan(1)}/2040-06"]
        for field in ("status", "total_gbp", "lines", "warnings", "half_hours"):
            assert live[field] == offline[field]
        return live

    return both_ways


@pytest.mark.parametrize("mic_kva", [None, 10])
def test_units_leaves_out_every_other_charge(priced, mic_kva):
    terms = [{"llfc": "002", "mic_kva": mic_kva, "charges": "units"}]
    accrual = priced([site(1, terms=terms)], [read(1, RED, 60, ri=50)])
    assert (amounts(accrual), accrual["warnings"]) == ({"red": "6.00"}, [])


@pytest.mark.parametrize("llfc", [None, "002", "999"])
def test_none_pays_nothing_but_is_still_read(priced, llfc):
    sites = [site(1, terms=[{"llfc": llfc, "charges": "none"}])]
    accrual = priced(sites, days_of(1, "06-01", 30, 2))
    assert (accrual["status"], accrual["total_gbp"], accrual["lines"]) == ("complete", "0.00", [])
    assert accrual["energy"]["import_kwh"] == "2880.000"


def test_charges_can_change_in_the_month(priced):
    terms = [
        {"llfc": "002", "mic_kva": 100, "to": "2040-06-04"},
        {"llfc": "002", "charges": "units", "from": "2040-06-05", "to": "2040-06-05"},
        {"charges": "none", "from": "2040-06-06"},
    ]
    reads = [read(1, f"06-0{day} 16:00", kwh, ri=0) for day, kwh in ((4, 10), (5, 90), (6, 900))]
    accrual = priced([site(1, terms=terms)], reads)
    assert amounts(accrual) == {"red": "10.00", "fixed": "4.00", "capacity": "20.00"}


def test_a_change_of_charges_alone_reprices_the_month(rig):
    rig.read(read(1, RED, 10, ri=0))
    for charges, total in (("all", "121.00"), ("units", "1.00"), ("none", "0.00")):
        rig.advance(seconds=1)
        rig.register(site(1, terms=[{"llfc": "002", "mic_kva": 100, "charges": charges}]))
        assert rig.accrual(1)["total_gbp"] == total  # 20 days of £6, and £1 of red


def test_a_member_that_pays_nothing_adds_nothing_to_its_lead(priced):
    member = site(2, terms=[{"billed_with": mpan(1), "charges": "none"}])
    accrual = priced([site(1), member], [read(1, RED, 10, ri=0), read(2, RED, 7, ri=0)])
    assert amounts(accrual)["red"] == "1.00"


def test_a_member_that_would_pay_nothing_through_its_lead_is_warned_of(priced):
    sites = [site(1, terms=[{"charges": "none"}]), site(2, terms=[{"billed_with": mpan(1)}])]
    assert "make them agree" in priced(sites, [read(1, RED, 1), read(2, RED, 7)])["warnings"][0]


def test_other_charges_are_refused():
    with pytest.raises(ValueError, match="use all, units or none") as caught:
        Site.model_validate(site(1, terms=[{"llfc": "002", "charges": "some"}]))
    assert isinstance(caught.value.errors()[0]["ctx"]["error"], InputError)


@pytest.mark.parametrize(
    ("day", "kwh", "status"),
    [
        ("2027-03-15", 5, "complete"),
        ("2027-04-01", 0, "complete"),
        ("2027-04-01", 5, "provisional"),
    ],
)
def test_use_while_de_energised_counts_from_april_2027(tmp_path, day, kwh, status):
    (sites := tmp_path / "sites.csv").write_text(lines("mpan,energised", f"{mpan(1)},no"))
    reads = lines("mpan,start,kwh", f"{mpan(1)},{day}T12:00Z,{kwh}")
    ran = run_duos(
        "totals", "--month", day[:7], "--sites", sites, "-", "--format", "json", stdin=reads
    )
    assert f'"{status}_sites": 1' in ran.out
    assert ("de-energised sites that consume" in ran.err) is (status == "provisional")


def test_a_month_with_use_on_its_de_energised_days_is_never_complete(priced):
    terms = [{"llfc": "001", "to": "2040-06-29"}, {"energised": False, "from": "2040-06-30"}]
    accrual = priced([site(1, terms=terms)], days_of(1, "06-01", 30, 1))
    assert (accrual["status"], accrual["half_hours"]["missing"]) == ("provisional", 0)
    assert "48.000 kWh" in accrual["warnings"][0] and "as energised" in accrual["warnings"][0]


@pytest.mark.parametrize(
    ("llfc", "capacities", "channels", "held"),
    [
        # 4,000 kWh is 8,000 kW, which is over 20 times 50 kVA.
        ("002", {"mic_kva": 50, "mec_kva": 10_000}, {"ai": 1, "ae": 4000, "ri": 3000}, 0),
        ("002", {"mic_kva": 50, "mec_kva": 10_000}, {"ai": 4000, "ae": 1}, 1),
        ("002", {"mic_kva": 10_000, "mec_kva": 50}, {"ai": 1, "ae": 4000}, 1),
        ("002", {"mic_kva": 50}, {"ai": 1, "ae": 4000}, 1),
        ("004", {"mic_kva": 10_000, "mec_kva": 50}, {"ai": 4000, "ae": 1}, 0),
        ("002", {"mic_kva": 50, "mec_kva": 20_000}, {"ai": 1, "ae": 8590.017}, 0),
    ],
)
def test_import_is_judged_by_the_mic_and_export_by_the_mec(
    priced, llfc, capacities, channels, held
):
    accrual = priced([site(1, terms=[{"llfc": llfc, **capacities}])], [read(1, RED, **channels)])
    assert accrual["half_hours"]["held"] == held
    assert any("mic_kva, or mec_kva" in each for each in accrual["warnings"]) is bool(held)


def test_giving_the_mec_releases_the_export_that_was_held(rig):
    rig.register(site(1, mic_kva=50))
    rig.read(read(1, RED, 1, ae=4000))
    assert rig.accrual(1)["half_hours"]["held"] == 1
    rig.advance(seconds=1)
    rig.register(site(1, terms=[{"llfc": "002", "mic_kva": 50, "mec_kva": 10_000}]))
    assert rig.accrual(1)["half_hours"]["held"] == 0
    assert rig.accrual(1)["energy"]["export_kwh"] == "4000.000"
