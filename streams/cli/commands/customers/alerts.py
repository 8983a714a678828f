"""`duos alerts`: previews alerts, sends a test, and lists or re-sends deliveries."""

import json
import time
from collections.abc import Iterator
from enum import StrEnum
from itertools import islice, takewhile
from typing import Annotated
from urllib.parse import quote

import typer

from models.api.customer import Encryption
from models.api.delivery import Delivery
from models.errors import DuosError
from models.settlement import UK
from streams.cli.asking import ask
from streams.cli.feed_options import READS_HELP, SITES_HELP, with_feed_options
from streams.cli.options import FORMAT_HELP, TableOrJson
from streams.client import Service
from streams.feeds import FeedOptions
from streams.output.console import err, out, warn
from streams.settings import load_settings

command = typer.Typer(no_args_is_help=True)
_PAGE_SIZE = 100


class State(StrEnum):
    pending = "pending"
    delivered = "delivered"
    failed = "failed"


class Format(StrEnum):
    text = "text"
    json = "json"


@command.command("preview")
@with_feed_options
def preview_command(
    options: FeedOptions,
    sites: Annotated[str, typer.Option(metavar="FILE", help=SITES_HELP)],
    reads: Annotated[list[str], typer.Argument(metavar="READS", help=READS_HELP)],
    delay_days: Annotated[
        int,
        typer.Option(
            min=1,
            max=60,
            help="Suppose that each day's reads arrive at 06:00, this many days later.",
        ),
    ] = 1,
    channel_gap_minutes: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=7 * 24 * 60,
            help="Suppose that each channel arrives by itself, this many minutes after the one "
            "before. Active energy comes first.",
        ),
    ] = None,
    output: TableOrJson = "table",
) -> None:
    """Show the alerts that these reads would have sent. It needs no broker, and sends nothing."""
    from streams.cli.commands.customers.alerts_preview import preview

    preview(
        options,
        sites,
        reads,
        delay_days=delay_days,
        channel_gap_minutes=channel_gap_minutes,
        json=output == "json",
    )


@command.command("test")
def test_command(
    customer: Annotated[
        str | None,
        typer.Option(help="Test this customer's destinations, instead of DUOS_WEBHOOK_URL."),
    ] = None,
    wait_s: Annotated[
        float, typer.Option(min=0, help="How many seconds to wait for the results.")
    ] = 20,
    destination: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Test only this one of the customer's destinations."),
    ] = None,
) -> None:
    """Send a test alert, and report what each destination did with it."""
    service = Service(load_settings())
    alert = service.call("POST", "/v1/alerts/test", customer=customer, destination=destination)
    alert_id = alert["id"]
    deadline = time.monotonic() + wait_s
    while True:
        # A delivery's id begins with its alert's, so they are listed together.
        following = _deliveries(service, customer=customer, after=alert_id)
        found = list(takewhile(lambda each: each.alert.id == alert_id, following))
        if (found and all(each.attempts for each in found)) or time.monotonic() >= deadline:
            break
        time.sleep(0.2)
    for delivery in found:
        out.print(_outcome(delivery), soft_wrap=True)
    if not found or any(each.state != "delivered" for each in found):
        raise DuosError(
            f"test alert {alert_id} has not reached every destination; "
            "follow it with `duos alerts deliveries`"
        )


@command.command("deliveries")
def deliveries_command(
    state: Annotated[State | None, typer.Option(help="List only deliveries in this state.")] = None,
    customer: Annotated[
        str | None, typer.Option(help="List only deliveries to this customer.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, help="List at most this many.")] = 100,
    output: Annotated[Format, typer.Option("--format", help=FORMAT_HELP)] = Format.text,
) -> None:
    """List deliveries, with the last error of any that has not arrived."""
    every = _deliveries(Service(load_settings()), state=state, customer=customer)
    found = list(islice(every, limit))
    if output is Format.json:
        print(json.dumps([each.model_dump(mode="json") for each in found], indent=2))
    elif found:
        for each in sorted(found, key=lambda each: each.alert.at):
            out.print(_description(each), soft_wrap=True)
    else:
        err.print("There are no such deliveries.")
    if next(every, None):
        warn(f"there are more than {limit}; raise --limit, or choose a --state or --customer")


@command.command("resend")
def resend_command(
    ids: Annotated[
        list[str],
        typer.Argument(help="The deliveries' ids, as `duos alerts deliveries` lists them."),
    ],
) -> None:
    """Send deliveries again now, each with a fresh set of attempts."""
    service = Service(load_settings())
    for delivery_id in ids:
        service.call("POST", f"/v1/deliveries/{quote(delivery_id, safe='')}/resend")
        out.print(f"{delivery_id} is queued", soft_wrap=True)


@command.command("encrypt")
def encrypt_command() -> None:
    """Encrypt the stored secrets of alert destinations.

    It uses the first key in the workers' DUOS_SECRETS_KEY.
    """
    done = ask(Encryption, "/v1/secrets/encrypt", "POST")
    out.print(f"Destinations encrypted: {done.encrypted}")
    if done.unreadable:
        raise DuosError(
            f"no key opens some destinations of {', '.join(map(repr, done.unreadable))}; add the "
            "key to DUOS_SECRETS_KEY after a comma, or have them added again"
        )


def _deliveries(
    service: Service, after: str | None = None, **filters: object
) -> Iterator[Delivery]:
    """Yield the deliveries that match the filters, in order of id, starting after `after`."""
    while True:
        page = service.get("/v1/deliveries", after=after, limit=_PAGE_SIZE, **filters)
        yield from map(Delivery.model_validate, page["items"])
        if not (after := page["next"]):
            return


def _description(delivery: Delivery) -> str:
    """Return three lines that give a delivery's id, its alert and owner, and its outcome."""
    alert = delivery.alert
    about = "test" if alert.kind == "test" else f"{alert.kind} {alert.status} for {alert.mpan}"
    if delivery.digest_count:
        about = f"digest of {delivery.digest_count}"
    owner = "the operator" if delivery.customer is None else repr(delivery.customer)
    return (
        f"{delivery.id}\n  {alert.at.astimezone(UK):%Y-%m-%d %H:%M} {about}, to {owner}"
        f"\n  {_outcome(delivery)}"
    )


def _outcome(delivery: Delivery) -> str:
    """Return a line with a delivery's destination and state, and any error and next attempt."""
    text = f"{delivery.channel} {delivery.destination}: {delivery.state}"
    if delivery.last_error:
        plural = "" if delivery.attempts == 1 else "s"
        text += f" after {delivery.attempts} attempt{plural} ({delivery.last_error})"
    if delivery.next_attempt_at and (delivery.attempts or delivery.digest_count):
        text += f"; next at {delivery.next_attempt_at.astimezone(UK):%H:%M:%S}"
    return text
