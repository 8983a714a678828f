"""The manual's commands run, its links lead somewhere, and the names in it exist."""

import asyncio
import doctest
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from models.alert import Alert
from models.site import Site, Thresholds
from streams.kafka.creation import TOPICS
from streams.kafka.topics import ensure_topics
from streams.settings import Settings
from tests.support.data import cases
from tests.support.servers.workers import WorkerProcess, environment, eventually
from tests.support.settings import new_settings
from tests.support.shared import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOTES = [ROOT / each / "README.md" for each in ("tests", "tariffs/data", "tariffs/importer")]
each_page = pytest.mark.parametrize("page", PAGES + NOTES, ids=lambda p: str(p.relative_to(ROOT)))


def text(name):
    return (ROOT / "docs" / name).read_text()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def worker(broker, tmp_path_factory):
    settings = new_settings(broker, tmp_path_factory.mktemp("docs"))
    asyncio.run(ensure_topics(settings))
    with WorkerProcess(settings) as worker:
        yield worker


def run(worker, command):
    """As shown, but with the test's own addresses and topics."""
    settings = worker.settings
    for shown, used in {
        "127.0.0.1:9092": settings.brokers,
        "localhost:6066": f"127.0.0.1:{settings.port}",
        "duos.reads": settings.topic("reads"),
    }.items():
        command = [word.replace(shown, used) for word in command]
    env = environment(settings) | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout[-500:]}{done.stderr[-1500:]}"
    return True


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=lambda page: page.name)
def test_the_commands_run(worker, page):
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").replace("|\n", "|").splitlines():
        command = line.partition("  #")[0].strip()
        for program in {"kcat", "promtool", "curl"} & set(command.split()):
            if not shutil.which(program) and os.environ.get("CI") != "true":
                pytest.skip(f"needs {program}")
        # These install or run until stopped, and have tests of their own.
        command = re.sub(r"^make ", "make --dry-run ", command)
        command = re.sub(r"^source (\S+)/bin/activate$", r"grep -q \1/bin Makefile", command)
        command = re.sub(r"^duos (broker|serve).*", r"\g<0> --help", command)
        shell = ["bash", "-o", "pipefail", "-c", command.replace("curl ", "curl --fail ")]
        # A command that asks the service may come before the one above it has taken effect.
        eventually(lambda shell=shell: run(worker, shell), every_s=1)


def test_the_python_producer_is_accrued(worker):
    (program,) = blocks(ROOT / "docs/sending-reads.md", "python")
    before = worker.metric("duos_reads_total")
    run(worker, [sys.executable, "-c", program])
    eventually(lambda: worker.metric("duos_reads_total") > before)
    assert worker.metric("duos_rejects_total") == 0


def test_the_python_page_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = ROOT / "docs/python.md"
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, "", "", 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert tried and not failed
    assert cases.expected("lpn-2026-lv")[0]["total_gbp"] in page.read_text()


@each_page
def test_the_source_files_that_are_named_exist(page):
    named = re.findall(r"`((?:models|tariffs|streams|tests)/[a-z0-9_/.-]*)`", page.read_text())
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_examples_are_valid():
    assert Site.model_validate_json(blocks(ROOT / "docs/sites.md", "json")[0]).name == "Mill Road"
    alert = Alert.model_validate(json.loads(blocks(ROOT / "docs/alerts.md", "json")[0]))
    october = cases.expected("shepd-2021-lv-breach")[0]
    assert str(alert.figures.cost_gbp) == october["charges_gbp"]["exceeded_capacity"]
    for charge, amount in october["charges_gbp"].items():
        assert re.search(rf"\| `{charge}` \|.*\| £{amount} \|", text("charges.md"))


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if path not in PAGES[0].read_text()] == ["docs/index.md"]


def test_every_setting_threshold_and_topic_is_described():
    named = set(re.findall(r"DUOS_\w+", text("configuration.md")))
    assert named == {f"DUOS_{name.upper()}" for name in Settings.model_fields}
    assert [name for name in Thresholds.model_fields if f"`{name}`" not in text("alerts.md")] == []
    assert [name for name in TOPICS if f"`{name}`" not in text("operations.md")] == []


def test_the_fault_table_names_real_tests():
    source = "".join(path.read_text() for path in (ROOT / "tests/streams").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", text("faults.md") + NOTES[0].read_text())
    assert named
    assert [name for name in named if f"def {name}(" not in source] == []
