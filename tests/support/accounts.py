"""Builds the `Account` objects that the API hands to the breakdown and to advice."""

from collections import defaultdict

import msgspec

from models.read_decoder import ReadDecoder
from models.settlement import Month
from models.site import Site
from tariffs.pricing.account import Account
from tariffs.pricing.days import shared_with
from tariffs.pricing.planner import Planner
from tariffs.pricing.portfolio import split_days
from tariffs.pricing.revisions import latest
from tariffs.schedules.catalogue import Catalogue


def accounts(directory, sites, reads):
    """Return an `Account` for each MPAN and month with reads, in order, keyed by "MPAN/month".

    `sites` and `reads` are messages, and `directory` holds the schedules.
    """
    decoder = ReadDecoder()
    for message in reads:
        decoder.add(msgspec.json.encode(message), 1)
    registry = {site.mpan: site for site in map(Site.model_validate, sites)}
    days = defaultdict(list)
    for mpan, day, rows in split_days(latest(decoder.take()[0])):
        for owner, share in [(mpan, rows), *shared_with(registry[mpan].term_on(day), rows)]:
            days[owner, Month.of(day)] += [(day, share)] if len(share) else []
    plan = Planner(Catalogue(directory)).plan
    return {
        f"{mpan}/{month}": Account(mpan, plan(mpan, registry[mpan].terms, month), days[mpan, month])
        for mpan, month in sorted(days)
    }
