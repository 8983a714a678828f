import csv
import io
from datetime import date
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest

from models.errors import InputError
from models.site import Site
from streams.offline import price
from tests.support.data import cases, pricing

NAME = "shepd-2021-lv-breach"
SITES, READS = (cases.CASES / NAME / file for file in ("sites.csv", "reads.csv"))


def totals(prices):
    return [(row["mpan"], row["month"], str(row["total_gbp"])) for row in prices.totals()]


def wanted(name=NAME):
    return [(each["mpan"], each["month"], each["total_gbp"]) for each in cases.expected(name)]


def in_london(frame):
    return frame.set_index(pd.DatetimeIndex(frame.pop("start")).tz_convert("Europe/London"))


@pytest.mark.parametrize("name", cases.NAMES)
@pytest.mark.parametrize("load", [str, pd.read_csv, pl.read_csv], ids=["path", "pandas", "polars"])
def test_the_cases(name, load):
    prices = price(*(load(cases.CASES / name / file) for file in ("sites.csv", "reads.csv")))
    assert set(wanted(name)) <= set(totals(prices))
    assert pl.DataFrame(prices.lines())["amount_gbp"].sum() == sum(
        Decimal(total) for _, _, total in wanted(name)
    )


@pytest.mark.parametrize(
    "reads",
    [
        lambda: io.BytesIO(READS.read_bytes()),
        lambda: io.StringIO(READS.read_text()),
        lambda: csv.DictReader(READS.read_text().splitlines()),
        lambda: in_london(pd.read_csv(READS)),
        lambda: pd.read_csv(READS).sample(frac=1, random_state=1),
        lambda: pd.read_csv(READS, parse_dates=["start"]).to_dict("records"),
        lambda: pl.read_csv(READS, try_parse_dates=True),
        lambda: [pd.read_csv(READS)[:100], pl.read_csv(READS)[100:]],
    ],
)
def test_every_kind_of_source_gives_the_same(reads):
    assert totals(price(SITES, reads())) == wanted()


def test_sites_as_messages_or_models():
    messages = cases.site_messages(NAME)
    assert totals(price(messages, READS)) == wanted()
    assert totals(price(list(map(Site.model_validate, messages)), READS)) == wanted()


def test_months_and_as_of():
    prices = price(SITES, READS, months="2021-06", as_of=date(2021, 6, 10))
    assert [(row["month"], row["quantity"]) for row in prices.lines() if row["unit"] == "day"] == [
        ("2021-06", 10)
    ]


def test_what_is_assumed_is_logged(caplog):
    rows = [{"start": "2021-06-01 12:00", "kwh": 1}, {"start": "2021-06-01 12:30", "kwh": 1}]
    prices = price(SITES, rows, mpan=wanted()[0][0])
    assert any("--time-zone" in note for note in prices.notes)
    assert caplog.messages == prices.notes


@pytest.mark.parametrize(
    ("sites", "reads", "message"),
    [
        (SITES, "nowhere.csv", "nowhere.csv cannot be read"),
        (SITES, 7, "reads holds 7; give a path"),
        (SITES, cases.CASES / "lpn-2026-lv/reads.csv", "no site for MPAN 1290000000116"),
        ([{"mpan": wanted()[0][0], "llfc": "ZZZ"}], READS, "is unpriced"),
    ],
)
def test_nothing_is_left_out_in_silence(sites, reads, message):
    with pytest.raises(InputError, match=message):
        price(sites, reads)


def test_values_in_wh_at_a_home():
    home = [{"mpan": "1490000000018", "llfc": "001"}]
    rows = [{"mpan": "1490000000018", "start": "2026-07-01T02:00Z", "value": 250}]
    assert 'unit="wh"' in price(home, rows).notes[-1]
    assert price(home, rows, unit="wh").totals()[0]["import_kwh"] == Decimal("0.250")


def test_totals_have_the_estimate_and_the_range_of_the_forecast():
    prices = price(SITES, READS)
    for name in ("estimated_gbp", "forecast_low_gbp", "forecast_high_gbp"):
        assert prices.totals()[0][name] == getattr(prices.accruals[0], name)


def test_rates_of_prices_the_load_at_another_years_rates(tmp_path, monkeypatch):
    monkeypatch.setenv("DUOS_TARIFF_DIR", str(pricing.write_schedule(tmp_path)))
    pricing.write_schedule(tmp_path, 2041, [pricing.TARIFFS[0] | {"fixed_p": 50}])
    home = [pricing.site(1, "1")]
    reads = [pricing.read(1, "06-04 16:00", 10)]
    # 10 kWh of red at 10p, and 30 days at 50p instead of 20p.
    priced = price(home, reads, as_of=date(2040, 6, 30), rates_of=2041)
    assert totals(priced) == [(pricing.mpan(1), "2040-06", "16.00")]
