"""One partition's deliveries: takes requests, starts what is due, and records what came of it."""

import asyncio
import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime, time

from msgspec.structs import replace

from models.api.customer import DestinationSummary
from streams.delivery import changes, digests, metrics, records
from streams.delivery.due import DueIndex
from streams.delivery.records import UNROUTED, Entry, Resend, Send
from streams.delivery.retries import Undelivered, after_attempt
from streams.delivery.routing import Forward, Routes, find_routes
from streams.delivery.routing import OutboxSender as OutboxSender
from streams.runtime.state import StateTransaction, Store, pack

log = logging.getLogger(__name__)
_SLICE = 200
_WINDOW = 16
"""Deliveries to one destination that are in memory at once."""
_CROWD = 256
"""With this many in memory, each customer's destination has only one."""
_EXPIRY_EVERY_MS = 60_000


class Outbox:
    """Nothing is sent until it is committed, and it stays pending until its result is."""

    def __init__(
        self,
        store: Store,
        wake: Callable[[], None],
        sender: OutboxSender,
        max_attempts: int,
        clock: Callable[[], datetime],
        forward: Forward | None = None,
        digest_at: time = time(8),
    ) -> None:
        self._store = store
        self._wake = wake
        self._sender = sender
        self._max_attempts = max_attempts
        self._clock = clock
        self._forward = forward
        self._digest_at = digest_at
        self._gathering = changes.gathering(store)
        self._queues = DueIndex(store)
        self._sending: dict[str, tuple[Entry, asyncio.Task[Undelivered | None]]] = {}
        self._attempted: list[Entry] = []
        self._queued: list[tuple[str, int, str]] = []
        """These two wait for the transaction in hand to commit."""
        self._routing: tuple[list[bytes], asyncio.Task[Routes]] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._expire_at_ms = 0
        self._paused = False
        self._reported = Counter[str]()
        self._report(changes.counts(store))

    @property
    def busy(self) -> bool:
        """Whether some attempt's result is still to be committed."""
        return bool(self._sending or self._attempted)

    def pause(self) -> None:
        """Start no more attempts."""
        self._paused = True

    def consume(self, transaction: StateTransaction, requests: Sequence[bytes]) -> int:
        taken = requests[:_SLICE]
        for_digests: defaultdict[str | None, list[Send]] = defaultdict(list)
        for request in map(records.parse_request, taken):
            if isinstance(request, Resend):
                self._resend(transaction, request)
            elif changes.first_sight(transaction, request.alert_id, self._now_ms()):
                if request.digest:
                    for_digests[request.only].append(request)
                else:
                    self._accept(transaction, request)
        for some in for_digests.values():
            now = self._clock()
            self._save(
                transaction, digests.gather(transaction, some, now, self._digest_at, self._sending)
            )
        return len(taken)

    def tick(self, transaction: StateTransaction) -> bool:
        now_ms, more = self._now_ms(), False
        if now_ms >= self._expire_at_ms:
            more = changes.expire(transaction, now_ms)
            self._expire_at_ms = now_ms if more else now_ms + _EXPIRY_EVERY_MS
        self._record_results(transaction)
        self._route(transaction)
        if not transaction.writes:
            self._start_work()
        return more

    def committed(self, transaction: StateTransaction) -> None:
        for place in self._queued:
            self._queues.add(*place)
        for entry in self._attempted:
            outcome = "retried" if entry.state == "pending" else entry.state
            metrics.ATTEMPTS.labels(entry.channel, outcome).inc()
            if entry.state == "failed":
                log.warning("delivery %s has failed: %s", entry.id, entry.last_error)
            elif entry.last_error and entry.attempts == 1:
                log.info("delivery %s will be tried again: %s", entry.id, entry.last_error)
        self._queued, self._attempted = [], []
        self._report(changes.counts(self._store))
        self._start_work()

    def close(self) -> None:
        for _, task in self._sending.values():
            task.cancel()
        if self._routing:
            self._routing[1].cancel()
        if self._timer:
            self._timer.cancel()
        self._gathering.clear()
        self._report(Counter())

    def _accept(self, transaction: StateTransaction, request: Send) -> None:
        for to in self._sender.destinations(None) if request.to_operator else ():
            self._address(transaction, request, None, to)
        if request.customer:
            # Another worker may have set the destinations a moment ago, so these wait.
            place = UNROUTED, self._now_ms(), request.alert_id
            transaction.writes[records.queue_key(*place)] = pack(request)
            self._queued.append(place)

    def _address(
        self,
        transaction: StateTransaction,
        request: Send,
        customer: str | None,
        to: DestinationSummary,
    ) -> None:
        key, now_ms = f"{request.alert_id}-{to.id}", self._now_ms()
        if not changes.load(transaction, key):
            self._save(
                transaction, Entry(key, request.alert, customer, to.channel, to.label, now_ms)
            )

    def _route(self, transaction: StateTransaction) -> None:
        if self._routing and self._routing[1].done():
            (keys, routes), self._routing = self._routing, None
            for request, to in routes.result():
                self._address(transaction, request, request.customer, to)
            transaction.writes.update(dict.fromkeys(keys))

    def _resend(self, transaction: StateTransaction, request: Resend) -> None:
        entry = changes.load(transaction, request.delivery_id)
        if entry and request.customer in (None, entry.customer) and entry.id not in self._sending:
            fresh = replace(entry, state="pending", attempts_before_resend=entry.attempts)
            self._save(transaction, replace(fresh, at_ms=self._now_ms()))

    def _record_results(self, transaction: StateTransaction) -> None:
        for entry, task in list(self._sending.values()):
            if task.done():
                del self._sending[entry.id]
                result = after_attempt(entry, task.result(), self._now_ms(), self._max_attempts)
                self._save(transaction, result)
                self._attempted.append(result)

    def _save(self, transaction: StateTransaction, entry: Entry) -> None:
        changes.save(transaction, entry.id, entry)
        (self._gathering.add if entry.gathering else self._gathering.discard)(entry.id)
        if entry.state == "pending":
            self._queued.append((entry.destination_id, entry.at_ms, entry.id))

    def _start_work(self) -> None:
        """Only while the store holds every change, since it reads the store."""
        if self._paused:
            return
        now_ms = self._now_ms()
        started = Counter(entry.destination_id for entry, _ in self._sending.values())
        for queue in self._queues.due(now_ms):
            if queue == UNROUTED:
                self._start_routing(now_ms)
            else:
                self._start_attempts(queue, started[queue], now_ms)
        if self._timer:
            self._timer.cancel()
        if due_ms := self._queues.next_due_ms(now_ms):
            loop = asyncio.get_running_loop()
            self._timer = loop.call_later((due_ms - now_ms + 1) / 1000, self._wake)

    def _start_routing(self, now_ms: int) -> None:
        if not self._routing and (waiting := self._queues.take(UNROUTED, now_ms, _SLICE)):
            keys = [records.queue_key(UNROUTED, *each) for each in waiting]
            found = map(records.parse_request, filter(None, self._store.get_many(keys)))
            requests = [each for each in found if isinstance(each, Send)]
            self._routing = (
                keys,
                asyncio.create_task(find_routes(requests, self._sender, self._forward)),
            )
            self._routing[1].add_done_callback(lambda _: self._wake())

    def _start_attempts(self, destination: str, started: int, now_ms: int) -> None:
        roomy = len(self._sending) < _CROWD or destination == records.OPERATOR
        if (room := (_WINDOW if roomy else 1) - started) <= 0:
            return
        for _, delivery_id in self._queues.take(destination, now_ms, room, self._sending):
            if entry := changes.load(self._store, delivery_id):
                task = asyncio.create_task(self._sender.attempt(entry))
                task.add_done_callback(lambda _: self._wake())
                self._sending[entry.id] = entry, task

    def _report(self, counts: Counter[str]) -> None:
        counts["pending"] -= len(self._gathering)  # which are not late, so are no backlog
        metrics.BACKLOG.inc(counts["pending"] - self._reported["pending"])
        metrics.FAILED.inc(counts["failed"] - self._reported["failed"])
        self._reported = counts

    def _now_ms(self) -> int:
        return int(self._clock().timestamp() * 1000)
