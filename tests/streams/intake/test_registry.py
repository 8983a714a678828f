"""A registry that does not answer properly delays messages, and never has one rejected."""

import asyncio
from datetime import UTC, datetime

import pytest

from models.errors import InputError
from tests.streams.intake.registry import PASSWORD, Registry, published
from tests.streams.intake.rig import Intake, records
from tests.support.data.bad_messages import ONE
from tests.support.servers.api import read
from tests.support.servers.ports import free_port


@pytest.fixture
def avro(registry):
    message = {**read(1, 2.5, datetime(2021, 10, 28, tzinfo=UTC)), "reactive_import_kvarh": None}
    return registry.writer(published("read.avsc"))(message)[0]


async def held(intake, avro, caplog):
    """Only what is before the Avro is ever ready. Returns the warning."""
    fetched = records("reads", ONE, avro[:5] + ONE, avro, ONE)
    async with asyncio.timeout(60):
        while not caplog.messages:
            assert await intake.batcher.ready(fetched) == 2
            await asyncio.sleep(0.01)
    for _ in range(10):
        assert await intake.batcher.ready(fetched) == 2
        await asyncio.sleep(0.01)
    (warning,) = caplog.messages
    assert PASSWORD not in warning
    return warning


@pytest.mark.parametrize(
    "fault",
    [
        (500, {"error_code": 50001, "message": "Error in the backend data store"}),
        (503, "<html>Service Unavailable</html>"),
        (429, {"error_code": 429}),
        (404, "<html>No such route</html>"),
        (404, {"error_code": 404, "message": "HTTP 404 Not Found"}),
        (403, {"error_code": 40301}),
        (200, "<html>Sign in</html>"),
        (200, {}),
    ],
    ids=range(8),
)
async def test_a_fault_holds_messages_until_it_clears(
    registry, intake, avro, caplog, monkeypatch, fault
):
    monkeypatch.setattr("streams.intake.registry.WITHHELD_GRACE_S", 0)
    registry.fault = fault
    assert "DUOS_SCHEMA_REGISTRY_" in await held(intake, avro, caplog)
    # A lookup that straddles the recovery looks like a schema withheld, which the grace allows for.
    monkeypatch.setattr("streams.intake.registry.WITHHELD_GRACE_S", 60)
    registry.fault = None
    assert (await intake.take("reads", avro)).wh == [2500]


@pytest.mark.parametrize(
    ("setting", "value", "advice"),
    [("password", "wrong", "PASSWORD"), ("ca_file", None, "CA_FILE"), ("url", "down", "URL")],
)
async def test_a_wrong_setting_holds_them_and_is_named(
    registry, avro, caplog, setting, value, advice
):
    value = f"http://127.0.0.1:{free_port()}" if value == "down" else value
    intake = Intake(**registry.settings | {f"schema_registry_{setting}": value})
    assert f"DUOS_SCHEMA_REGISTRY_{advice}" in await held(intake, avro, caplog)


async def test_a_registry_that_hangs_is_asked_once_and_not_waited_for(registry, intake, avro):
    registry.answering.clear()
    before = registry.requests
    for _ in range(50):
        assert await intake.batcher.ready(records("reads", ONE, avro)) == 1
    assert await intake.batcher.ready(records("sites", (None, (), avro))) == 0
    # Any other key is not read, and a link is not a user's message.
    assert await intake.batcher.ready(records("sites", (b"{}", (), avro))) == 1
    assert await intake.batcher.ready(records("reads", (None, (), avro))) == 1
    assert await intake.batcher.ready(records("links", avro)) == 1
    registry.answering.set()
    assert (await intake.take("reads", avro)).wh == [2500]
    assert registry.requests == before + 1

    registry.answering.clear()
    assert await intake.batcher.ready(records("reads", avro, avro)) == 2


async def test_an_unknown_schema_is_rejected_until_it_is_registered(
    registry, intake, avro, monkeypatch
):
    schema = registry.schemas.pop()
    beyond_java = b"\0\xff\xff\xff\xff" + avro[5:]
    dangling = [{"name": "Gone", "subject": "gone", "version": 1}]
    registry.schemas.append({**schema, "id": 9, "references": dangling})
    taken = await intake.take("reads", avro, beyond_java, b"\0\0\0\0\x09" + avro[5:], ONE)
    assert (taken.codes, taken.wh) == (["unknown_schema"] * 3, [1000])
    assert "no schema 1," in taken.rejects[0].reason

    registry.schemas.append(schema)
    monkeypatch.setattr("streams.intake.registry.UNKNOWN_FOR_S", 0)
    assert (await intake.take("reads", taken.rejects[0].value)).wh == [2500]


@pytest.mark.parametrize(
    ("word", "reply", "junk"),
    [
        ("guids", (404, {"error_code": 404, "message": "Not Found"}), b"\1" + b"\xa7" * 20),
        ("guids", (404, "<html>Not Found</html>"), b"\1" + b"\xa7" * 16),
        ("guids", (405, ""), b"\1" + b"\xa7" * 20),
        ("ids", (404, "<html>Not Found</html>"), b"\0\0\0\0\x07\xa7"),
    ],
    ids=["karapace", "redpanda", "no-method", "behind-a-gateway"],
)
async def test_junk_that_a_working_registry_cannot_look_up_is_rejected(
    registry, intake, word, reply, junk
):
    registry.faults[word] = reply
    taken = await intake.take("reads", junk, ONE)
    assert (taken.codes, taken.wh) == (["unknown_schema"], [1000])
    assert taken.rejects[0].value == junk


@pytest.mark.parametrize("reply", [(500, {"error_code": 50001}), (403, {}), (200, {})], ids=str)
async def test_one_schema_that_keeps_failing_waits_and_is_then_rejected(
    registry, intake, avro, caplog, monkeypatch, reply
):
    registry.faults["1"] = reply
    await held(intake, avro, caplog)
    monkeypatch.setattr("streams.intake.registry.WITHHELD_GRACE_S", 0.05)
    taken = await intake.take("reads", avro, ONE)
    assert (taken.codes, taken.wh) == (["unknown_schema"], [1000])
    assert f"does not give schema 1 (it answered {reply[0]})" in taken.rejects[0].reason

    registry.faults.clear()
    monkeypatch.setattr("streams.intake.registry.UNKNOWN_FOR_S", 0)
    assert (await intake.take("reads", taken.rejects[0].value)).wh == [2500]


async def test_a_node_that_has_not_yet_heard_of_a_schema_is_asked_again(
    registry, intake, avro, monkeypatch
):
    monkeypatch.setattr("streams.intake.registry.GRACE_S", 60)
    schema = registry.schemas.pop()
    before = registry.requests
    while registry.requests < before + 2:
        assert await intake.batcher.ready(records("reads", avro)) == 0
        await asyncio.sleep(0.01)
    registry.schemas.append(schema)
    assert (await intake.take("reads", avro)).wh == [2500]


async def test_a_client_certificate_and_a_second_url(tmp_path_factory, avro):
    with Registry(tmp_path_factory.mktemp("mutual"), client_certificates=True) as registry:
        registry.add(published("read.avsc"))
        mine = {
            "schema_registry_url": f"https://127.0.0.1:{free_port()},{registry.url}",
            "schema_registry_cert_file": registry.cert_file,
            "schema_registry_key_file": registry.key_file,
        }
        assert (await Intake(**registry.settings | mine).take("reads", avro)).wh == [2500]


@pytest.mark.parametrize(
    ("setting", "value", "says"),
    [
        ("url", "127.0.0.1:8081", "http://"),
        ("ca_file", "none.pem", "PEM"),
        ("password", None, "both"),
    ],
)
def test_settings_that_could_never_work_stop_the_start(registry, setting, value, says):
    with pytest.raises(InputError, match=says):
        Intake(**registry.settings | {f"schema_registry_{setting}": value})
