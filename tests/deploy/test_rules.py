"""The Prometheus files, checked without a worker."""

import re

import pytest
import yaml

from tests.support.shared import ROOT

PROMETHEUS = ROOT / "deploy/prometheus"
GROUPS = yaml.safe_load((PROMETHEUS / "rules.yml").read_text())["groups"]
RULES = {rule["alert"]: rule for group in GROUPS for rule in group["rules"]}


@pytest.mark.parametrize("name", ["prometheus.yml", "kubernetes.yml"])
def test_the_configuration_is_valid(check, name):
    check("promtool", "check", "config", PROMETHEUS / name)


def test_the_rules_pass_their_tests(check):
    check("promtool", "test", "rules", PROMETHEUS / "rules.test.yml")


def test_every_rule_is_tested_both_firing_and_quiet():
    tests = yaml.safe_load((PROMETHEUS / "rules.test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    tested = {(case["alertname"], bool(case["exp_alerts"])) for case in cases}
    assert tested == {(name, firing) for name in RULES for firing in (True, False)}


def test_every_rule_links_to_its_runbook_entry():
    page = (ROOT / "docs/monitoring.md").read_text()
    entries = dict(re.findall(r"^### (Duos\w+)\n\n(\w+)", page, re.MULTILINE))
    assert entries == {name: rule["labels"]["severity"].title() for name, rule in RULES.items()}
    for name, rule in RULES.items():
        assert rule["annotations"]["runbook"] == f"docs/monitoring.md#{name.lower()}"
