"""`duos rejects list` and `replay`, straight from Kafka."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import date, datetime, time, timedelta
from typing import Annotated, Literal

import typer
from aiokafka.errors import KafkaError

from models.errors import DuosError, InputError, shown
from models.settlement import UK
from streams.cli.views.listing import print_listing
from streams.feeds.report import printable
from streams.output.console import err, fail, out, warn
from streams.rejects.index import Entry, Filter, RejectIndex
from streams.rejects.replay import replay
from streams.settings import Settings, load_settings

command = typer.Typer(no_args_is_help=True)
_COLUMNS = {"Time": 20, "MPAN": 13, "Code": 11, "State": 14, "From": 18, "Reason": 0}
_PASSED_OVER = {
    "rejected_again": "were replayed before and rejected again; --again sends them once more",
    "held": "are held values, which are kept and priced once the site's capacity allows them",
    "site": "are sites, which would replace any later registration; correct and send them anew",
}

Codes = Annotated[list[str] | None, typer.Option(help="Such as future. May be repeated.")]
Mpan = Annotated[str | None, typer.Option(help="Valid, or as the message had it.")]
Since = Annotated[
    str | None, typer.Option(metavar="TIME", help="A UK date, or a time with offset.")
]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="The same. It is included.")]


@command.command("list")
def list_rejects(
    code: Codes = None,
    mpan: Mpan = None,
    since: Since = None,
    until: Until = None,
    everything: Annotated[bool, typer.Option("--all", help="Include those replayed.")] = False,
    output: Annotated[Literal["table", "json"], typer.Option("--format")] = "table",
) -> None:
    """List rejects once each, oldest first. Times are when the message first reached Kafka."""
    with _loaded(load_settings(), code, mpan, since, until) as register:
        entries = (each for each in register.entries() if everything or each.state != "replayed")
        if not print_listing(entries, output, _COLUMNS, _cells):
            err.print("No rejects.")


@command.command("replay")
def replay_rejects(
    code: Codes = None,
    mpan: Mpan = None,
    since: Since = None,
    until: Until = None,
    again: Annotated[bool, typer.Option("--again", help="Include those that came back.")] = False,
) -> None:
    """Send rejected reads again, unchanged. Exits with 1 if any could not be sent."""
    settings, left = load_settings(), Counter[str]()

    def refuse(entry: Entry, why: str) -> None:
        left["failed"] += 1
        fail(f"{printable(_source(entry))} was not replayed: {why}")

    def chosen(register: RejectIndex) -> Iterator[Entry]:
        for entry in register.entries():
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

    with _loaded(settings, code, mpan, since, until) as register:
        count = asyncio.run(replay(settings, chosen(register), refuse))
    out.print(f"Replayed {count:,}")
    for kind, why in _PASSED_OVER.items():
        if left[kind]:
            warn(f"{left[kind]:,} left alone: they {why}")
    if left["failed"]:
        raise typer.Exit(1)


@contextmanager
def _loaded(
    settings: Settings,
    codes: list[str] | None,
    mpan: str | None,
    since: str | None,
    until: str | None,
) -> Iterator[RejectIndex]:
    wanted = Filter(tuple(codes or ()), mpan, _span(since)[0], _span(until)[1])
    with closing(RejectIndex()) as register:
        try:
            asyncio.run(register.load(settings, wanted))
        except KafkaError as error:
            raise DuosError(f"the rejects cannot be read ({error!r}); check the broker") from None
        if register.unreadable:
            warn(f"{register.unreadable:,} records on the topic are not rejects, and are left out")
        yield register


def _span(text: str | None) -> tuple[datetime | None, datetime | None]:
    """Where a day or a second starts, and where the next one does."""
    if text is None:
        return None, None
    with suppress(ValueError, OverflowError):
        midnight = datetime.combine(date.fromisoformat(text), time(), UK)
        return midnight, midnight + timedelta(days=1)
    with suppress(ValueError, OverflowError):
        if (instant := datetime.fromisoformat(text)).tzinfo:
            return instant, instant.replace(microsecond=0) + timedelta(seconds=1)
    raise InputError(f"{shown(text)} is not like 2026-10-28 or 2026-10-28T16:00:00Z; write it so")


def _source(entry: Entry) -> str:
    topic = entry.topic.rpartition(".")[2]
    return "pricing" if entry.offset is None else f"{topic}/{entry.partition}/{entry.offset}"


def _cells(entry: Entry) -> tuple[object, ...]:
    at = f"{entry.timestamp:%Y-%m-%dT%H:%M:%SZ}"
    return at, (entry.mpan or "")[:30], entry.code, entry.state, _source(entry), entry.reason
