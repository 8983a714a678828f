"""Defines the options that are shared by every command that reads files of meter data."""

import gc
import inspect
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, Any

import typer

from streams.feeds.options import (
    ROLES,
    ChannelName,
    DateOrder,
    DecimalMark,
    FeedOptions,
    Stamps,
    TimeZone,
    Unit,
    parse_columns,
    parse_recorded_at,
)
from streams.offline.sources import devices_in

READS_HELP = "Files of meter data, in any supported format. Give - to read standard input."
SITES_HELP = "The file of sites. It is JSON, or CSV or .xlsx with a row for each term."
FILES_PANEL = "How to read the files"


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(
        help=text, metavar=metavar, case_sensitive=False, rich_help_panel=FILES_PANEL
    )


def _feed_options(
    mpan: Annotated[
        str | None,
        _option("The reads' MPAN. In a file of one meter, it replaces the file's own.", "MPAN"),
    ] = None,
    channel: Annotated[
        ChannelName | None,
        _option("The channel of values that have no direction, or are called 'consumption'."),
    ] = None,
    stamps: Annotated[
        Stamps | None, _option("Whether each time is the start or the end of its half hour.")
    ] = None,
    time_zone: Annotated[
        TimeZone | None, _option("Whether times with no offset are in UTC or UK clock time.")
    ] = None,
    unit: Annotated[
        Unit | None,
        _option("The unit of the values. kw means the average power over the half hour."),
    ] = None,
    date_order: Annotated[
        DateOrder | None, _option("The order of day, month and year in dates such as 01/02/26.")
    ] = None,
    decimal: Annotated[
        DecimalMark | None, _option("The decimal mark that the numbers use.")
    ] = None,
    encoding: Annotated[
        str | None, _option("The files' text encoding, such as cp1252.", "NAME")
    ] = None,
    column: Annotated[
        list[str] | None,
        _option(
            "Say which column has a role, by its heading or its number. May be repeated. "
            f"The roles are {', '.join(ROLES)}.",
            "ROLE=HEADING",
        ),
    ] = None,
    flow_records: Annotated[
        str | None,
        _option(
            "The ids of an industry flow's MPAN, day and value records, such as 25B,26B,27B.", "IDS"
        ),
    ] = None,
    recorded_at: Annotated[
        str | None,
        _option(
            "When the values were recorded, if the file does not say. Of two values for one "
            "half hour, the one recorded later wins. The default is now.",
            "TIME",
        ),
    ] = None,
    later_rows_win: Annotated[
        bool,
        typer.Option(
            "--later-rows-win",
            help="Take later rows and files that repeat half hours as corrections, not conflicts.",
            rich_help_panel=FILES_PANEL,
        ),
    ] = False,
    devices: Annotated[
        str | None,
        _option(
            "A table with the columns device_id and mpan, which gives the MPAN of each smart "
            "meter in responses from the Data Communications Company (DCC).",
            "FILE",
        ),
    ] = None,
    price_test_data: Annotated[
        bool,
        typer.Option(
            "--price-test-data",
            envvar="DUOS_PRICE_TEST_DATA",
            help="Accept IF-021 test messages, which are those whose environmentTag is not PRD.",
            rich_help_panel=FILES_PANEL,
        ),
    ] = False,
) -> FeedOptions:
    """Build FeedOptions from the command line. Each parameter here becomes an option."""
    now = datetime.now(UTC)
    return FeedOptions(
        recorded_at=now if recorded_at is None else parse_recorded_at(recorded_at),
        arrived_at=now,
        mpan=mpan,
        channel=channel,
        stamps=stamps,
        time_zone=time_zone,
        unit=unit,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        columns=parse_columns(column or ()),
        flow_records=flow_records,
        later_rows_win=later_rows_win,
        devices=devices_in(devices, encoding) if devices else {},
        price_test_data=price_test_data,
    )


def with_feed_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options for reading files to a command, which gets them as its first argument.

    A command that has a parameter with the same name as one of them handles that option itself.
    """
    _, *own = inspect.signature(command).parameters.values()
    shared = dict(inspect.signature(_feed_options).parameters)
    for each in own:
        shared.pop(each.name, None)

    def run(**given: Any) -> None:
        # Searching the imported modules for garbage would take a tenth of a short run.
        gc.freeze()
        command(_feed_options(**{name: given.pop(name) for name in shared}), **given)

    # Typer finds a command's options in its signature, so `run` is given one that has them all.
    parameters = [*own, *shared.values()]
    run.__doc__ = command.__doc__
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    return run
