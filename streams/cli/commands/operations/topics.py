"""`duos topics`: lists the topics to create, for a cluster that will not let the service do it."""

import json
import shlex
from dataclasses import asdict, dataclass
from typing import Annotated, Literal

import typer

from streams.kafka.creation import (
    DEFAULT_PARTITIONS,
    REPLICAS,
    TOPICS,
    partitions_for,
    wanted_config,
)
from streams.output.console import err
from streams.settings import Settings, load_settings

_NOTE = (
    "Only cleanup.policy and the partition counts are essential. Leave out any other setting that "
    "your cluster refuses, and run `duos doctor` afterwards to see what that costs."
)


@dataclass(frozen=True)
class _Topic:
    name: str
    partitions: int
    replication_factor: int
    config: dict[str, str]


def command(
    output: Annotated[
        Literal["table", "json", "shell"],
        typer.Option(
            "--format",
            help="How to print the topics. shell gives a kafka-topics.sh command for each.",
        ),
    ] = "table",
) -> None:
    """Print every topic with its partitions and settings, for making them by hand.

    It needs no broker, and uses DUOS_PREFIX, DUOS_PARTITIONS and DUOS_REPLICATION_FACTOR.
    """
    settings = load_settings()
    topics = [_topic(settings, name) for name in TOPICS]
    if output == "json":
        print(json.dumps(list(map(asdict, topics)), indent=2))
    elif output == "shell":
        print("\n".join(_as_command(settings, topic) for topic in topics))
    else:
        _print_table(topics)
    err.print(_NOTE)


def _topic(settings: Settings, name: str) -> _Topic:
    replicas = settings.replication_factor or REPLICAS
    return _Topic(
        name=settings.topic(name),
        partitions=partitions_for(name, settings.partitions or DEFAULT_PARTITIONS),
        replication_factor=replicas,
        config=wanted_config(name, replicas),
    )


def _pairs(topic: _Topic) -> list[str]:
    return [f"{setting}={value}" for setting, value in topic.config.items()]


def _print_table(topics: list[_Topic]) -> None:
    """Print each topic on one line, however narrow the terminal, so that grep works."""
    width = max(len(topic.name) for topic in topics)
    print(f"{'Topic':{width}}  Partitions  Replicas  Settings")
    for topic in topics:
        counts = f"{topic.partitions:10}  {topic.replication_factor:8}"
        print(f"{topic.name:{width}}  {counts}  {' '.join(_pairs(topic))}")


def _as_command(settings: Settings, topic: _Topic) -> str:
    """Return a shell command that creates a topic.

    It ends with "$@", so that a script of these passes on its own arguments, such as a
    --command-config with a login.
    """
    words = [
        *("kafka-topics.sh", "--bootstrap-server", settings.brokers),
        *("--create", "--if-not-exists", "--topic", topic.name),
        *("--partitions", str(topic.partitions)),
        *("--replication-factor", str(topic.replication_factor)),
        *(word for pair in _pairs(topic) for word in ("--config", pair)),
    ]
    return f'{shlex.join(words)} "$@"'
