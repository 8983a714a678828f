"""Records that are wrong in ways that only Kafka's own fields, or the wrong topic, allow."""

import json

from aiokafka.protocol.produce import ProduceRequest
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource

from models.messages import BY
from streams.kafka.clients import connected, new_admin
from streams.kafka.patches.internals import network_of
from streams.kafka.topics import ensure_topics
from tests.support.servers.api import mpan, read, site
from tests.support.servers.workers import WorkerProcess, eventually
from tests.support.topics import values

NO_TIME = -1
LAST_TIME = 2**63 - 1
NONE = 0
ZSTD = 4


class NotUtf8(str):
    def encode(self, *_):
        return b"\xff\xfe"


async def send(settings, name, messages, *, timestamp=None, headers=(), codec=NONE):
    """Write one batch to partition 0, with none of a producer's checks."""
    batch = _DefaultRecordBatchBuilderPy(2, codec, False, -1, -1, -1, 1 << 20)
    for offset, message in enumerate(messages):
        value = json.dumps(message).encode() if isinstance(message, dict) else message
        batch.append(offset, timestamp, b"key", value, list(headers))
    request = ProduceRequest(
        None, -1, 30_000, [(settings.topic(name), [(0, bytes(batch.build()))])]
    )
    async with connected(settings, new_admin(settings)) as admin:
        network = network_of(admin)
        reply = await network.send(network.get_random_node(), request)
    assert reply.topics[0][1][0][1] == 0, "Kafka took it"


def allow_any_timestamp(kafka, topics):
    """As Kafka did by default before version 4."""
    admin = AdminClient({"bootstrap.servers": kafka.address})
    name = "message.timestamp.after.max.ms"
    entry = ConfigEntry(name, str(LAST_TIME), incremental_operation=AlterConfigOpType.SET)
    for topic in topics:
        resource = ConfigResource("topic", topic, incremental_configs=[entry])
        admin.incremental_alter_configs([resource])[resource].result(30)

        def is_applied(resource=resource):
            return (
                admin.describe_configs([resource])[resource].result(30)[name].value == entry.value
            )

        eventually(is_applied)


async def test_no_record_holds_up_those_behind_it(kafka, settings):
    settings = settings.model_copy(update={"partitions": 1})
    await ensure_topics(settings)
    allow_any_timestamp(kafka, [settings.topic("sites"), settings.topic("reads")])
    odd = [
        {"timestamp": NO_TIME},
        {"timestamp": LAST_TIME},
        {"headers": [(NotUtf8("xx"), b"")]},
        {"headers": [(NotUtf8("xx"), None), (BY, None)], "codec": ZSTD},
        {"headers": [("__value_schema_id", b"\1"), ("__key_schema_id", None)]},
        {},
    ]
    junk = [b"", None, b'{"mpan": 1}', b"\1", b"\3\x91\1", b"\xc1" * 40]
    with WorkerProcess(settings) as worker:
        for name in ("links", "batches", "deliveries", "alerts"):
            await send(settings, name, junk)
        for n, fields in enumerate(odd, 1):
            await send(settings, "sites", [site(n), b"{"], **fields)
            await send(
                settings, "reads", [read(n, 1), b"{", read(n, 2, "2021-11-02T16:00Z")], **fields
            )

        def all_are_priced():
            for n, fields in enumerate(odd, 1):
                accrual = worker.accrual(mpan(n), "2021-11")
                assert accrual and accrual["total_gbp"], (fields, accrual)
                assert float(accrual["energy"]["import_kwh"]) == 3, fields
            return True

        eventually(all_are_priced)
        assert worker.http.get(f"/v1/sites/{mpan(2)}/history").is_success
        sources = [each["topic"].rpartition(".")[2] for each in values(settings, "rejects")]
        assert sorted(sources) == ["links"] * 6 + ["reads"] * 6 + ["sites"] * 6
        eventually(lambda: worker.log.count("was not written by this service") == 2 * len(junk))
        assert worker.metric("duos_reopenings_total", component="intake") == 0
        assert "Traceback" not in worker.log
