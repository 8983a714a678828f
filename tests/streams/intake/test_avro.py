"""Avro from Confluent's serializer must mean what the same message means in JSON."""

import json
import random
import struct
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference

from streams.kafka.clients import MAX_RECORD_BYTES
from tests.streams.intake.registry import published
from tests.support.data import cases
from tests.support.servers.api import mpan, site

START = datetime(2021, 10, 28, 16, tzinfo=UTC)
READ = {"mpan": mpan(1), "start": START}
MILLIS = {"type": "long", "logicalType": "timestamp-millis"}


def record(name="Read", **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def reading(energy="double", start=MILLIS, **more):
    return record(mpan="string", start=start, active_import_kwh=energy, **more)


def decimal(precision, scale, **more):
    return {
        "type": "bytes",
        "logicalType": "decimal",
        "precision": precision,
        "scale": scale,
    } | more


def array(items):
    return {"type": "array", "items": items}


def as_json(messages):
    return [json.dumps(each, default=str).encode() for each in messages]


@pytest.mark.parametrize("in_header", [False, True])
async def test_the_published_schemas_carry_the_worked_cases(registry, intake, in_header):
    reads = [each for name in cases.NAMES for each in cases.read_messages(name)[:10]]
    reads = [each | {"recorded_at": "2021-10-28T17:00:00.123Z"} for each in reads]
    reads = [each for each in reads if each["start"] < "2021-11"]
    times = ("start", "recorded_at")
    typed = [each | {name: datetime.fromisoformat(each[name]) for name in times} for each in reads]
    write = registry.writer(published("read.avsc"), in_header=in_header)
    taken = await intake.take("reads", *map(write, typed))
    assert taken.rows == (await intake.take("reads", *as_json(reads))).rows
    assert (len(taken.rows) >= len(reads) > 0, taken.rejects) == (True, [])

    sites = [each for name in cases.NAMES for each in cases.site_messages(name)]
    term = {"llfc": "500", "mic_kva": Decimal("80.125"), "from": date(2021, 4, 1)}
    thresholds = {"muted": ["budget"], "budget_percents": [50], "reactive_gbp": Decimal("0.07")}
    sites.append(site(1, terms=[term], thresholds=thresholds, name="Café", budget_gbp=1200.1))
    write = registry.writer(published("site.avsc"), in_header=in_header)
    taken = await intake.take("sites", *map(write, sites))
    assert taken.registrations == (await intake.take("sites", *as_json(sites))).registrations
    assert len(taken.registrations) == len(sites)


@pytest.mark.parametrize(
    ("kind", "kwh", "wh"),
    [
        ("int", 7, [7000]),
        ("string", "1.0005", [1001]),
        ("double", 0.1 + 0.2, [300]),
        ("double", 1.0005, [1001]),  # in binary it is just under the half
        ("float", 1.0005, [1001]),
        ("float", 20000.1, [20_000_100]),  # in binary, 20000.099609375
        (array(["null", "float"]), [0.1, None, 2.0005], [100, 2001]),
        (decimal(10, 4), Decimal("1.0005"), [1001]),
        (decimal(38, 20), Decimal("1.00049999999999999999"), [1000]),  # as a double, 1.0005
        (decimal(38, 18), Decimal("12"), [12_000]),
        (decimal(9, 3, type="fixed", name="Kwh", size=4), Decimal("16777.215"), [16_777_215]),
    ],
)
async def test_numbers_are_what_the_sender_wrote(registry, intake, kind, kwh, wh):
    sent = registry.writer(reading(kind))(READ | {"active_import_kwh": kwh})
    assert (await intake.take("reads", sent)).wh == wh


async def test_any_decimal_is_rounded_half_up_to_the_wh(registry, intake):
    rng = random.Random(0)
    counts = [rng.randrange(10**7) * 10**15 + 5 * 10**14 + rng.choice([-1, 0]) for _ in range(100)]
    run = [Decimal(f"{count}e-18") for count in counts]
    sent = registry.writer(reading(array(decimal(38, 18))))(READ | {"active_import_kwh": run})
    assert (await intake.take("reads", sent)).wh == [(n + 5 * 10**14) // 10**15 for n in counts]


@pytest.mark.parametrize(
    ("kind", "start"),
    [
        (MILLIS, 1635436800 * 10**3),
        (MILLIS | {"logicalType": "timestamp-micros"}, 1635436800 * 10**6),
        (MILLIS | {"logicalType": "timestamp-nanos"}, 1635436800 * 10**9),
        ({"type": "string", "avro.java.string": "String"}, "2021-10-28T17:00:00+01:00"),
    ],
)
async def test_times(registry, intake, kind, start):
    sent = registry.writer(reading(start=kind))(READ | {"start": start, "active_import_kwh": 1})
    assert [row[1] for row in (await intake.take("reads", sent)).rows] == [1635436800 // 1800]


@pytest.mark.parametrize(
    ("schema", "fields", "code", "says"),
    [
        (reading(start="long"), {"start": 1635436800000}, "bad_time", "logicalType"),
        (reading(), {"start": 2**62}, "bad_time", "is not a time"),
        (
            reading(start=MILLIS | {"logicalType": "local-timestamp-millis"}),
            {"start": 1635436800000},
            "no_offset",
            "offset",
        ),
        (reading(array("double")), {"active_import_kwh": [1, float("nan")]}, "bad_value", "NaN"),
        (reading(decimal(9, 3)), {"active_import_kwh": Decimal("-0.5")}, "bad_value", "negative"),
        (reading("bytes"), {"active_import_kwh": b"12"}, "bad_value", "2 bytes"),
        (reading(decimal(9, 3)), {"active_import_kwh": b"\1" * 200_000}, "bad_value", "bytes"),
        (reading(reactive_import_kvah="int"), {"reactive_import_kvah": 1}, "invalid", "kvah"),
        (reading(note="string"), {"note": "x" * 300_000}, "oversized", "limit"),
    ],
    ids=range(9),
)
async def test_what_would_be_a_guess_is_rejected(registry, intake, schema, fields, code, says):
    value, _ = registry.writer(schema)(READ | {"active_import_kwh": 1} | fields)
    (reject,) = (await intake.take("reads", value)).rejects
    assert (reject.code, says in reject.reason, reject.value) == (code, True, value)


async def test_a_reject_shows_avro_as_json(registry, intake):
    sent = registry.writer(reading())(READ | {"active_import_kwh": -1})
    (reject,) = (await intake.take("reads", sent)).rejects
    assert json.loads(reject.value_text)["mpan"] == mpan(1)


async def test_a_platforms_own_fields_are_ignored_and_null_is_left_out(registry, intake):
    more = {
        "quality": (["null", "string"], None),
        "valid_to": (MILLIS, 2**63 - 1),
        "trace": ({"type": "string", "logicalType": "uuid"}, "not one"),
        "tags": ({"type": "map", "values": "bytes"}, {"a": b"\xff"}),
        "source": (record("Source", hops=array("int")), {"hops": [1]}),
    }
    write = registry.writer(reading(**{name: kind for name, (kind, _) in more.items()}))
    sent = write(READ | {"active_import_kwh": 1} | {name: each for name, (_, each) in more.items()})
    assert (await intake.take("reads", sent)).wh == [1000]


@pytest.mark.parametrize("in_header", [False, True])
async def test_avro_that_begins_like_json_is_still_avro(registry, intake, in_header):
    (kwh,) = struct.unpack("<d", b'{"' + struct.pack("<d", 1.5)[2:])
    schema = record(active_import_kwh="double", mpan="string", start=MILLIS)
    sent = registry.writer(schema, in_header=in_header)(READ | {"active_import_kwh": kwh})
    assert (await intake.take("reads", sent)).wh == [1500]


async def test_references_are_followed(registry, intake):
    def refer(name):
        return SchemaReference(name, name, 1)

    kwh = decimal(9, 3, type="fixed", name="m.Kwh", size=4)
    read = reading("m.Kwh", other=["null", "m.Other"]) | {"name": "m.Read"}
    for name, schema, references in [
        ("m.Kwh", kwh, []),
        ("m.Other", record("m.Other", kwh="m.Kwh"), ["m.Kwh"]),
        ("m.Read", read, ["m.Kwh", "m.Other"]),
    ]:
        text = json.dumps(schema)
        registry.client.register_schema(name, Schema(text, "AVRO", list(map(refer, references))))
    write = registry.writer(Schema(json.dumps(read), "AVRO", [refer("m.Kwh"), refer("m.Other")]))
    value, _ = write(READ | {"active_import_kwh": Decimal("1.25"), "other": None})
    # A topic of several kinds of event has a union of references.
    union = registry.add(["m.Other", "m.Read"], references=[refer("m.Read").to_dict()])
    assert (await intake.take("reads", value, union + b"\2" + value[5:])).wh == [1250, 1250]


@pytest.mark.parametrize("in_header", [False, True])
async def test_an_avro_key_names_the_site_to_delete(registry, intake, in_header):
    keys = [
        registry.writer(schema, field="key", in_header=in_header)(key)
        for schema, key in [
            ('"string"', mpan(1)),
            ('"long"', int(mpan(2))),
            (record("Key", region="string", mpan="string"), {"region": "P", "mpan": mpan(3)}),
        ]
    ]
    taken = await intake.take("sites", *((None, headers, key) for key, headers in keys))
    assert [(each.mpan, each.site) for each in taken.registrations] == [
        (mpan(n), None) for n in (1, 2, 3)
    ]


def doubling(levels):
    schema = record("R0", a="null")
    for n in range(1, levels):
        schema = record(f"R{n}", a=schema, b=f"R{n - 1}")
    return schema


def chain(length):
    """Flat to look at, but each type holds the one before."""
    links = {
        f"f{n}": record(f"R{n}", a=f"R{n - 1}" if n else "int", b="int") for n in range(length)
    }
    return record(**links)


@pytest.mark.parametrize(
    ("schema", "says"),
    [
        (array("null"), "almost no bytes"),
        (array(record()), "almost no bytes"),
        (array({"type": "fixed", "name": "Nothing", "size": 0}), "almost no bytes"),
        (array(record(**{"n" * 10_000: "int"})), "almost no bytes"),
        ({"type": "map", "values": doubling(5)}, "almost no bytes"),
        (doubling(30), "no bytes"),
        (record("Node", next=["null", "Node"]), "contains itself"),
        (chain(100), "nested"),
        (record(a="Missing"), "Missing"),
        ("{", "cannot be used"),
        ("[" * 5000, "cannot be used"),
    ],
    ids=range(11),
)
async def test_a_schema_that_could_exhaust_the_worker_is_refused(registry, intake, schema, says):
    (reject,) = (await intake.take("reads", registry.add(schema) + b"\xfe" * 8 + b"\1\0")).rejects
    assert (reject.code, says in reject.reason) == ("bad_schema", True)


async def test_damage_costs_one_message(registry, intake):
    good, _ = registry.writer(published("read.avsc"))(READ | {"active_import_kwh": [1.5, "2"]})
    endless = registry.add(array("int")) + b"\xfe" * 8 + b"\1\0"
    vast = good[:5] + b"\xfe" * 8 + b"\1"
    taken = await intake.take("reads", good[:-1], good + b"\0", good[:5], endless, vast, good)
    assert (taken.codes, taken.wh) == (["bad_avro"] * 5, [1500, 2000])

    rng = random.Random(0)
    damaged = [bytearray(good) for _ in range(2000)]
    for each in damaged:
        each[rng.randrange(5, len(good))] = rng.randrange(256)
    codes = (await intake.take("reads", *map(bytes, damaged))).codes
    assert (len(codes) > 1000, "error" in codes) == (True, False)


async def test_the_densest_avro_still_fits_in_kafkas_records(registry, intake):
    start = datetime(2021, 9, 1, tzinfo=UTC)
    message = READ | {"start": start, "active_import_kwh": [1] * 1500}
    taken = await intake.take("reads", *[registry.writer(reading(array("int")))(message)] * 180)
    assert (len(taken.rows), max(taken.record_sizes) < MAX_RECORD_BYTES) == (270_000, True)
