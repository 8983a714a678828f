"""Checks that the registered sites have schedules of charges, and for how much longer."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any

from aiokafka import TopicPartition
from pydantic import ValidationError

from models.errors import InputError
from models.mpan import is_msid
from models.settlement import uk_date
from models.site import Site
from streams import clock
from streams.cli.checkup.line import Line
from streams.kafka.reading import read_partition
from streams.monitoring.coverage import covered_until
from streams.settings import Settings
from tariffs.schedules.catalogue import Catalogue

_NOTICE_DAYS = 60
"""How long before the schedules run out to start warning."""


async def count_sites(
    consumer: Any, settings: Settings, partitions: int
) -> Counter[tuple[str, str | None]]:
    """Count the sites on the sites topic that have a term today, by distributor and GSP group.

    A site that is known by a Metering System ID (MSID) is counted under that, because an MSID does
    not begin with its distributor's id as an MPAN does.
    """
    today = uk_date(clock.now())
    networks: dict[str, tuple[str, str | None] | None] = {}
    for n in range(partitions):
        async for records in read_partition(consumer, TopicPartition(settings.topic("sites"), n)):
            for record in records:
                if record.value is None:
                    networks.pop((record.key or b"").decode(errors="replace").strip('"'), None)
                    continue
                with suppress(ValidationError):  # the intake has rejected it
                    site = Site.model_validate_json(record.value)
                    meter = site.mpan if is_msid(site.mpan) else site.mpan[:2]
                    term = site.term_on(today)
                    networks[site.mpan] = (meter, term.gsp_group) if term else None
    return Counter(filter(None, networks.values()))


def check_schedules(
    settings: Settings, sites: Counter[tuple[str, str | None]], today: date
) -> Iterator[Line]:
    """Report corrupt schedules, sites that have none, and when those in use run out.

    `sites` is the result of `count_sites`.
    """
    catalogue = Catalogue(settings.tariff_dir)
    corrupt: list[InputError] = []
    schedules = [entry.schedule for entry in catalogue.schedules(on_error=corrupt.append)]
    yield from (Line("problem", str(error)) for error in corrupt)
    if not sites:
        current = sum(each.first_day <= today <= each.last_day for each in schedules)
        yield Line("ok" if current else "warning", f"no sites yet; schedules for today: {current}")
    in_use = Counter[tuple[str, str]]()
    for (meter, gsp_group), count in sites.items():
        try:
            schedule = catalogue.index(meter, gsp_group, today).schedule
            in_use[schedule.distributor, schedule.gsp_group] += count
        except InputError as error:
            yield Line("warning", f"{error} (sites: {count:,})")
    for (distributor, gsp_group), count in sorted(in_use.items()):
        last_day = covered_until(catalogue, distributor, gsp_group, today) or today
        text = f"distributor {distributor} in {gsp_group}, to {last_day} (sites: {count:,})"
        if (last_day - today).days < _NOTICE_DAYS:
            yield Line("warning", f"{text}; import the next year's with `duos tariffs import`")
        else:
            yield Line("ok", text)
