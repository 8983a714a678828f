"""`duos convert`: any meter data file as plain CSV, in UTC."""

import sys
from typing import Annotated

import typer

from models.reads import Channel
from streams.cli.feed_files import Files
from streams.cli.feed_options import READS_HELP, with_feed_options
from streams.feeds import FeedOptions
from streams.offline.spool import Spool
from streams.output.console import warn
from streams.output.plain_csv import csv_header, csv_rows


@with_feed_options
def command(
    options: FeedOptions,
    reads: Annotated[list[str], typer.Argument(metavar="READS", help=READS_HELP)],
    quality: Annotated[
        bool, typer.Option("--quality", help="Add a column that marks estimates.")
    ] = False,
) -> None:
    """Print meter data as plain CSV, in UTC. It exits with 1 if anything was left out."""
    with Files(options) as files, Spool() as spool:
        channels = 1  # Only active import gets a column, unless another channel has a read.
        estimates = 0
        for chunk in files.reads(reads):
            spool.add(chunk)
            # The lowest bit of a read's rank is 0 for an estimate, and 1 for an actual.
            estimates += int((chunk["rank"] & 1 == 0).sum())
            if chunk["channel"].any():
                channels = len(Channel)
        if estimates and not quality:
            warn(f"some values ({estimates:,}) are estimates; --quality adds a column for that")
        if spool.count:
            sys.stdout.buffer.write(csv_header(channels, quality=quality).encode())
        for _, batch in spool.batches():
            sys.stdout.buffer.write(csv_rows(batch, channels, quality=quality).encode())
