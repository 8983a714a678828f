"""The sites as they now are, over HTTP and from `duos export`, go back in without loss."""

import io
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.site import Site, Term, Thresholds
from streams.cli.commands.month_end.export_sites import write_sites
from streams.feeds.options import FeedOptions
from streams.feeds.report import Report
from streams.feeds.sites import read_sites
from streams.ledger.records import StoredSite
from streams.settings import Settings
from tests.support.data.pricing import at, mpan, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import all_pages, served
from tests.support.servers.workers import duos

AWKWARD = [
    "=1+1",
    "'=1+1",
    "'t Hooft",
    "-",
    "N/A",
    "Total",
    "a  b",
    "a\u00a0b",
    "e\u0301",
    '"a", b;c',
]
SITES = [
    site(1, name="Mill, east", customer="acme", customer_from="2040-05-04", budget_gbp="1234.50"),
    site(
        2,
        terms=[
            {"llfc": "1E2", "mic_kva": "80.125", "to": "2040-05-03", "gsp_group": "_J"},
            {
                "tariff": "Two rate",
                "from": "2040-05-04",
                "to": "2040-05-31",
                "night_window": "00:30-07:30 GMT",
            },
            {"energised": False, "from": "2040-06-01", "to": "9999-12-31"},
        ],
        thresholds={"budget_percents": [80, 100], "muted": ["reactive", "budget"]},
    ),
    site(
        3, terms=[{"billed_with": mpan(1)}], thresholds={"budget_percents": [], "reactive_gbp": 0}
    ),
    site(
        8,
        terms=[
            {"llfc": "002", "charges": "units", "to": "2040-05-31"},
            {"charges": "none", "from": "2040-06-01"},
        ],
    ),
    site(4, terms=[{"llfc": "004", "mec_kva": 1000, "import_mpan": mpan(1)}], customer="acme"),
    site(
        7,
        budgets_gbp=["1234.50", *range(11)],
        thresholds={
            "capacity_near_percent": 85,
            "higher_peak_percent": 10,
            "budget_forecast_percent": 110,
            "peak_band_percent": 200,
            "peak_band_gbp": "7.50",
            "data_gap_half_hours": 1000,
            "restated_gbp": "1000.25",
        },
    ),
    {"mpan": "0123", "terms": [{"mic_kva": 0}]},
    *(site(10 + n, name=text, customer=text) for n, text in enumerate(AWKWARD)),
]


def as_stored(registration):
    parsed = Site.model_validate(registration)
    return StoredSite.of(parsed).as_site(parsed.mpan)


def taken_back(content):
    report = Report()
    sites = read_sites(io.BytesIO(content), "export", FeedOptions(), report)
    assert report.problems == []
    return [as_stored(each) for each in sites]


@pytest.mark.parametrize("as_json", [False, True])
def test_every_field_of_a_site_is_written_and_read_back(as_json):
    """If a new field fails this, give it a value in SITES, and a column in the sites file."""
    sites = list(map(as_stored, SITES))
    parts = {
        Site: sites,
        Term: [term for each in sites for term in each.terms],
        Thresholds: [each.thresholds for each in sites],
    }
    untried = [
        f"{model.__name__}.{name}"
        for model, examples in parts.items()
        for name, field in model.model_fields.items()
        if all(getattr(each, name) == field.default for each in examples)
    ]
    assert untried == []
    write_sites(file := io.BytesIO(), sites, as_json=as_json)
    assert taken_back(file.getvalue()) == sites


def test_each_way_out_gives_the_sites_as_they_now_are(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("06-20 12:00"), 3)
    rig.register(site(1, mic_kva=5), site(5), *SITES)
    rig.delete(5)
    rig.read(read(6, "06-02 03:00", 1))
    wanted = sorted(map(as_stored, SITES), key=lambda each: each.mpan)
    with served(rig) as http:
        assert list(map(as_stored, all_pages(http, "/v1/sites", limit=4))) == wanted
        download = http.get("/v1/sites.csv").content
        assert taken_back(download) == wanted
        assert b",=" not in download
        service = Settings(url=str(http.base_url))
        as_csv = duos(service, "export", "--what", "sites", text=False)
        assert taken_back(as_csv.stdout) == wanted
        path = tmp_path / "acme.jsonl"
        duos(service, "export", "--what", "sites", "--customer", "acme", "--output", path)
    assert path.read_text().startswith("{")
    assert taken_back(path.read_bytes()) == [each for each in wanted if each.customer == "acme"]


@settings(max_examples=150)
@given(
    name=st.text("'\"=+-@ ,;|\\aN/\u00a0\u0301\u2028\u200b£0", min_size=1, max_size=6).filter(
        str.strip
    ),
    mic_va=st.integers(0, 5_000_000),
)
def test_any_name_and_capacity_survives_csv(name, mic_va):
    registered = as_stored(site(1, mic_kva=Decimal(mic_va) / 1000, name=name))
    write_sites(file := io.BytesIO(), [registered], as_json=False)
    assert taken_back(file.getvalue()) == [registered]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--what", "sites", "--from", "2040-06"), "leave out the months"),
        (("--from", "2040-06", "--format", "json"), "only sites are exported as json"),
    ],
)
def test_flags_that_do_not_go_together(flags, message):
    done = duos(Settings(), "export", *flags)
    assert done.returncode == 1 and message in done.stderr
