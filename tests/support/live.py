"""Raises alerts on real workers, with reads that are recent by the real clock."""

from datetime import UTC, datetime, timedelta

from tests.support.data.pricing import mpan, read, site, write_schedule
from tests.support.servers.api import all_pages
from tests.support.servers.workers import eventually
from tests.support.topics import produce


def write_schedules(directory):
    """Write the made-up rates for every charging year that today or yesterday could be in."""
    this_year = datetime.now(UTC).year
    for year in (this_year - 1, this_year):
        write_schedule(directory, year)


def breaches(worker, numbers, customer):
    """Register sites, send each a breach of its capacity, and return the alerts once listed.

    Each site drew 120 kVA on a MIC of 100, an hour or two ago.
    """
    start = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=1)
    fields = {"customer": customer, "thresholds": {"muted": ["data_gap"]}}
    sites = [(mpan(n), site(n, name=f"Works {n}", **fields)) for n in numbers]
    produce(worker.settings, "sites", sites)
    produce(worker.settings, "reads", [(None, read(n, start, 60, ri=0)) for n in numbers])
    mpans = set(map(mpan, numbers))

    def raised():
        listed = all_pages(worker.http, "/v1/alerts", customer=customer, open=True, sort="mpan")
        alerts = [each for each in listed if each["mpan"] in mpans]
        assert len(alerts) == len(mpans)
        return alerts

    return eventually(raised)
