import base64

import pytest

from tests.support.data import cases
from tests.support.data.bad_messages import BAD_READS
from tests.support.servers.workers import WorkerProcess
from tests.support.topics import produce, values

CASE = "shepd-2021-lv-breach"


def test_bad_messages_are_rejected_with_their_bytes_and_stop_nothing(settings):
    (site,) = cases.site_messages(CASE)
    reads = cases.read_messages(CASE)
    key = site["mpan"]
    bad_site = b'{"mpan": "1790000000011", "terms": [{"llfc": "500", "mic_kva": "lots"}]}'
    mixed = [(key, read) for read in reads]
    for n, (payload, _, _) in enumerate(BAD_READS):
        mixed.insert(n * 5, (key, payload))
    with WorkerProcess(settings) as worker:
        produce(settings, "sites", [(key, site), (key, bad_site)])
        produce(settings, "reads", mixed)
        cases.assert_served(worker, CASE)

        rejects = {
            base64.b64decode(each["value_base64"]): each for each in values(settings, "rejects")
        }
        assert "mic_kva is 'lots'" in rejects.pop(bad_site)["reason"]
        assert {payload: each["code"] for payload, each in rejects.items()} == {
            payload: code for payload, code, _ in BAD_READS
        }
        assert {each["topic"] for each in rejects.values()} == {settings.topic("reads")}
        assert worker.metric("duos_rejects_total") == len(BAD_READS) + 1
        assert worker.metric("duos_reads_total", outcome="rejected") == len(BAD_READS)


@pytest.mark.usefixtures("kafka")
def test_every_compression(settings):
    (site,) = cases.site_messages(CASE)
    reads = cases.read_messages(CASE)
    with WorkerProcess(settings) as worker:
        produce(settings, "sites", [(site["mpan"], site)])
        for n, codec in enumerate(["lz4", "zstd", "snappy", "gzip"]):
            some = [(None, read) for read in reads[n::4]]
            produce(settings, "reads", some, **{"compression.type": codec, "linger.ms": 100})
        cases.assert_served(worker, CASE)
