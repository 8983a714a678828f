"""Turns fetched messages into batches for the ledger, and into rejects where they are bad."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from pydantic import ValidationError

from models.columns import grouped
from models.dip.decoder import Refusal, decode_dip
from models.dip.envelope import is_dip, may_hold_dip, starts_as_dip
from models.errors import InputError, as_input_error, explain
from models.messages import BY, CHANGE, IF_MATCH
from models.read_message import MAX_MESSAGE_BYTES
from models.reads import ROW, Reads, arrived_by, in_tag_order
from models.reject import Reject
from models.settlement import EPOCH, Ints
from models.site import Site
from streams.intake.decoding import decode_reads
from streams.intake.headers import by_author, header
from streams.intake.metrics import count_passed_over
from streams.intake.unwrapping import Unwrapper, key_of, maybe_framed, value_of
from streams.kafka.clients import MAX_RECORD_BYTES
from streams.kafka.topics import TopicLayout
from streams.ledger.batches import Part, Registration, parse_copy, partition_of, partitions_of
from streams.ledger.records import StoredSite
from streams.monitoring import metrics
from streams.runtime.relay import Fetched, Sends
from streams.runtime.state import UnknownFormat, is_stray, pack
from streams.settings import Settings

log = logging.getLogger(__name__)
SOURCES = ["sites", "links", "reads"]
"""The input topics. Sites go first, so that reads which arrive with them need not wait."""
FUTURE = timedelta(hours=26)
"""How far ahead a read may be, which allows a whole day's run to be sent as the day begins."""
_FUTURE_MS = FUTURE // timedelta(milliseconds=1)
_PART_BYTES = 256 * 1024
"""How much input is decoded at a time.

The densest reads grow 20 times as rows, and must still fit in one record.
"""
_DIP_PART_BYTES = 1024 * 1024
"""The same limit for messages from Elexon's Data Integration Platform (DIP).

They hardly grow as rows, and there are far fewer reads in a kilobyte of them.
"""
_ROUND_BYTES = 4 * 1024 * 1024
_RECORD_BYTES = 1024 * 1024
_STRAY = "only workers may write to this topic; send input to the reads and sites topics"


class Batcher:
    """Translates the input topics for a `Relay`, which calls it with each fetch."""

    def __init__(
        self, settings: Settings, layout: TopicLayout, clock: Callable[[], datetime]
    ) -> None:
        self._names = {settings.topic(name): name for name in SOURCES}
        self._layout = layout
        self._clock = clock
        self._price_test_data = settings.price_test_data
        self._unwrapper = Unwrapper(settings)
        self._takes_avro = bool(settings.schema_registry_url)
        self._parts: defaultdict[int, list[Part]] = defaultdict(list)
        self._rejects: Sends = defaultdict(list)

    async def ready(self, messages: list[Any]) -> int:
        """Return how many of one partition's messages can be decoded now.

        The rest are waiting for a schema, and must not be passed to the batcher yet.
        """
        if not messages or (name := self._names[messages[0].topic]) == "links":
            return len(messages)
        return await self._unwrapper.ready(messages, tombstones=name == "sites")

    def __call__(self, fetched: Fetched) -> Iterator[Sends]:
        """Decode the messages, and yield their rejects and batches as rounds of records to send."""
        self._parts.clear()
        self._rejects.clear()
        size = 0
        for partition in sorted(fetched, key=lambda each: SOURCES.index(self._names[each.topic])):
            name = self._names[partition.topic]
            add = {"sites": self._sites, "links": self._links, "reads": self._reads}[name]
            messages = fetched[partition]
            for run, run_size in _runs(messages, self._part_bytes(name, messages)):
                self._add_or_reject(partial(add, f"{name}/{partition.partition}"), run)
                size += run_size
                if size > _ROUND_BYTES:
                    yield from self._rounds()
                    size = 0
        yield from self._rounds()

    def _add_or_reject(self, add: Callable[[list[Any]], None], messages: list[Any]) -> None:
        """Add a run of messages. If that raises, halve it until the one at fault is alone.

        Known faults are rejected where they are found. This keeps any other from stopping the
        intake, which would meet the same message each time that it started again.
        """
        queued: list[dict[Any, Any]] = [self._parts, self._rejects]
        lengths = [{key: len(items) for key, items in each.items()} for each in queued]
        try:
            add(messages)
        except UnknownFormat:
            raise
        except Exception as error:
            for each, before in zip(queued, lengths, strict=True):
                for key in list(each):
                    del each[key][before.get(key, 0) :]
                    if not each[key]:
                        del each[key]
            if middle := len(messages) // 2:
                self._add_or_reject(add, messages[:middle])
                self._add_or_reject(add, messages[middle:])
            else:
                self._reject(messages[0], error, b"")

    def _part_bytes(self, name: str, messages: list[Any]) -> int:
        """Return how many bytes of one partition's messages to decode at a time."""
        if self._takes_avro:
            # Avro can hold a value in one byte, where JSON needs two.
            return _PART_BYTES // 2
        if name == "reads" and all(starts_as_dip(each.value or b"") for each in messages):
            return _DIP_PART_BYTES
        return _PART_BYTES

    def _rounds(self) -> Iterator[Sends]:
        """Yield the queued rejects and then the queued batches, and empty both queues."""
        # Once a batch has moved the ledger's offset past a message, that message must be accounted
        # for, so its reject is sent first.
        rejects = self._rejects
        self._rejects = defaultdict(list)
        parts = self._parts
        self._parts = defaultdict(list)
        if rejects:
            yield rejects
        if parts:
            yield {
                ("batches", n): [(None, pack(some)) for some in _bundles(parts[n])] for n in parts
            }

    def _reads(self, source: str, messages: list[Any]) -> None:
        now = self._clock()
        for by, run in by_author(messages):
            self._reads_by(by, source, run, now)

    def _reads_by(self, by: str, source: str, messages: list[Any], now: datetime) -> None:
        """Decode read messages from one sender, and queue a part for each partition they go to."""
        now_ms = int(now.timestamp() * 1000)
        times = np.array([message.timestamp or 0 for message in messages])
        # A producer's clock may be unset or wild.
        times[(times <= 0) | (times > now_ms + _FUTURE_MS)] = now_ms
        # This is `rank_of` an actual at each time: twice its microseconds, plus one.
        ranks = times * 2000 + 1
        rows, tags = self._decode(messages, ranks, now + FUTURE)
        rows["rank"] = arrived_by(rows["rank"], now)
        offsets: Ints = np.array([message.offset for message in messages], "<i8")[tags]
        row_times = times[tags]
        targets = partitions_of(rows["mpan"], self._layout.partitions)
        for target, mine in grouped(targets):
            first_ms = int(row_times[mine[0]])
            latest_ms = int(row_times[mine].max())
            part = Part(
                source=source,
                first_ms=first_ms,
                latest_ms=latest_ms,
                offsets=offsets[mine].tobytes(),
                rows=rows.take(mine).tobytes(),
                by=by,
            )
            self._parts[target].append(part)

    def _decode(self, messages: list[Any], ranks: Ints, horizon: datetime) -> tuple[Reads, Ints]:
        """Return the rows in order and the index of each one's message, and reject what is bad.

        `ranks` are for our own messages that have no `recorded_at`.
        """
        payloads, unreadable = self._payloads(messages)
        from_dip = np.zeros(len(payloads), bool)
        if may_hold_dip(payloads):
            from_dip = np.fromiter(map(is_dip, payloads), bool, len(payloads))
        pieces = [(np.empty(0, ROW), np.empty(0, np.int64))]

        if len(own := np.flatnonzero(~from_dip)):
            rows, tags, errors = decode_reads(_picked(payloads, own), ranks[own], horizon)
            pieces.append((rows, own[tags] if from_dip.any() else tags))
            for tag, error in errors.items():
                n = int(own[tag])
                self._reject(messages[n], unreadable.get(n, error), payloads[n])
                metrics.READS.labels("rejected").inc()

        if len(dip := np.flatnonzero(from_dip)):
            decoded = decode_dip(
                _picked(payloads, dip), horizon=horizon, price_test_data=self._price_test_data
            )
            pieces.append((decoded.rows, dip[decoded.tags]))
            count_passed_over(decoded.passed_over)
            for refusal in decoded.refusals:
                message = messages[dip[refusal.tag]]
                self._reject(message, _summary(refusal), refusal.message, item=refusal.item)
                metrics.READS.labels("rejected").inc(len(refusal.errors))
        return in_tag_order(*pieces)

    def _payloads(self, messages: list[Any]) -> tuple[list[bytes], dict[int, Exception]]:
        """Return each message's JSON, and the errors by index.

        A message that has an error gives empty bytes in place of its JSON.
        """
        payloads = [message.value or b"" for message in messages]
        errors: dict[int, Exception] = {}
        for n in maybe_framed(messages):
            try:
                payloads[n] = self._unwrapper.json_of(value_of(messages[n]))
            except Exception as error:
                payloads[n] = b""
                errors[n] = error
        return payloads, errors

    def _sites(self, source: str, messages: list[Any]) -> None:
        """Queue a registration for each site message, or a deletion if it has no value."""
        parts: dict[int, Part] = {}
        now_ms = int(self._clock().timestamp() * 1000)
        for message in messages:
            payload = b""
            timestamp_ms = _timestamp_ms(message)
            if timestamp_ms > now_ms + _FUTURE_MS:
                # A wild clock would make this site outrank every later change from elsewhere.
                timestamp_ms = now_ms
            try:
                if message.value is None:
                    mpan = self._unwrapper.mpan_of(key_of(message) or b"")
                    registration = Registration(mpan, None, timestamp_ms)
                else:
                    payload = self._unwrapper.json_of(value_of(message))
                    registration = _registration(payload, timestamp_ms)
            except Exception as error:
                self._reject(message, error, payload)
            else:
                part = self._part(parts, source, registration.mpan, message)
                registration.by = header(message, BY)
                registration.change = header(message, CHANGE)
                registration.if_match = header(message, IF_MATCH)
                part.registrations.append(registration)

    def _links(self, source: str, messages: list[Any]) -> None:
        """Queue the copies that the ledger has sent between linked MPANs."""
        parts: dict[int, Part] = {}
        for message in messages:
            record = message.value or b""
            try:
                copy = parse_copy(record)
            except Exception:
                if not is_stray(record, parse_copy):
                    raise
                self._reject(message, InputError(_STRAY, "invalid"), b"")
            else:
                self._part(parts, source, copy.mpan, message).copies.append(copy)

    def _part(self, parts: dict[int, Part], source: str, mpan: str, message: Any) -> Part:
        """Return the part that the MPAN's next item belongs in, having added its offset to it."""
        target = partition_of(mpan, self._layout.partitions)
        timestamp_ms = _timestamp_ms(message)
        if target not in parts:
            parts[target] = Part(source, first_ms=timestamp_ms, latest_ms=timestamp_ms, offsets=b"")
            self._parts[target].append(parts[target])
        part = parts[target]
        part.offsets += message.offset.to_bytes(8, "little")
        part.latest_ms = max(part.latest_ms, timestamp_ms)
        return part

    def _reject(
        self, message: Any, error: Exception, payload: bytes, item: int | None = None
    ) -> None:
        """Queue a reject of a record or, with `item`, of that one `payload` in its array."""
        where = f"{message.topic}/{message.partition}/{message.offset}"
        if not isinstance(error, InputError):
            log.error("could not read the message at %s", where, exc_info=error)
        error = as_input_error(error)
        reject = Reject.of(
            error,
            value_of(message) if item is None else payload,
            topic=message.topic,
            timestamp=EPOCH + timedelta(milliseconds=min(_timestamp_ms(message), 10**14)),
            key=key_of(message),
            partition=message.partition,
            offset=message.offset,
            item=item,
            # Base64 adds a third, and a reject that Kafka refused would stop the partition.
            keep_bytes=min(self._layout.max_reject_bytes, MAX_RECORD_BYTES) * 2 // 3 - 16_000,
            text=payload,
        )
        target = "rejects", message.partition % self._layout.counts["rejects"]
        self._rejects[target].append((where.encode(), reject.model_dump_json().encode()))
        metrics.REJECTS.labels(error.reason).inc()


def _timestamp_ms(message: Any) -> int:
    """Return a record's time, or 0 if it has none. The ledger would ignore a site dated -1."""
    return max(int(message.timestamp or 0), 0)


def _picked(payloads: list[bytes], indexes: Ints) -> list[bytes]:
    return payloads if len(indexes) == len(payloads) else [payloads[n] for n in indexes.tolist()]


def _summary(refusal: Refusal) -> InputError:
    """Return one error for a DIP message, however many of its half hours were left out."""
    first = refusal.errors[0]
    if len(refusal.errors) == 1:
        return first
    cause = f"{len(refusal.errors):,} half hours were left out, and the first is {first}"
    return InputError(cause, first.reason)


def _registration(payload: bytes, timestamp_ms: int) -> Registration:
    """Validate a site message, or raise InputError."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(
            f"the site is {len(payload):,} bytes, over the limit of {MAX_MESSAGE_BYTES:,}; "
            "leave out terms that ended long ago",
            "oversized",
        )
    try:
        site = Site.model_validate_json(payload.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        raise explain(error) from None
    return Registration(site.mpan, StoredSite.of(site), timestamp_ms)


def _runs(messages: list[Any], part_bytes: int) -> Iterator[tuple[list[Any], int]]:
    """Split messages into consecutive runs of about `part_bytes`, and yield each with its size."""
    ends = np.cumsum([message.serialized_value_size + 1 for message in messages])
    start = before = 0
    while start < len(messages):
        stop = min(int(ends.searchsorted(before + part_bytes)) + 1, len(messages))
        yield messages[start:stop], int(ends[stop - 1]) - before
        start = stop
        before = int(ends[stop - 1])


def _bundles(parts: list[Part]) -> Iterator[list[Part]]:
    """Group one partition's parts into lists that each fit in one record."""
    some: list[Part] = []
    size = 0
    for part in parts:
        # A part with no rows holds sites or copies, and is counted as a quarter of a record.
        part_size = len(part.rows) + len(part.offsets) + _RECORD_BYTES // 4 * (not part.rows)
        if some and size + part_size > _RECORD_BYTES:
            yield some
            some = []
            size = 0
        some.append(part)
        size += part_size
    yield some
