"""It is 20 June. May is £186 of daily charges on LLFC 2, and red units are 10p."""

import csv
import io
import json
import random
import sys
from collections import Counter
from datetime import UTC, date, datetime
from decimal import Decimal
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from models.errors import DuosError
from streams.cli.commands.month_end import export as command
from streams.client import Service
from streams.output.spreadsheet import csv_field, csv_text
from streams.web.month_end import export as pages
from tests.support.data.feeds import run_duos
from tests.support.data.pricing import at, days_of, mpan, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import served
from tests.support.servers.workers import duos

MONTHS = "--from", "2040-05", "--to", "2040-07"
KINDS = "lines", "accruals", "half-hours"
NAME = '=Mill, "é"'
ERROR_CODE = 16777.215


def dated(number, llfc="2", mic_kva=100, **fields):
    return site(number, terms=[{"llfc": llfc, "mic_kva": mic_kva, "from": "2040-05-01"}], **fields)


SITES = [
    dated(1, customer="acme", name=NAME),
    dated(2, customer="acme", billed_with=mpan(1)),
    dated(3, "4", customer="bolt", import_mpan=mpan(1)),
    dated(4, "999"),
    site(
        5,
        customer="bolt",
        terms=[
            {"llfc": "1", "from": "2040-05-01", "to": "2040-05-10"},
            {"llfc": "3", "mic_kva": 50_000, "from": "2040-05-11"},
        ],
    ),
]
READS = [
    read(1, "05-04 16:00", 10, ri=7.001),
    read(1, "05-04 16:30", 1.5, quality="estimated"),
    read(1, "05-04 17:00", ERROR_CODE),
    read(2, "05-04 16:00", 3),
    read(2, "05-04 16:30", 50_000),
    read(3, "05-04 16:00", ae=20),
    read(4, "05-04 16:00", 4),
    *days_of(5, "05-10", 2, 0.123),
]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = write_schedule(tmp_path_factory.mktemp("export"))
    rig = Rig(folder, at("06-20 12:00"), partitions=3)
    rig.register(*SITES)
    rig.read(*READS, read(9, "05-01 00:00", 1))
    rig.advance(seconds=1)
    inputs = tmp_path_factory.mktemp("inputs")
    for name, messages in (("sites", SITES), ("reads", READS)):
        (inputs / f"{name}.json").write_text(json.dumps(messages))
    files = "--sites", inputs / "sites.json", inputs / "reads.json"
    with served(rig) as http:
        yield SimpleNamespace(http=http, rig=rig, folder=folder, files=files)


@pytest.fixture(autouse=True)
def small_pages(service, monkeypatch):
    monkeypatch.setenv("DUOS_URL", str(service.http.base_url))
    monkeypatch.setenv("DUOS_TARIFF_DIR", str(service.folder))
    monkeypatch.setattr(pages, "MONTHS_IN_A_PAGE", 6)
    monkeypatch.setattr(pages, "MONTHS_OF_READS_IN_A_PAGE", 6)


def export(what, *more):
    return run_duos("export", *MONTHS, "--what", what, *more)


def rows(what, *more):
    ran = export(what, *more)
    assert ran.status == 0, ran.err
    return list(csv.DictReader(io.StringIO(ran.out)))


@pytest.mark.parametrize(
    ("what", "column", "total", "by"),
    [
        ("lines", "amount_gbp", "total_gbp", "customer,distributor,gsp_group,tariff,charge"),
        ("accruals", "total_gbp", "total_gbp", "customer,distributor,gsp_group"),
        ("accruals", "estimated_gbp", "estimated_gbp", "customer"),
        ("accruals", "forecast_gbp", "forecast_gbp", "customer"),
    ],
)
def test_rows_add_up_to_the_totals(service, what, column, total, by):
    names = by.split(",")
    difference = Counter()
    for row in rows(what):
        difference[row["month"], *(row[name] or None for name in names)] += Decimal(
            row[column] or 0
        )
    assert any(difference.values())
    for month in ("2040-05", "2040-06"):
        for group in service.http.get(f"/v1/totals?month={month}&by={by}").json()["items"]:
            difference[month, *(group[name] for name in names)] -= Decimal(group[total])
    assert not any(difference.values())


def test_lines_and_accruals_say_what_they_rest_on():
    lines = {(row["mpan"], row["month"], row["charge"]): row for row in rows("lines")}
    red = lines[mpan(1), "2040-05", "red"]
    assert (red["name"], red["quantity"], red["amount_gbp"]) == (f"'{NAME}", "14.500", "1.45")
    assert lines[mpan(3), "2040-05", "red"]["amount_gbp"] == "-2.00"
    unpriced = lines[mpan(4), "2040-05", ""]
    assert (unpriced["status"], unpriced["amount_gbp"]) == ("unpriced", "")
    accruals = {(row["mpan"], row["month"]): row for row in rows("accruals")}
    assert len(accruals) == 10
    assert "999" in accruals[mpan(4), "2040-06"]["warnings"]
    silent = accruals[mpan(5), "2040-06"]
    assert "2040-05" in silent["estimate_basis"]
    assert Decimal(silent["estimated_gbp"]) > Decimal(silent["total_gbp"])
    told = export("lines").err
    assert "unpriced (1 in 2040-05, 1 in 2040-06)" in told
    assert "no site are left out (1)" in told


def test_half_hours_are_each_mpans_own():
    names = "settlement_period", "tariff", "band", "active_import_kwh", "active_export_kwh"
    found = [
        (row["mpan"], ",".join(row[name] for name in (*names, "quality", "held")))
        for row in rows("half-hours")
    ]
    assert found[:7] == [
        (mpan(1), "33,Site,red,10.000,,actual,false"),
        (mpan(1), "34,Site,red,1.500,,estimated,false"),
        (mpan(1), "35,Site,red,,,missing,true"),
        (mpan(2), "33,Site,red,3.000,,actual,false"),
        (mpan(2), "34,Site,red,,,missing,true"),
        (mpan(3), "33,Generator,red,,20.000,actual,false"),
        (mpan(4), "33,,,4.000,,actual,false"),
    ]
    assert [text for _, text in found[7 + 47 : 7 + 49]] == [
        "48,Home,green,0.123,,actual,false",
        "1,Dear site,green,0.123,,actual,false",
    ]


@pytest.mark.parametrize("what", KINDS)
def test_files_give_the_same_rows_as_the_service(service, what):
    offline = export(what, *service.files)
    assert (offline.status, offline.out) == (1, export(what).out)
    assert "is unpriced" in offline.err
    narrowed = rows(what, "--customer", "bolt")
    assert narrowed == rows(what, "--customer", "bolt", *service.files)
    assert {row["mpan"] for row in narrowed} == {mpan(3), mpan(5)}


@pytest.mark.parametrize("what", KINDS)
def test_parquet_has_the_same_values_and_one_schema(tmp_path, what):
    export(what, "--output", tmp_path / "all.parquet")
    none = export(what, "--customer", "nobody", "--output", tmp_path / "none.parquet")
    table, empty = (pq.read_table(tmp_path / f"{name}.parquet") for name in ("all", "none"))
    assert (empty.schema, len(empty), none.status) == (table.schema, 0, 0)
    assert "there are no" in none.err
    for field in table.schema:
        if field.name.endswith(("_gbp", "_kwh", "_kvarh", "_kva", "_p", "quantity")):
            assert pa.types.is_decimal(field.type), field
    parse = {bool: json.loads, datetime: datetime.fromisoformat, date: date.fromisoformat}
    for values, texts in zip(table.to_pylist(), rows(what), strict=True):
        assert list(values) == list(texts)
        assert type(values["mpan"]) is str
        for value, text in zip(values.values(), texts.values(), strict=True):
            kind = parse.get(type(value), type(value))
            assert value == (kind(text.removeprefix("'")) if text else None)


def test_parquet_can_be_piped():
    settings = SimpleNamespace(model_fields_set=())
    done = duos(settings, "export", *MONTHS, "--what=half-hours", "--format=parquet", text=False)
    first = pq.read_table(io.BytesIO(done.stdout)).to_pylist()[0]
    assert (first["name"], first["start"]) == (NAME, datetime(2040, 5, 4, 15, tzinfo=UTC))


def test_parquet_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    with pytest.raises(DuosError, match="terminal"):
        command._writer("parquet", None)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    monkeypatch.delitem(sys.modules, "streams.output.export.as_parquet")
    monkeypatch.delattr("streams.output.export.as_parquet")
    ran = export("lines", "--format", "parquet", "--sites", "absent.csv")
    assert (ran.status, ran.out) == (1, "")
    assert "duos-accrual[parquet]" in ran.err


def test_a_failure_halfway_leaves_nothing_and_a_passing_one_is_outlasted(monkeypatch, tmp_path):
    whole = export("lines").out
    get = Service.get
    faults = [1]

    def failing(self, path, **params):
        if params.get("after") and faults:
            faults.pop()
            raise DuosError("partition 1 is moving")
        return get(self, path, **params)

    monkeypatch.setattr(Service, "get", failing)
    monkeypatch.setattr(command, "PAUSES_S", (0,))
    assert export("lines").out == whole
    faults += range(100)
    (old := tmp_path / "old").write_text("last night's")
    for more in ([], ["--format=parquet"], ["--output", old], ["--output", tmp_path / "a.parquet"]):
        ran = export("lines", *more)
        assert (ran.status, ran.out) == (1, "")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["last night's"]


def test_mistakes_write_nothing(service, tmp_path):
    for more, told in (
        (["--to", "2040-04"], "swap them"),
        (["reads.csv"], "need --sites"),
        (["--output", tmp_path / "absent/lines.csv"], "cannot be written"),
        (["--output", tmp_path], "cannot be written"),
        ([*service.files, tmp_path / "absent.csv"], "nothing was exported"),
        ([*service.files, "--customer", "nobody"], "check the name"),
    ):
        ran = export("lines", *more)
        assert (ran.status, ran.out, told in ran.err) == (1, "", True), ran.err


def test_a_closed_month_keeps_its_lines_and_reports_its_half_hours(service, monkeypatch):
    rig = Rig(service.folder, at("06-20 12:00"), retention_months=1)
    rig.register(dated(1))
    rig.read(read(1, "05-04 16:00", 10, ri=0))
    rig.advance(at("10-29 12:00"))
    rig.read(read(1, "10-28 00:00", [1] * 50))
    with served(rig) as http:
        monkeypatch.setenv("DUOS_URL", str(http.base_url))
        assert sum(Decimal(row["amount_gbp"]) for row in rows("lines", "--to=2040-05")) == 187
        assert "left out: 1 in 2040-05" in export("half-hours").err
        long_day = rows("half-hours", "--to=2040-10")
    assert [(row["settlement_date"], row["settlement_period"]) for row in long_day] == [
        ("2040-10-28", str(n + 1)) for n in range(50)
    ]


def test_an_error_code_that_is_believed_is_a_value_like_any_other(service, monkeypatch):
    rig = Rig(service.folder, at("06-20 12:00"))
    rig.register(dated(1, mic_kva=50_000))
    rig.read(read(1, "05-14 00:00", [1, ERROR_CODE], recorded_at="2040-05-15T00:00:00Z"))
    rig.read(read(1, "05-14 00:00", [ERROR_CODE, 2], recorded_at="2040-05-16T00:00:00Z"))
    with served(rig) as http:
        monkeypatch.setenv("DUOS_URL", str(http.base_url))
        assert [row["active_import_kwh"] for row in rows("half-hours")] == ["16777.215", "2.000"]


def test_a_cell_is_written_as_the_csv_module_writes_it():
    chance = random.Random(1)
    for _ in range(500):
        text = "".join(chance.choices("a ,\"'\r\n\t=-é", k=chance.randrange(5)))
        assert f"{csv_field(text)},1\n" == csv_text([[text, 1]])
