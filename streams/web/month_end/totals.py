"""Adds up a month's totals from the running sums that each partition keeps.

No site's own record is read, so the cost depends on the number of groups and not of sites.
"""

import asyncio
from collections.abc import Callable, Iterator
from itertools import islice
from operator import add

from fastapi import HTTPException
from pydantic import BaseModel, TypeAdapter

from models.api.replies import PortfolioRow
from models.reports.totals import ATTENTION, Attention, Dimension, Totals
from models.settlement import Month
from streams.ledger.totals import records
from streams.runtime.state import Store
from streams.web.queries.cluster import Cluster, Question
from streams.web.queries.listings import PortfolioRows
from streams.web.queries.paging import Position
from streams.worker import Worker
from tariffs.analysis.totals import Groups

MAX_GROUPS = 100_000
_RECORDS_AT_ONCE = 5000


class WorkerTotals(BaseModel):
    """One worker's share of a month's totals.

    `whole` has the sums over all groups, and `summary` is a `records.Summary`. `partial` is true
    while any of the worker's partitions is still rebuilding its totals.
    """

    whole: list[int]
    groups: list[tuple[tuple[str, ...], list[int]]]
    summary: list[int]
    partial: bool
    de_energised_use: int = 0
    """A worker of an earlier release does not send this."""


class TotalsOf(Question[WorkerTotals]):
    """Asks for a month's totals, for one customer or for all, grouped by the dimensions in `by`."""

    answers = TypeAdapter(WorkerTotals)
    timeout_s = 60
    month: Month
    customer: str | None = None
    by: list[Dimension] = []  # noqa: RUF012

    async def answer(self, worker: Worker, partitions: list[int]) -> WorkerTotals:
        groups = Groups(self.by)
        summary = [0] * records.SUMMARY_WIDTH
        partial = False
        scope = records.scope_of(self.customer)
        de_energised_use = 0
        for partition in partitions:
            with worker.ledger.reading(partition) as shard:
                state = records.state_of(shard.store)
                stored = shard.store.get(records.summary_key(state.epoch, self.month, scope))
                de_energised_use += records.count_listed(
                    shard.store, state.epoch, self.month, "de_energised_use", scope
                )
            own = records.parse_summary(stored)
            partial = partial or not state.whole
            summary = list(map(add, summary, own))
            if not self.by:
                groups.add_sums((), own[: records.UNREGISTERED_AT])
                continue
            prefix, add_record = self._records_to_scan(state.epoch, groups)
            after: bytes | None = b""
            while after is not None:
                with worker.ledger.reading(partition) as shard:
                    some = list(islice(shard.store.scan(prefix, after), _RECORDS_AT_ONCE))
                for key, record in some:
                    add_record(key, record)
                after = some[-1][0] if len(some) == _RECORDS_AT_ONCE else None
                _refuse_too_many(groups)
                await asyncio.sleep(0)
        sums = list(groups.sums.items())
        return WorkerTotals.model_construct(
            whole=groups.whole,
            groups=sums,
            summary=summary,
            partial=partial,
            de_energised_use=de_energised_use,
        )

    def _records_to_scan(
        self, epoch: int, groups: Groups
    ) -> tuple[bytes, Callable[[bytes, bytes], None]]:
        """Return the key prefix of the fewest records that can answer the question.

        With it comes a function that adds one of those records to `groups`.
        """
        every_customer = self.customer is None and "customer" in self.by
        if every_customer and len(self.by) == 1:
            prefix = records.summary_key(epoch, self.month, records.scope_of(""))
            return prefix, lambda key, record: groups.add_sums(
                (key[len(prefix) :].decode(),),
                records.parse_summary(record)[: records.UNREGISTERED_AT],
            )
        names = [records.scope_of("")] if every_customer else [records.scope_of(self.customer), ""]
        return records.row_key(epoch, self.month, *names), lambda key, record: groups.add_row(
            records.key_of(key), records.parse_row(record)
        )


def _refuse_too_many(groups: Groups) -> None:
    if len(groups.sums) > MAX_GROUPS:
        raise HTTPException(
            422,
            f"by={','.join(groups.by)} gives over {MAX_GROUPS:,} groups; choose a customer, "
            "group by less, or use `duos export`",
        )


async def totals(cluster: Cluster, question: TotalsOf) -> Totals:
    """Ask every worker for its share of the totals, and add the shares up."""
    parts = await cluster.ask(question)
    groups = Groups(question.by)
    for part in parts:
        groups.whole[:] = map(add, groups.whole, part.whole)
        for names, sums in part.groups:
            groups.add(names, sums)
    _refuse_too_many(groups)
    summary = list(map(sum, zip(*(part.summary for part in parts), strict=True)))
    partial = any(part.partial for part in parts)
    attention = dict(zip(ATTENTION, summary[records.ATTENTION_AT :], strict=True))
    de_energised = sum(part.de_energised_use for part in parts)
    attention["de_energised_use"] = de_energised
    left_out = summary[records.UNREGISTERED_AT], attention["no_estimate"]
    found = groups.totals(
        str(question.month), *left_out, partial=partial, de_energised=de_energised
    )
    found.attention = attention
    return found


class NeedingAttention(PortfolioRows):
    """Lists the sites that need attention for one reason, such as being over capacity.

    Each reason has its own index, so the size of the portfolio does not matter.
    """

    reason: Attention

    def mpans(self, store: Store, after: str) -> Iterator[str]:
        return records.names_under(store, self._prefix(store), after)

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, PortfolioRow]]:
        if store.get(self._prefix(store) + mpan.encode()):
            yield from super().items(store, mpan)

    def _prefix(self, store: Store) -> bytes:
        epoch = records.state_of(store).epoch
        scope = records.scope_of(self.customer)
        return records.attention_key(epoch, self.month, self.reason, scope)
