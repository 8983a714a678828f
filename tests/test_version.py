"""The version has one source, and everything that shows it agrees with that source.

A running worker's log, metrics and OpenAPI document are checked in streams/monitoring/test_logs.py.
"""

import re

import pytest
from hatchling.metadata.core import ProjectMetadata
from hatchling.plugin.manager import PluginManager

from streams import __version__
from streams.settings import Settings
from tests.support.servers.ports import free_port
from tests.support.servers.workers import duos
from tests.support.shared import ROOT


def test_the_package_is_built_with_it():
    assert ProjectMetadata(str(ROOT), PluginManager()).version == __version__


def test_the_version_flag_prints_it():
    ran = duos(Settings(), "--version")
    assert (ran.returncode, ran.stdout) == (0, f"{__version__}\n")


def test_the_doctor_prints_it_even_when_kafka_cannot_be_reached():
    ran = duos(Settings(brokers=f"127.0.0.1:{free_port()}"), "doctor")
    assert (ran.returncode, ran.stdout) == (1, f"duos-accrual {__version__}\n")


@pytest.mark.parametrize(
    "path", ["deploy/Dockerfile", "deploy/kubernetes/workers.yaml", "docs/deployment.md"]
)
def test_the_image_is_tagged_with_it(path):
    tags = re.findall(r"duos-accrual:(\d\S*)", (ROOT / path).read_text())
    assert set(tags) == {__version__}
