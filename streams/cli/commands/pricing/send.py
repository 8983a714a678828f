"""`duos send`: publishes files of sites and reads to the service's Kafka topics."""

import asyncio
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated

import numpy as np
import typer

from models.errors import InputError
from models.messages import read_messages, site_message
from models.mpan import mpan_text
from models.reads import Channel, Reads
from models.settlement import start_of, uk_date
from models.site import Site
from streams.cli.feed_files import Files
from streams.cli.feed_options import READS_HELP, SITES_HELP, with_feed_options
from streams.cli.progress import Progress
from streams.feeds import FeedOptions
from streams.intake.batcher import FUTURE
from streams.kafka.clients import connected, new_producer
from streams.kafka.publisher import publish
from streams.kafka.topics import ensure_topics
from streams.offline.accruals import listed
from streams.offline.spool import Spool
from streams.output.console import out, warn
from streams.output.text import counted
from streams.settings import Settings, load_settings
from tariffs.schedules.catalogue import Catalogue


@with_feed_options
def command(
    options: FeedOptions,
    reads: Annotated[list[str] | None, typer.Argument(metavar="READS", help=READS_HELP)] = None,
    sites: Annotated[str | None, typer.Option(metavar="FILE", help=SITES_HELP)] = None,
) -> None:
    """Send sites, and then reads, to Kafka for the service to price.

    It exits with 1 if anything was left out.
    """
    if not (sites or reads):
        raise InputError("there is nothing to send; name files of reads, or give --sites")
    options = replace(options, horizon=datetime.now(UTC) + FUTURE)
    if options.horizon and options.recorded_at > options.horizon:
        raise InputError("--recorded-at is in the future, so no correction could replace the reads")
    settings = load_settings()
    with Files(options) as files, Spool() as spool:
        registered = files.sites(sites) if sites else []
        asyncio.run(ensure_topics(settings))
        for chunk in files.reads(reads or ()):
            spool.add(chunk)
        asyncio.run(_send(settings, registered, spool))
        out.print(
            f"Kafka acknowledged {counted(len(registered), 'site')} and "
            f"{counted(spool.count, 'value')}",
            soft_wrap=True,
        )


async def _send(settings: Settings, sites: list[Site], spool: Spool) -> None:
    """Publish the sites and then the reads, and warn of export that seems labelled as import."""
    by_mpan = {site.mpan: site for site in sites}
    catalogue = Catalogue(settings.tariff_dir, default_tariff=settings.default_tariff)
    mislabelled: list[str] = []
    async with connected(settings, new_producer(settings, linger_ms=5)) as producer:
        await publish(producer, settings.topic("sites"), map(site_message, sites))
        with Progress("Sent", spool.count) as progress:
            for _, batch in spool.batches():
                await publish(producer, settings.topic("reads"), read_messages(batch))
                progress.add(len(batch))
                mislabelled += _export_with_only_import(by_mpan, batch, catalogue)
    if mislabelled:
        warn(
            f"export MPAN {listed(mislabelled)} has only import reads; if they are really "
            "export, send the file again with --channel export"
        )


def _export_with_only_import(
    sites: dict[str, Site], reads: Reads, catalogue: Catalogue
) -> Iterable[str]:
    """Yield each MPAN that is on an export tariff, but whose reads show import and no export.

    That usually means that the file gave no direction, so its values were taken as import.
    """
    if not sites:
        return
    flowing = reads["energy"] > 0
    imports = reads.compress(flowing & (reads["channel"] == Channel.AI))
    mpans, firsts = np.unique(imports["mpan"], return_index=True)
    no_export = ~np.isin(mpans, reads["mpan"][flowing & (reads["channel"] == Channel.AE)])
    for number, half_hour in imports[["mpan", "half_hour"]][firsts[no_export]].tolist():
        mpan = mpan_text(number)
        day = uk_date(start_of(half_hour))
        if mpan in sites and (term := sites[mpan].term_on(day)):
            try:
                if catalogue.find(mpan, term, day).tariff.flow == "export":
                    yield mpan
            except InputError:
                continue  # The service says why, and may have schedules that are not here.
