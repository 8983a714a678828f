"""What needs no registry: JSON behind Confluent's header, and naming what cannot be read."""

import json
import subprocess
import sys
from datetime import datetime

import pytest

from tests.streams.intake.registry import published
from tests.streams.intake.rig import Intake
from tests.support.data.bad_messages import BAD_READS, ONE
from tests.support.servers.api import mpan, read, site

HEADER = b"\0\0\0\0\7"
# Message index 0; field 1, a string of 13 bytes; field 2, a varint; field 3, the double 1.5.
PROTOBUF = b"\0\x0a\x0d1790000000011\x10\x80\x9a\xeb\x8b\x06\x19\0\0\0\0\0\0\xf8\x3f"


@pytest.mark.parametrize("in_header", [False, True])
async def test_framed_json_needs_no_set_up(registry, in_header):
    def writer(schema, **options):
        return registry.writer(schema, avro=False, in_header=in_header, **options)

    message = read(1, [1.5, None, "0.0005"], "2021-10-28T16:00:00Z")
    taken = await Intake().take("reads", writer(published("read.schema.json"))(message))
    assert taken.wh == [1500, 1, 0]

    keys = [
        writer({"type": "string"}, field="key")(mpan(2)),
        writer({"type": "object"}, field="key")({"mpan": mpan(3)}),
    ]
    taken = await Intake().take(
        "sites",
        writer(published("site.schema.json"))(site(1)),
        *((None, headers, key) for key, headers in keys),
    )
    assert [(each.mpan, each.site is None) for each in taken.registrations] == [
        (mpan(1), False),
        (mpan(2), True),
        (mpan(3), True),
    ]


async def test_framed_json_is_checked_like_any_other_and_rejected_with_its_frame():
    bad = [(HEADER + payload, code) for payload, code, _ in BAD_READS if payload[:1] == b"{"]
    bad += [(HEADER + ONE[:-1], "not_json"), (ONE.decode().encode("utf-16-be"), "not_json")]
    bad += [(b"\0\0", "not_json"), (None, "not_json")]
    taken = await Intake().take("reads", *(payload for payload, _ in bad), HEADER + ONE, ONE)
    assert [(each.value, each.code) for each in taken.rejects] == [(p or b"", c) for p, c in bad]
    assert taken.wh == [1000, 1000]


async def test_other_headers_change_nothing():
    headers = [("traceparent", b"\0\0\0\0\1"), ("__value_schema_id", None)]
    assert (await Intake().take("reads", (ONE, headers))).wh == [1000]


@pytest.mark.parametrize("in_header", [False, True])
async def test_avro_with_no_registry_is_rejected_so_that_it_can_be_replayed(
    registry, intake, in_header
):
    message = read(1, 2.5, datetime.fromisoformat("2021-10-28T16:00:00Z"))
    sent = registry.writer(published("read.avsc"), in_header=in_header)(message)
    (reject,) = (await Intake().take("reads", sent)).rejects
    assert (reject.code, "DUOS_SCHEMA_REGISTRY_URL" in reject.reason) == ("no_registry", True)
    # A replay sends the value and no headers.
    assert (await intake.take("reads", reject.value)).wh == [2500, 0]


@pytest.mark.parametrize("topic", ["reads", "sites"])
async def test_protobuf_is_named_with_a_registry_or_without(registry, intake, topic):
    frame = registry.add('syntax = "proto3"; message Read {}', schemaType="PROTOBUF")
    in_header = PROTOBUF[1:], [("__value_schema_id", b"\1" + (1).to_bytes(16) + b"\0")]
    for each in (intake, Intake()):
        taken = await each.take(topic, frame + PROTOBUF, in_header, frame + b"\2\2" + PROTOBUF[1:])
        assert taken.codes == ["protobuf"] * 3
        assert all("Protobuf" in reject.reason for reject in taken.rejects)
        assert taken.rejects[0].value == frame + PROTOBUF


async def test_a_key_that_names_no_site_deletes_nothing():
    keys = [None, HEADER + json.dumps({"site_id": 1234}).encode(), HEADER + b"\x1a1790000000011"]
    taken = await Intake().take("sites", *((None, (), key) for key in keys))
    assert (taken.registrations, taken.codes) == ([], ["bad_mpan", "bad_mpan", "no_registry"])


def test_without_a_registry_its_libraries_are_not_loaded():
    code = (
        "import sys, tests.streams.intake.rig as t; t.Intake();"
        "sys.exit(any(n.startswith(('fastavro', 'confluent_kafka.schema')) for n in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
