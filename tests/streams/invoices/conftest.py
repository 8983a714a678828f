import json

import pytest

from tests.support.data.feeds import run_duos
from tests.support.data.pricing import at, read, site, write_schedule


@pytest.fixture
def check(tmp_path, monkeypatch):
    """Runs `duos check` against files, on the round-number schedule, in September 2040.

    By default site 1 has LLFC 2 and 100 kVA, and one red half hour of 60 kWh (120 kVA) in June:

    red       60 kWh at 10p                 6.00
    fixed     30 days at 100p              30.00
    capacity  100 kVA for 30 days at 5p   150.00
    exceeded  20 kVA for 30 days at 8p     48.00
    """
    monkeypatch.setenv("DUOS_TARIFF_DIR", str(write_schedule(tmp_path / "tariffs")))
    monkeypatch.setattr("streams.clock.now", lambda: at("09-20 12:00"))

    def run(invoice, *options, sites=None, reads=None):
        files = {"sites": sites or [site(1)], "reads": reads or [read(1, "06-04 16:00", 60, ri=0)]}
        for name, messages in files.items():
            (tmp_path / f"{name}.json").write_text("\n".join(map(json.dumps, messages)))
        paths = (tmp_path / f"{name}.json" for name in files)
        return run_duos("check", "-", "--sites", *paths, *options, stdin=invoice)

    return run
