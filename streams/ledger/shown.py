"""Sends an import MPAN's flow to the export MPANs whose both-ways rule needs it."""

from collections import Counter

from models.reads import Channel
from streams.ledger import records
from streams.ledger.batches import Copy
from streams.ledger.commit import Commit, MonthUpdate, links_on
from streams.ledger.stored.days import day_record
from tariffs.pricing.days import flow_alone


def show_import(commit: Commit, update: MonthUpdate) -> None:
    record, wanted = update.record, Counter[str]()
    for segment in commit.plan(update).segments:
        for other in segment.ties.shown_import:
            wanted[other] |= sum(1 << day.day for day in segment.days) & record.days
    changed = sum(1 << day.day for day in update.days)
    for other in sorted(wanted.keys() | record.shown.keys()):
        bits = wanted[other]
        for day in records.days_in(
            update.month, bits ^ record.shown.get(other, 0) | bits & changed
        ):
            term, stored = links_on(update.meter.terms, day), None
            if term and other in (term.billed_with, term.import_mpan):
                continue  # the link the other way has put its own copy in this one's place
            if bits >> day.day & 1:
                flow = flow_alone(commit.reader.reads(update.mpan, record, [day]), Channel.AI)
                stored = day_record(flow) if len(flow) else None
            commit.send(Copy(other, update.mpan, day, stored))
    record.shown = dict(+wanted)
