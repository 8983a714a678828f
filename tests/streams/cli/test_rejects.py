import asyncio
import json
from datetime import UTC, datetime

import pytest
from confluent_kafka.admin import AdminClient, NewTopic
from typer.testing import CliRunner

from models.errors import DuosError, InputError
from models.reject import Reject
from streams.cli.commands.operations.rejects import command
from streams.kafka.topics import ensure_topics
from tests.support.servers.api import mpan, read, site
from tests.support.servers.workers import WorkerProcess, eventually
from tests.support.topics import consume, produce

THEN = datetime(2021, 11, 1, 17, tzinfo=UTC)


@pytest.fixture
def run(settings, monkeypatch):
    monkeypatch.setattr("streams.cli.commands.operations.rejects.load_settings", lambda: settings)
    return lambda *arguments: CliRunner().invoke(command, arguments, catch_exceptions=False)


def listed(run, *arguments):
    return json.loads(run("list", "--format", "json", *arguments).stdout)


def put_rejects(settings, *rejects):
    asyncio.run(ensure_topics(settings))
    produce(settings, "rejects", [(None, each.model_dump_json().encode()) for each in rejects])


def reject(settings, message, offset, code="future", **fields):
    fields = {"topic": settings.topic("reads"), "timestamp": THEN, "partition": 0} | fields
    value = message if isinstance(message, bytes) else json.dumps(message).encode()
    return Reject.of(InputError("why\x1b[2J", code), value, offset=offset, **fields)


def test_a_replay_is_priced_once_and_never_over_a_later_correction(settings, run):
    with WorkerProcess(settings) as worker:
        produce(settings, "sites", [(mpan(1), site(1))])
        produce(settings, "reads", [(None, read(1, 5)), (b"k", b"not json"), (b"k", b"not json")])
        # As if a wrong clock had had these two rejected. The first has since been corrected.
        stale = read(1, 999)
        lost = read(1, 7, "2021-11-01T16:30:00Z")
        put_rejects(settings, reject(settings, stale, 900), reject(settings, lost, 901))
        eventually(lambda: len(consume(settings, "rejects")) == 4)

        assert run("replay").stdout == "Replayed 4\n"
        eventually(lambda: worker.accrual(mpan(1), "2021-11")["half_hours"]["received"] == 2)
        eventually(lambda: len(consume(settings, "rejects")) == 6)
        assert worker.accrual(mpan(1), "2021-11")["energy"]["import_kwh"] == "12.000"
        assert consume(settings, "reads").count((b"k", b"not json")) == 4
        states = [each["state"] for each in listed(run, "--all")]
        assert states == ["replayed"] * 2 + ["rejected_again"] * 2

        second = run("replay")
        assert (second.stdout, "--again" in second.stderr) == ("Replayed 0\n", True)
        assert run("replay", "--again").stdout == "Replayed 2\n"
        eventually(lambda: len(consume(settings, "rejects")) == 8)
        assert [(e["code"], e["state"]) for e in listed(run)] == [
            ("not_json", "rejected_again")
        ] * 2


def test_the_list_has_each_once_and_can_be_filtered(settings, run):
    first = reject(settings, read(1, 1), 0)
    spaced = read(2, 1) | {"mpan": f"{mpan(2)[:2]} {mpan(2)[2:]}"}
    later = reject(settings, spaced, 1, "off_grid", timestamp=THEN.replace(day=3))
    mistyped = reject(settings, read(1, 1) | {"mpan": "179"}, 2, "bad_mpan")
    put_rejects(settings, later, first, first, mistyped)
    produce(settings, "rejects", [(None, b"junk")])
    for arguments, offsets in {
        "--all": {0, 1, 2},
        "--code future --code bad_mpan": {0, 2},
        f"--mpan {mpan(2)}": {1},
        "--mpan 179": {2},
        "--since 2021-11-02": {1},
        "--until 2021-11-01": {0, 2},
        "--until 2021-11-01T16:59:59Z": set(),
    }.items():
        assert sorted(each["offset"] for each in listed(run, *arguments.split())) == sorted(offsets)
    table = run("list")
    assert table.stdout.splitlines()[-1].split()[:3] == [
        "2021-11-03T17:00:00Z",
        mpan(2),
        "off_grid",
    ]
    assert "\x1b[2J" not in table.stdout
    assert "1 records on the topic are not rejects" in table.stderr


def test_what_cannot_safely_be_replayed_is_not(settings, run):
    put_rejects(
        settings,
        reject(settings, b"x" * 20, 0, "oversized", keep_bytes=10),
        reject(settings, site(1), 0, "invalid", topic=settings.topic("sites")),
        reject(settings, read(1, 16777.215), None, "implausible", partition=None),
    )
    result = run("replay")
    assert (result.exit_code, result.stdout) == (1, "Replayed 0\n")
    for why in ("reads/0/0 was not replayed: only its start", "later registration", "held values"):
        assert why in result.stderr
    assert consume(settings, "reads") == consume(settings, "sites") == []


def test_a_topic_that_would_restamp_a_replay_is_refused(kafka, settings, run):
    config = {"message.timestamp.type": "LogAppendTime"}
    admin = AdminClient({"bootstrap.servers": settings.brokers})
    for made in admin.create_topics([NewTopic(settings.topic("reads"), 2, config=config)]).values():
        made.result()
    put_rejects(settings, reject(settings, read(1, 1), 0))
    with pytest.raises(DuosError, match="LogAppendTime"):
        run("replay")


def test_a_mistyped_prefix_or_time_is_an_error_and_not_an_empty_list(run):
    with pytest.raises(DuosError, match="check DUOS_PREFIX"):
        run("list")
    with pytest.raises(InputError, match="is not like"):
        run("list", "--since", "2021-11-01T10:00")
