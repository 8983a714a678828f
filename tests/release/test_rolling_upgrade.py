"""Tests a rolling upgrade under load, from real workers of the last release.

Those write stored format 2, and today's workers write format 3 once the rollback period is over.
"""

import re
import shutil
import signal
from collections import Counter

import pytest

from tests.chaos.load import START
from tests.release.checkout import LAST_RELEASE
from tests.release.upgrading import (
    assert_each_breach_raised_once,
    code_of,
    live_service,
    stored_formats,
    wait_for_charges,
    wait_for_totals,
)
from tests.support.data.pricing import mpan
from tests.support.servers.receivers import Receiver
from tests.support.servers.workers import eventually
from tests.support.shared import ROOT
from tests.support.topics import consume, values


@pytest.fixture
def old_code(tmp_path):
    return code_of(LAST_RELEASE, tmp_path)


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def service(kafka, settings, old_code, receiver):
    with live_service(receiver.as_operators(settings, delivery_attempts=50), old_code) as service:
        yield service


def replace(service, worker, code):
    """Restart a worker with other code, while a round of reads is on its way."""
    service.feed(pieces=3)
    assert worker.stop() == 0
    worker.code = code
    worker.start()


def assert_nothing_lost(service):
    wait_for_charges(service)
    wait_for_totals(service)
    assert_each_breach_raised_once(service)


def test_each_worker_is_replaced_in_turn(service, receiver, old_code):
    first, second = service.workers
    first.start(wait=False)
    second.start().wait_until_ready()
    service.register(service.load.sites.values())
    service.feed()
    receiver.wait_for(3, kind="capacity_exceeded")
    delivered = list(receiver.received)
    # From here the webhook is down, so deliveries pass from release to release in the outbox.
    receiver.status = 503

    # The new workers take every partition, and go on writing format 2.
    replace(service, first, ROOT)
    replace(service, second, ROOT)
    # A converted month keeps no recent rows until its next day, so only these will have any.
    service.register(service.load.add_newcomers())
    service.wait_until_idle()
    service.feed()
    service.assert_right()
    assert_nothing_lost(service)
    assert [each.metric("duos_stored_format") for each in service.workers] == [2, 2]

    # The operator goes back within the rollback period. Old workers carry on from those records.
    replace(service, first, old_code)
    replace(service, second, old_code)
    service.register(service.load.new_terms(6))
    service.feed()
    assert_nothing_lost(service)

    # They upgrade again, with a short rollback period. The last old worker dies with work waiting.
    for worker in service.workers:
        worker.settings = worker.settings.model_copy(update={"rollback_minutes": 0.05})
    replace(service, first, ROOT)
    second.process.send_signal(signal.SIGSTOP)
    assert stored_formats(service) == {1, 2}
    service.feed()
    second.kill()
    second.code = ROOT
    second.start()
    eventually(lambda: all(each.metric("duos_stored_format") == 3 for each in service.workers))

    # An ended month is corrected in format 3, and a worker restores all three formats from Kafka.
    correction = {"mpan": mpan(0, 17), "start": START.isoformat(), "active_import_kwh": [900] * 4}
    service.load.extra = [correction | {"recorded_at": "2023-01-01T00:00:00Z"}]
    service.feed()
    first.stop()
    shutil.rmtree(first.settings.data_dir)
    first.start()
    service.register(service.load.new_terms(12))
    service.feed()
    service.assert_right()
    assert_nothing_lost(service)
    assert stored_formats(service) == {1, 2, 3}
    assert not re.search("Traceback|format version|ValidationError", first.log + second.log)

    # The webhook comes back. Every alert must be accepted exactly once.
    refused = len(receiver.received)
    receiver.status = 200
    alerts = [each for each in values(service.settings, "alerts") if not each["late"]]
    assert any(each["kind"] == "restated" and each["mpan"] == mpan(0, 17) for each in alerts)

    def accepted():
        requests = delivered + receiver.received[refused:]
        return Counter(each.json["id"] for each in requests)

    eventually(lambda: accepted().keys() >= {each["id"] for each in alerts}, 180)
    assert set(accepted().values()) == {1}

    # Going back is now refused, and the old worker publishes nothing.
    second.stop()
    published = consume(service.settings, "accruals")
    second.code = old_code
    assert second.start(wait=False).process.wait(60) == 1
    assert "has format version 3" in second.log
    service.assert_right([first])
    assert sorted(consume(service.settings, "accruals")) == sorted(published)
