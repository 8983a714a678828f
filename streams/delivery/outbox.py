"""Runs one partition's deliveries: takes requests, starts what is due, and records the results."""

import asyncio
import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime, time

from msgspec.structs import replace

from models.api.customer import DestinationSummary
from streams.delivery import changes, digests, metrics, records
from streams.delivery.due import DueIndex
from streams.delivery.records import UNROUTED, Resend, Send, StoredDelivery
from streams.delivery.retries import Undelivered, after_attempt
from streams.delivery.routing import Forward, Routes, find_routes
from streams.delivery.routing import OutboxSender as OutboxSender
from streams.runtime.state import StateTransaction, Store, pack

log = logging.getLogger(__name__)
_SLICE = 200
_MAX_PER_DESTINATION = 16
"""The most deliveries to one destination that are in memory at once."""
_CROWDED_AT = 256
"""With this many deliveries in memory, each customer's destination may have only one."""
_EXPIRY_EVERY_MS = 60_000


class Outbox:
    """The `Processor` for one partition of the outbox table.

    A delivery is not attempted until it has been committed, and it stays pending until its result
    has been. A crash can therefore repeat a delivery, but cannot lose one. Attempts run as
    background tasks, which call `wake` when they finish so that `tick` records their results.
    """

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
        self._sending: dict[str, tuple[StoredDelivery, asyncio.Task[Undelivered | None]]] = {}
        self._attempted: list[StoredDelivery] = []
        """The results of attempts, to be logged and counted when the transaction commits."""
        self._queued: list[tuple[str, int, str]] = []
        """The queue, time and name of each item to add to the index when it commits."""
        self._routing: tuple[list[bytes], asyncio.Task[Routes]] | None = None
        """The keys of the alerts whose destinations are being found, and the task finding them."""
        self._timer: asyncio.TimerHandle | None = None
        self._expire_at_ms = 0
        self._paused = False
        self._reported = Counter[str]()
        self._update_gauges(changes.counts(store))

    @property
    def busy(self) -> bool:
        """Whether some attempt's result is still to be committed."""
        return bool(self._sending or self._attempted)

    def pause(self) -> None:
        """Start no more attempts."""
        self._paused = True

    def consume(self, transaction: StateTransaction, requests: Sequence[bytes]) -> int:
        """Apply a slice of the requests, passing over repeats, and return how many were taken."""
        taken = requests[:_SLICE]
        for_digests: defaultdict[str | None, list[Send]] = defaultdict(list)
        for request in map(records.parse_request, taken):
            if isinstance(request, Resend):
                self._resend(transaction, request)
            elif changes.mark_seen(transaction, request.alert_id, self._now_ms()):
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
        """Delete what has expired, and record finished work or else start more.

        Return whether there is more to delete.
        """
        now_ms = self._now_ms()
        more = False
        if now_ms >= self._expire_at_ms:
            more = changes.expire(transaction, now_ms)
            self._expire_at_ms = now_ms if more else now_ms + _EXPIRY_EVERY_MS
        self._record_results(transaction)
        self._record_routes(transaction)
        if not transaction.writes:
            self._start_work()
        return more

    def committed(self, transaction: StateTransaction) -> None:
        """Index, log and count what has just been committed, and start whatever is due."""
        for place in self._queued:
            self._queues.add(*place)
        for delivery in self._attempted:
            outcome = "retried" if delivery.state == "pending" else delivery.state
            metrics.ATTEMPTS.labels(delivery.channel, outcome).inc()
            if delivery.state == "failed":
                log.warning("delivery %s has failed: %s", delivery.id, delivery.last_error)
            elif delivery.last_error and delivery.attempts == 1:
                log.info("delivery %s will be tried again: %s", delivery.id, delivery.last_error)
        self._queued = []
        self._attempted = []
        self._update_gauges(changes.counts(self._store))
        self._start_work()

    def close(self) -> None:
        """Cancel the work in progress, and take this partition out of the gauges."""
        for _, task in self._sending.values():
            task.cancel()
        if self._routing:
            self._routing[1].cancel()
        if self._timer:
            self._timer.cancel()
        self._gathering.clear()
        self._update_gauges(Counter())

    def _accept(self, transaction: StateTransaction, request: Send) -> None:
        """Make a new alert's delivery to the operator, and queue it for its customer's routing."""
        for to in self._sender.destinations(None) if request.to_operator else ():
            self._add_delivery(transaction, request, None, to)
        if request.customer:
            # Another worker may have set the destinations a moment ago, so the alert waits in a
            # queue until this worker has caught up with the customers topic.
            place = UNROUTED, self._now_ms(), request.alert_id
            transaction.writes[records.queue_key(*place)] = pack(request)
            self._queued.append(place)

    def _add_delivery(
        self,
        transaction: StateTransaction,
        request: Send,
        customer: str | None,
        to: DestinationSummary,
    ) -> None:
        """Store a pending delivery of an alert to one destination, unless it already has one."""
        key = f"{request.alert_id}-{to.id}"
        now_ms = self._now_ms()
        if not changes.load(transaction, key):
            delivery = StoredDelivery(
                id=key,
                alert=request.alert,
                customer=customer,
                channel=to.channel,
                label=to.label,
                at_ms=now_ms,
            )
            self._save(transaction, delivery)

    def _record_routes(self, transaction: StateTransaction) -> None:
        """If routing has finished, store its deliveries and take its alerts off the queue."""
        if self._routing and self._routing[1].done():
            keys, routes = self._routing
            self._routing = None
            for request, to in routes.result():
                self._add_delivery(transaction, request, request.customer, to)
            transaction.writes.update(dict.fromkeys(keys))

    def _resend(self, transaction: StateTransaction, request: Resend) -> None:
        """Make a delivery due now, with a full set of attempts, unless it is being attempted."""
        delivery = changes.load(transaction, request.delivery_id)
        if (
            delivery
            and request.customer in (None, delivery.customer)
            and delivery.id not in self._sending
        ):
            fresh = replace(delivery, state="pending", attempts_before_resend=delivery.attempts)
            self._save(transaction, replace(fresh, at_ms=self._now_ms()))

    def _record_results(self, transaction: StateTransaction) -> None:
        for delivery, task in list(self._sending.values()):
            if task.done():
                del self._sending[delivery.id]
                result = after_attempt(delivery, task.result(), self._now_ms(), self._max_attempts)
                self._save(transaction, result)
                self._attempted.append(result)

    def _save(self, transaction: StateTransaction, delivery: StoredDelivery) -> None:
        changes.save(transaction, delivery.id, delivery)
        if delivery.gathering:
            self._gathering.add(delivery.id)
        else:
            self._gathering.discard(delivery.id)
        if delivery.state == "pending":
            self._queued.append((delivery.destination_id, delivery.at_ms, delivery.id))

    def _start_work(self) -> None:
        """Start the routing and the attempts that are due, and set a timer for the next.

        It reads the store, so it must not be called while there are uncommitted changes.
        """
        if self._paused:
            return
        now_ms = self._now_ms()
        started = Counter(delivery.destination_id for delivery, _ in self._sending.values())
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
        """Start to find the destinations of a slice of the waiting alerts, one slice at a time."""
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
        """Start as many of a destination's due deliveries as fit beside the `started` ones."""
        has_room = len(self._sending) < _CROWDED_AT or destination == records.OPERATOR
        if (room := (_MAX_PER_DESTINATION if has_room else 1) - started) <= 0:
            return
        for _, delivery_id in self._queues.take(destination, now_ms, room, self._sending):
            if delivery := changes.load(self._store, delivery_id):
                task = asyncio.create_task(self._sender.attempt(delivery))
                task.add_done_callback(lambda _: self._wake())
                self._sending[delivery.id] = delivery, task

    def _update_gauges(self, counts: Counter[str]) -> None:
        """Move the gauges, which all partitions share, by the change in this one's counts."""
        # A digest that is still gathering alerts is not late, so it is not part of the backlog.
        counts["pending"] -= len(self._gathering)
        metrics.BACKLOG.inc(counts["pending"] - self._reported["pending"])
        metrics.FAILED.inc(counts["failed"] - self._reported["failed"])
        self._reported = counts

    def _now_ms(self) -> int:
        return int(self._clock().timestamp() * 1000)
