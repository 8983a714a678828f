"""IF-021 through a real broker and worker."""

import json
import random
import shutil
import subprocess

import pytest

from tests.support.data import cases
from tests.support.data.dip import (
    SAMPLE_NAMES,
    SAMPLES,
    encode,
    if021,
    other_message,
    sample_messages,
)
from tests.support.data.feeds import MPAN
from tests.support.servers.workers import WorkerProcess, duos, eventually
from tests.support.topics import consume, produce


def register(settings):
    sites = [site for name in SAMPLE_NAMES for site in cases.site_messages(name)]
    produce(settings, "sites", [(site["mpan"], site) for site in sites])


def kcat(settings, *files, lines=()):
    """Send each file as one record, or else each line."""
    command = ["kcat", "-P", "-b", settings.brokers, "-t", settings.topic("reads"), *files]
    subprocess.run(command, input=b"\n".join(lines), check=True, timeout=60)


@pytest.mark.skipif(not shutil.which("kcat"), reason="needs kcat")
@pytest.mark.parametrize("as_arrays", [False, True], ids=["message by message", "whole arrays"])
def test_the_samples_sent_with_kcat_give_their_cases_totals(settings, as_arrays):
    messages = [message for name in SAMPLE_NAMES for message in sample_messages(name)]
    with WorkerProcess(settings) as worker:
        register(settings)
        if as_arrays:
            kcat(settings, *(SAMPLES / f"{name}.json" for name in reversed(SAMPLE_NAMES)))
        else:
            random.Random(1).shuffle(messages)
            # Several commits, so that revisions meet what is stored as well as each other.
            for first in range(0, len(messages), 20):
                before = worker.metric("duos_reads_total")
                kcat(settings, lines=map(encode, messages[first : first + 20]))
                eventually(lambda before=before: worker.metric("duos_reads_total") > before)
        cases.assert_served(worker, *SAMPLE_NAMES)
        assert consume(settings, "rejects") == []


def import_kwh(worker):
    accrual = worker.accrual(MPAN, "2021-07")
    return accrual and accrual["energy"]["import_kwh"]


def test_test_data_waits_in_the_rejects_and_no_way_in_lets_a_replay_undo_a_correction(settings):
    # Both replay an estimate of 200 kWh for 15:00, which the actual of 1 kWh has since replaced.
    uploaded = if021("0.100", ("0.200", "E1"), ("200.000", "E1"), start="2021-07-01T14:00")
    sent = if021(("200.000", "E1"), "0.400", start="2021-07-01T15:00")
    actual = if021("1.000", sent="2021-07-05T06:00:00+00:00")
    first_test = if021("10.000", start="2021-07-01T16:00", environment="SIT")
    second_test = if021("20.000", start="2021-07-01T16:30", environment="SIT")
    uploaded_test = if021("4.000", start="2021-07-01T17:00", environment="SIT")
    others = [if021("500.000", interface="IF-014"), other_message("REP-900")]

    with WorkerProcess(settings) as worker:
        produce(settings, "sites", [(MPAN, {"mpan": MPAN, "terms": [{"llfc": "100"}]})])
        produce(settings, "reads", [(None, encode([actual, first_test, *others, second_test]))])
        eventually(lambda: import_kwh(worker) == "1.000")
        assert worker.metric("duos_dip_messages_passed_over_total", interface="IF-014") == 1
        listed = json.loads(duos(settings, "rejects", "list", "--format", "json").stdout)
        assert [(each["code"], each["item"], each["mpan"]) for each in listed] == [
            ("test_data", 2, MPAN),
            ("test_data", 5, MPAN),
        ]

        receipt = worker.http.post("/v1/reads", json=[uploaded, uploaded_test, *others]).json()
        assert (receipt["accepted"], receipt["problems"][0]["code"]) == (3, "test_data")
        assert "1 of 'IF-014', 1 of 'REP-900'" in receipt["notes"][0]
        assert duos(settings, "send", "-", input=json.dumps(sent)).returncode == 0
        assert worker.stop() == 0

        worker.env["DUOS_PRICE_TEST_DATA"] = "true"
        worker.start()
        assert duos(settings, "rejects", "replay").stdout == "Replayed 2\n"
        eventually(lambda: import_kwh(worker) == "31.700")  # 0.1 + 0.2 + 1 + 0.4 + 10 + 20
        assert worker.accrual(MPAN, "2021-07")["half_hours"]["estimated"] == 1
        assert worker.http.post("/v1/reads", json=uploaded_test).json()["accepted"] == 1
