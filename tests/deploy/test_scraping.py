"""A real Prometheus scrapes a real worker, and runs every query that deploy/ holds."""

import json
import re
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from operator import itemgetter

import httpx
import promql_parser as promql
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from pydantic import SecretStr

from models.settlement import UK, charging_year, uk_date
from tests.support.data import made_up_schedules, pricing
from tests.support.servers.ports import free_port
from tests.support.servers.receivers import Receiver
from tests.support.servers.workers import WorkerProcess, eventually
from tests.support.settings import new_settings
from tests.support.shared import ROOT
from tests.support.topics import produce

DEPLOY = ROOT / "deploy"
GROUPS = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
RULES = {rule["alert"]: rule for group in GROUPS for rule in group["rules"]}
PANELS = json.loads((DEPLOY / "grafana/dashboards/duos.json").read_text())["panels"]

READ_START = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=2)
FIRST_YEAR = charging_year(uk_date(READ_START))
LAST_YEAR = FIRST_YEAR + 4
CUSTOMER = "acme-foundries"


class Prometheus(httpx.Client):
    def api(self, path, **params):
        reply = self.get(f"/api/v1/{path}", params=params)
        assert reply.status_code == 200, reply.text
        return reply.json()["data"]

    def query(self, expression):
        return self.api("query", query=expression)["result"]

    def value(self, expression):
        (sample,) = self.query(expression)
        return float(sample["value"][1])

    def labels_of(self, node):
        """The labels of an expression's result. Each series and label that it names must exist."""
        match node:
            case promql.VectorSelector():
                if node.name.startswith("process_") and sys.platform != "linux":
                    pytest.skip("process metrics exist only on Linux")
                series = self.query(str(node).partition(" offset ")[0])
                assert series, f"the worker has no {node}"
                return set.intersection(*(set(each["metric"]) for each in series))
            case promql.MatrixSelector():
                return self.labels_of(node.vector_selector)
            case promql.AggregateExpr():
                inner = self.labels_of(node.expr)
                kept = set(node.modifier.labels) if node.modifier else set()
                assert kept <= inner, f"{node.expr} has no label {kept - inner}"
                return inner if str(node.op) in ("topk", "bottomk") else kept
            case promql.BinaryExpr():
                return self.labels_of(node.lhs) | self.labels_of(node.rhs)
            case promql.Call():
                return set().union(*map(self.labels_of, node.args))
        assert isinstance(node, promql.NumberLiteral), f"labels_of does not know {type(node)}"
        return set()


@contextmanager
def scraping(executable, directory, port):
    """The shipped configuration, but for its targets and its pace."""
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    (job,) = config["scrape_configs"]
    job["static_configs"] = [{"targets": [f"127.0.0.1:{port}"]}]
    (directory / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", "--log.level=warn"]
    command = [executable, *flags, f"--web.listen-address={address}"]
    with (
        subprocess.Popen(command, cwd=directory) as process,
        Prometheus(base_url=f"http://{address}", timeout=30) as client,
    ):
        try:
            yield client
        finally:
            process.kill()


@pytest.fixture(scope="module")
def running(program, broker, tmp_path_factory):
    """After a read that breaks its site's capacity, a read with no site, and a reject."""
    directory = tmp_path_factory.mktemp("scraping")
    settings = new_settings(
        broker,
        directory,
        api_token=SecretStr(uuid.uuid4().hex),
    )
    for year in range(FIRST_YEAR, LAST_YEAR + 1):
        pricing.write_schedule(settings.tariff_dir, year)
    # A mirrored year with no LLFCs must not count as cover.
    mirrored = {"distributor": "19", "gsp_group": "_J", "status": "mirrored"}
    next_year = made_up_schedules.schedule(
        made_up_schedules.row("LV"), year=LAST_YEAR + 1, **mirrored
    )
    made_up_schedules.install(settings.tariff_dir, next_year)
    with (
        scraping(program("prometheus"), directory, settings.port) as prometheus,
        Receiver() as receiver,
        WorkerProcess(receiver.as_operators(settings)) as worker,
    ):
        # A counter must be seen at zero for its rise to count.
        eventually(lambda: prometheus.query("duos_ready == 1"))
        site = pricing.site(1, mic_kva=100, customer=CUSTOMER)
        produce(settings, "sites", [(site["mpan"], site)])
        eventually(lambda: worker.http.get(f"/v1/sites/{site['mpan']}").status_code == 200)
        reads = [pricing.read(number, READ_START, 80, ri=0) for number in (1, 2)]
        produce(settings, "reads", [(None, each) for each in [*reads, b"not JSON"]])
        receiver.wait_for(kind="capacity_exceeded")
        for happened in ("duos_deliveries_total", "duos_waiting_mpans", "duos_rejects_total"):
            eventually(lambda name=happened: prometheus.query(f"{name} > 0"))
        yield worker, prometheus


@pytest.fixture
def prometheus(running):
    return running[1]


@pytest.fixture
def exposition(running):
    return running[0].http.get("/metrics").text


def test_the_figures_are_those_of_what_was_sent(prometheus):
    for once in (
        'duos_reads_total{outcome="priced"}',
        'duos_reads_total{outcome="waiting"}',
        'duos_reads_total{outcome="rejected"}',
        'duos_rejects_total{reason="not_json"}',
        'duos_alerts_total{kind="capacity_exceeded", status="raised"}',
        'duos_deliveries_total{channel="webhook", outcome="delivered"}',
        "duos_waiting_mpans",
    ):
        eventually(lambda once=once: prometheus.query(f"{once} > 0"))
        assert prometheus.value(once) == 1, once
    assert prometheus.value('duos_partitions{table="ledger", state="ready"}') == 2
    assert prometheus.value("duos_deliveries_failed") == 0
    eventually(lambda: prometheus.value("sum(duos_consumer_lag_records)") == 0)
    eventually(lambda: prometheus.value("duos_delivery_backlog") == 0)


@pytest.mark.parametrize(
    ("metric", "field"),
    [("duos_accrued_gbp", "total_gbp"), ("duos_estimated_gbp", "estimated_gbp")],
)
def test_the_sums_of_money_are_the_apis_totals(running, metric, field):
    worker, prometheus = running
    this_month = datetime.now(UK).date().replace(day=1)
    months = {"current": this_month, "previous": this_month - timedelta(days=1)}

    def agree():
        wanted = {}
        for label, day in months.items():
            asked = {"month": f"{day:%Y-%m}", "by": "distributor"}
            for row in worker.http.get("/v1/totals", params=asked).json()["items"]:
                wanted[label, row["distributor"]] = float(row[field])
        scraped = prometheus.query(f"sum by (month, distributor) ({metric})")
        labels = itemgetter("month", "distributor")
        assert {labels(each["metric"]): float(each["value"][1]) for each in scraped} == wanted
        return wanted["current", "19"] > 0

    eventually(agree)


def test_the_newest_read_and_the_schedules_are_measured_from_now(running):
    worker = running[0]
    before = time.time()
    age_s = worker.metric("duos_newest_read_age_seconds")
    remaining_s = worker.metric("duos_schedule_remaining_seconds", distributor="19", gsp_group="_J")
    after = time.time()

    read_end = READ_START + timedelta(minutes=30)
    schedule_end = datetime(LAST_YEAR + 1, 4, 1, tzinfo=UK)
    assert before <= read_end.timestamp() + age_s <= after
    assert before <= schedule_end.timestamp() - remaining_s <= after


@pytest.mark.parametrize("name", RULES)
def test_a_rule_names_only_what_exists(prometheus, name):
    rule = RULES[name]
    prometheus.query(rule["expr"])
    shown = set(re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"]))
    assert shown <= prometheus.labels_of(promql.parse(rule["expr"]))


def test_only_the_reject_the_waiting_mpan_and_the_lack_of_a_backup_trip_a_rule(prometheus):
    def tripped():
        groups = prometheus.api("rules")["groups"]
        rules = [rule for group in groups for rule in group["rules"]]
        assert {rule["name"]: rule["health"] for rule in rules} == dict.fromkeys(RULES, "ok")
        states = {rule["name"]: rule["state"] for rule in rules if rule["state"] != "inactive"}
        assert states == {
            "DuosMessagesRejected": "firing",
            "DuosMpansWaiting": "pending",
            "DuosBackupOverdue": "pending",
        }
        return True

    eventually(tripped)


@pytest.mark.parametrize("panel", PANELS, ids=lambda panel: panel["title"])
def test_a_panel_names_only_what_exists_and_has_data(prometheus, panel):
    for target in panel["targets"]:
        expression = target["expr"].replace("$__rate_interval", "5m")
        shown = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
        assert shown <= prometheus.labels_of(promql.parse(expression))
        assert prometheus.query(expression)


@pytest.mark.parametrize(
    "mistake",
    ["duos_read_total", 'duos_reads_total{outcome="billed"}', "sum by (kind) (duos_reads_total)"],
)
def test_a_mistaken_query_would_be_noticed(prometheus, mistake):
    with pytest.raises(AssertionError, match="has no"):
        prometheus.labels_of(promql.parse(f"duos_ready or {mistake} > 0"))


def test_the_metrics_follow_prometheus_conventions(check, exposition):
    check("promtool", "check", "metrics", stdin=exposition)


def test_no_label_names_an_mpan_or_a_customer(exposition):
    for private in (pricing.mpan(1), pricing.mpan(2), CUSTOMER):
        assert private not in exposition


def test_the_manual_lists_every_metric_with_its_type_and_labels(exposition):
    exposed = {
        family.name + ("_total" if family.type == "counter" else ""): (
            family.type,
            {label for sample in family.samples for label in sample.labels} - {"le"},
        )
        for family in text_string_to_metric_families(exposition)
        if family.name.startswith("duos_") and family.samples
    }
    page = (ROOT / "docs/monitoring.md").read_text()
    rows = re.findall(r"^\| `(duos_\w+)` \| (\w+) \|([^|]*)\|", page, re.MULTILINE)
    listed = {name: (kind, set(re.findall(r"`(\w+)`", labels))) for name, kind, labels in rows}
    assert listed == exposed
