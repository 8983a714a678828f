"""`duos broker`: runs a local Apache Kafka, for trying the service."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from streams.broker import ApacheKafka
from streams.broker.jars import KAFKA_VERSION
from streams.output.console import err


def command(
    port: Annotated[
        int, typer.Option(min=1, max=65535, help="The port to listen on, at 127.0.0.1.")
    ] = 9092,
    data_dir: Annotated[Path, typer.Option(help="The directory to keep the topics in.")] = Path(
        "duos-kafka"
    ),
    kafka_version: Annotated[
        str, typer.Option(help="The version of Apache Kafka to run, which must be 3.9 or later.")
    ] = KAFKA_VERSION,
) -> None:
    """Run an Apache Kafka broker that only this machine can reach, until Ctrl-C.

    It needs Java 17 or later. The first time, it also needs Maven, to download Kafka.
    """
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    kafka = ApacheKafka(data_dir, port, progress=err.print, version=kafka_version)
    err.print(f"Starting Apache Kafka {kafka.version}, with its data in {kafka.data_dir}")
    with suppress(KeyboardInterrupt), kafka:
        print(f"Kafka is ready: DUOS_BROKERS={kafka.address}", flush=True)
        kafka.watch()
    err.print("Kafka has stopped.")
