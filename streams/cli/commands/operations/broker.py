"""`duos broker`."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from streams.broker import ApacheKafka
from streams.broker.jars import KAFKA_VERSION
from streams.output.console import err


def command(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 9092,
    data_dir: Annotated[Path, typer.Option(help="Where the topics are kept.")] = Path("duos-kafka"),
    kafka_version: Annotated[
        str, typer.Option(help="The version of Apache Kafka, from 3.9 on.")
    ] = KAFKA_VERSION,
) -> None:
    """Run a local Apache Kafka on loopback, until Ctrl-C.

    It needs Java 17 or later, and Maven to fetch the jars the first time.
    """
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, signal.default_int_handler)
    kafka = ApacheKafka(data_dir, port, progress=err.print, version=kafka_version)
    err.print(f"Starting Apache Kafka {kafka.version}, with its data in {kafka.data_dir}")
    with suppress(KeyboardInterrupt), kafka:
        print(f"Kafka is ready: DUOS_BROKERS={kafka.address}", flush=True)
        kafka.watch()
    err.print("Kafka has stopped.")
