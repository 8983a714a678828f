"""`duos rejects`: lists and replays rejected messages. It reads Kafka, and needs no worker."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import date, datetime, time, timedelta
from typing import Annotated

import typer
from aiokafka.errors import KafkaError

from models.errors import DuosError, InputError, shown
from models.settlement import UK
from streams.cli.options import TableOrJson
from streams.cli.views.listing import print_listing
from streams.feeds.report import printable
from streams.output.console import err, fail, out, warn
from streams.rejects.index import RejectFilter, RejectIndex, TrackedReject
from streams.rejects.replay import replay
from streams.settings import Settings, load_settings

command = typer.Typer(no_args_is_help=True)
_COLUMNS = {"Time": 20, "MPAN": 13, "Code": 11, "State": 14, "From": 18, "Reason": 0}
_WHY_SKIPPED = {
    "rejected_again": "were replayed before and rejected again; --again sends them once more",
    "held": "are held values, which are kept and priced once the site's capacity allows them",
    "site": "are sites, which would replace any later registration; correct and send them anew",
}

Codes = Annotated[
    list[str] | None,
    typer.Option(help="Take only rejects with this code, such as future. May be repeated."),
]
Mpan = Annotated[
    str | None,
    typer.Option(help="Take only this MPAN's rejects. Give an invalid one as the message had it."),
]
Since = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Take rejects from this UK date, or time with a UTC offset."),
]
Until = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Take rejects up to and including this date or time."),
]


@command.command("list")
def list_rejects(
    code: Codes = None,
    mpan: Mpan = None,
    since: Since = None,
    until: Until = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Include rejects that have been replayed.")
    ] = False,
    output: TableOrJson = "table",
) -> None:
    """List each rejected message once, oldest first.

    Each time is when the message first reached Kafka.
    """
    with _loaded_index(load_settings(), codes=code, mpan=mpan, since=since, until=until) as index:
        entries = (each for each in index.entries() if everything or each.state != "replayed")
        if not print_listing(entries, output, _COLUMNS, _cells):
            err.print("No rejects.")


@command.command("replay")
def replay_rejects(
    code: Codes = None,
    mpan: Mpan = None,
    since: Since = None,
    until: Until = None,
    again: Annotated[
        bool,
        typer.Option("--again", help="Include those that were replayed before and rejected again."),
    ] = False,
) -> None:
    """Send rejected reads again, unchanged. It exits with 1 if any could not be sent."""
    settings = load_settings()
    left = Counter[str]()  # How many were not replayed, by the reason.

    def refuse(entry: TrackedReject, why: str) -> None:
        left["failed"] += 1
        fail(f"{printable(_source(entry))} was not replayed: {why}")

    def chosen(index: RejectIndex) -> Iterator[TrackedReject]:
        """Yield the rejects that can be replayed, and count the others in `left`."""
        for entry in index.entries():
            if entry.state == "replayed" or (entry.state == "rejected_again" and not again):
                left[entry.state] += 1
            elif entry.code == "implausible":
                left["held"] += 1
            elif not entry.topic.endswith(".reads"):  # a restore may have changed the prefix
                left["site"] += 1
            elif entry.truncated:
                refuse(entry, "only its start was kept; fetch it by its offset, and split it")
            else:
                yield entry

    with _loaded_index(settings, codes=code, mpan=mpan, since=since, until=until) as index:
        count = asyncio.run(replay(settings, chosen(index), refuse))
    out.print(f"Replayed {count:,}")
    for kind, why in _WHY_SKIPPED.items():
        if left[kind]:
            warn(f"{left[kind]:,} left alone: they {why}")
    if left["failed"]:
        raise typer.Exit(1)


@contextmanager
def _loaded_index(
    settings: Settings,
    *,
    codes: list[str] | None,
    mpan: str | None,
    since: str | None,
    until: str | None,
) -> Iterator[RejectIndex]:
    """Yield an index of the rejects that match the command's options, and delete it afterwards."""
    wanted = RejectFilter(
        codes=tuple(codes or ()), mpan=mpan, since=_span(since)[0], before=_span(until)[1]
    )
    with closing(RejectIndex()) as index:
        try:
            asyncio.run(index.load(settings, wanted))
        except KafkaError as error:
            raise DuosError(f"the rejects cannot be read ({error!r}); check the broker") from None
        if index.unreadable:
            warn(f"{index.unreadable:,} records on the topic are not rejects, and are left out")
        yield index


def _span(text: str | None) -> tuple[datetime | None, datetime | None]:
    """Parse a UK date or a time, and return the start and the end of that day or second."""
    if text is None:
        return None, None
    with suppress(ValueError, OverflowError):
        midnight = datetime.combine(date.fromisoformat(text), time(), UK)
        return midnight, midnight + timedelta(days=1)
    with suppress(ValueError, OverflowError):
        if (instant := datetime.fromisoformat(text)).tzinfo:
            return instant, instant.replace(microsecond=0) + timedelta(seconds=1)
    raise InputError(f"{shown(text)} is not like 2026-10-28 or 2026-10-28T16:00:00Z; write it so")


def _source(entry: TrackedReject) -> str:
    """Say where a reject came from: a topic, partition and offset, or else pricing."""
    topic = entry.topic.rpartition(".")[2]
    return "pricing" if entry.offset is None else f"{topic}/{entry.partition}/{entry.offset}"


def _cells(entry: TrackedReject) -> tuple[object, ...]:
    at = f"{entry.timestamp:%Y-%m-%dT%H:%M:%SZ}"
    return at, (entry.mpan or "")[:30], entry.code, entry.state, _source(entry), entry.reason
