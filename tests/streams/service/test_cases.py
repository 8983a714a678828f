"""The main job: reads go into Kafka, and the right charges come out of the topic and the API."""

import random
import shutil

import pytest

from streams.ledger.batches import partition_of
from tests.support.data import cases
from tests.support.servers.api import all_pages
from tests.support.servers.workers import WorkerProcess, eventually
from tests.support.settings import new_settings
from tests.support.topics import last_values, produce


def register(settings, name):
    produce(settings, "sites", [(site["mpan"], site) for site in cases.site_messages(name)])


def assert_right(worker, names):
    wanted = [accrual for name in names for accrual in cases.expected(name)]

    def right():
        published = last_values(worker.settings, "accruals")
        for each in wanted:
            served = worker.accrual(each["mpan"], each["month"])
            cases.assert_matches(served, each)
            assert published.get(f"{each['mpan']}/{each['month']}") == served
        return True

    eventually(right)


def test_every_case_from_librdkafka_and_again_after_losing_the_disk(settings):
    with WorkerProcess(settings) as worker:
        for name in cases.NAMES:
            register(settings, name)
        reads = [read for name in cases.NAMES for read in cases.read_messages(name)]
        produce(settings, "reads", [(read["mpan"], read) for read in reads])
        assert_right(worker, cases.NAMES)
        assert worker.stop() == 0
        before = last_values(settings, "accruals")

        shutil.rmtree(settings.data_dir)
        worker.start()
        assert {key: worker.accrual(*key.split("/")) for key in before} == before


def test_every_case_shuffled_doubled_keyless_and_ahead_of_its_site(settings):
    reads = [read for name in cases.NAMES for read in cases.read_messages(name)]
    doubled = reads + reads[::3]
    random.Random(1).shuffle(doubled)
    with WorkerProcess(settings) as worker:
        unsticky = {"sticky.partitioning.linger.ms": 0}
        produce(settings, "reads", [(None, read) for read in doubled], **unsticky)
        mpans = {read["mpan"] for read in reads}
        eventually(lambda: worker.metric("duos_waiting_mpans") == len(mpans))
        assert last_values(settings, "accruals") == {}

        for name in cases.NAMES:
            register(settings, name)
        assert_right(worker, cases.NAMES)
        # Some terms have no end, and no schedule for this year knows their codes.
        assert all(each["month"] > "2023" for each in all_pages(worker.http, "/v1/waiting"))


@pytest.fixture(scope="module")
def worker(broker, tmp_path_factory):
    settings = new_settings(broker, tmp_path_factory.mktemp("cases"), partitions=4)
    with WorkerProcess(settings) as worker:
        yield worker


def test_eight_months_of_a_real_school(worker):
    reads = cases.read_messages(cases.SCHOOL)
    register(worker.settings, cases.SCHOOL)
    produce(worker.settings, "reads", [(read["mpan"], read) for read in reads])
    assert_right(worker, [cases.SCHOOL])


@pytest.mark.parametrize("name", cases.EDGE_NAMES)
def test_the_edges_of_the_rules_with_members_on_other_partitions(worker, name):
    mpans = [site["mpan"] for site in cases.site_messages(name)]
    assert len({partition_of(mpan, 4) for mpan in mpans}) == len(mpans)
    register(worker.settings, name)
    reads = cases.read_messages(name)
    before = worker.metric("duos_reads_total")
    produce(worker.settings, "reads", [(None, read) for read in reads])
    eventually(lambda: worker.metric("duos_reads_total") == before + len(reads))
    eventually(lambda: cases.assert_edge(name, worker.accrual))

    # The cases share MPANs, and a read still on its way would be kept for the next.
    produce(worker.settings, "sites", [(mpan, None) for mpan in mpans])
    eventually(lambda: all(worker.http.get(f"/v1/sites/{m}").status_code == 404 for m in mpans))
