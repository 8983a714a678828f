"""Tests an upgrade from real workers of the first release, which know only stored format 1.

They must all be stopped first, and a mixture of old and new workers must stop safely.
"""

import pytest

from tests.release.checkout import FIRST_RELEASE
from tests.release.upgrading import (
    assert_each_breach_raised_once,
    code_of,
    live_service,
    stored_formats,
    wait_for_charges,
    wait_for_totals,
)
from tests.support.servers.workers import eventually
from tests.support.shared import ROOT

ADVICE = "stop every worker, then start the new ones"


@pytest.fixture
def service(kafka, settings, tmp_path):
    settings = settings.model_copy(update={"rollback_minutes": 0.05})
    with live_service(settings, code_of(FIRST_RELEASE, tmp_path)) as service:
        yield service


def test_a_mix_stops_safely_and_stopping_every_worker_first_works(service):
    first, second = service.workers
    old_code = first.code
    first.start()
    service.register(service.load.sites.values())
    service.feed()
    wait_for_charges(service)

    # A new worker joins the old one. It stores nothing, and the old one carries on.
    second.code = ROOT
    second.start(wait=False)
    service.feed(pieces=10, pause_s=0.3)
    assert second.process.wait(60) == 1
    assert ADVICE in second.log
    service.feed()
    wait_for_charges(service)
    assert stored_formats(service) == {1}

    # The operator follows the advice. Reads wait in Kafka meanwhile.
    service.feed()
    assert first.stop() == 0
    service.feed()
    first.code = ROOT
    first.start()
    service.assert_right()
    wait_for_totals(service)
    eventually(lambda: first.metric("duos_stored_format") == 3)

    # An old worker joins the new one. Neither can go on.
    second.code = old_code
    second.start(wait=False)
    service.feed(pieces=10, pause_s=0.3)
    assert first.process.wait(60) == 1
    assert ADVICE in first.log
    assert second.process.wait(60) == 1
    assert "has format version 3" in second.log

    service.feed()
    first.start()
    service.register(service.load.new_terms(12))
    service.assert_right()
    wait_for_totals(service)
    assert_each_breach_raised_once(service)
