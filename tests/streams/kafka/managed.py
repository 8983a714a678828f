"""Imitates the restrictions of a managed Kafka service, with a relay in front of a real broker."""

import socket
import time
from collections import Counter
from contextlib import suppress
from io import BytesIO

from aiokafka.protocol.admin import (
    AlterConfigsRequest,
    ApiVersionRequest,
    CreateTopicsRequest,
    DescribeConfigsRequest,
)
from aiokafka.protocol.api import RequestHeader_v1
from aiokafka.protocol.produce import ProduceRequest

from tests.streams.kafka.tcp_relay import TcpRelay
from tests.support.servers.relays import HOST

INVALID_CONFIG = 40
INVALID_REQUEST = 42
POLICY_VIOLATION = 44
_CODEC_AT = 22
"""The position in a record batch of the byte whose low three bits give its compression."""
_ZSTD = 4


def through(cluster, settings):
    """Return the same settings, but with the imitation as the brokers."""
    return settings.model_copy(update={"brokers": cluster.address})


class ManagedKafka(TcpRelay):
    """A relay that refuses or alters some requests to a broker, as a managed service would.

    It understands only aiokafka's requests. Use it in a `with`, and get a client's settings from
    `through`. The keyword arguments choose its restrictions:

    allows: a function of a topic setting's name and value, which says whether it may be set.
    refusal: the error code for a setting that is not allowed.
    validates: whether it also applies `allows` to a request that only asks what would happen.
    reports: topic settings to report in place of the broker's. None leaves one out.
    versions: by API key, the lowest and highest version to offer. None offers none.
    zstd_refusal: the error code for a write that is compressed with zstd.
    idle_s: how long a connection may be idle before it is forgotten, with no word to either end.
    """

    def __init__(
        self,
        broker,
        *,
        allows=lambda name, value: True,
        refusal=POLICY_VIOLATION,
        validates=True,
        reports=None,
        versions=None,
        zstd_refusal=None,
        idle_s=float("inf"),
    ):
        super().__init__(broker)
        self.allows = allows
        self.refusal = refusal
        self.validates = validates
        self.reports = reports or {}
        self.versions = versions or {}
        self.zstd_refusal = zstd_refusal
        self.idle_s = idle_s
        self.requests = Counter()
        """How many requests it has handled, by Kafka's API key."""
        self.open = set()
        """The connections that clients still hold."""
        self.swallowed = 0
        """How many requests were sent on forgotten connections."""
        self._forgotten = set()
        self._handlers = {
            ApiVersionRequest: self._offer_versions,
            CreateTopicsRequest: self._create,
            AlterConfigsRequest: self._alter,
            DescribeConfigsRequest: self._describe,
            ProduceRequest: self._produce,
        }

    def forget_connections(self):
        """Drop every open connection in silence, however busy it is."""
        self._forgotten |= self.open

    def _join(self, client):
        """Answer a connection's requests one at a time, as Kafka does."""
        self._clients.append(client)
        self.open.add(client)
        used_at = time.monotonic()
        with (
            suppress(OSError, EOFError),
            client,
            socket.create_connection((HOST, self._target)) as broker,
        ):
            while request := _receive(client):
                if client in self._forgotten or time.monotonic() - used_at > self.idle_s:
                    self.swallowed += 1
                    continue
                _send(client, self._readdressed(self._answer(request, broker)))
                used_at = time.monotonic()
        self.open.discard(client)

    def _answer(self, frame, broker):
        """Return the reply to one request, from its handler or else straight from the broker.

        A handler is given the decoded request, and a `forward` function that sends a request to the
        broker and returns the decoded reply.
        """
        stream = BytesIO(frame)
        key, version, _, _ = RequestHeader_v1.SCHEMA.decode(stream)
        header = frame[: stream.tell()]
        self.requests[key] += 1
        for kind, handle in self._handlers.items():
            if key == kind.API_KEY:
                (layout,) = [each for each in kind._CLASSES if version == each.API_VERSION]

                def forward(request, layout=layout):
                    _send(broker, header + request.encode())
                    return layout.RESPONSE_TYPE.decode(_receive(broker)[4:])

                reply = handle(layout.decode(stream), forward)
                # A reply begins with its request's correlation id.
                return header[4:8] + reply.encode()
        _send(broker, frame)
        return _receive(broker)

    def _offer_versions(self, request, forward):
        reply = forward(request)
        offered = {key: (low, high) for key, low, high in reply.api_versions} | self.versions
        reply.api_versions = [(key, *span) for key, span in offered.items() if span]
        return reply

    def _allows_all(self, pairs):
        return all(self.allows(name, value) for name, value in pairs)

    def _create(self, request, forward):
        """Create the topics whose settings are all allowed, and refuse the others."""
        topics = request.create_topic_requests
        checked = self.validates or not request.validate_only
        refused = [each for each in topics if checked and not self._allows_all(each[4])]
        request.create_topic_requests = [each for each in topics if each not in refused]
        reply = forward(request)
        reply.topic_errors += [(each[0], self.refusal, "not allowed here") for each in refused]
        return reply

    def _alter(self, request, forward):
        """Pass on the changes whose settings are all allowed, and refuse the others."""
        refused = [each for each in request.resources if not self._allows_all(each[2])]
        request.resources = [each for each in request.resources if each not in refused]
        reply = forward(request)
        reply.resources += [(self.refusal, "not allowed here", *each[:2]) for each in refused]
        return reply

    def _describe(self, request, forward):
        """Replace or leave out the settings in the broker's reply, as `reports` says."""
        reply = forward(request)
        for *_, rows in reply.resources:
            kept = [row for row in rows if self.reports.get(row[0], "") is not None]
            rows[:] = [(name, self.reports.get(name, value), *rest) for name, value, *rest in kept]
        return reply

    def _produce(self, request, forward):
        """Pass a write on, or refuse all of it if `zstd_refusal` is set and any batch uses zstd."""
        batches = [batch for _, partitions in request.topics for _, batch in partitions]
        if not (self.zstd_refusal and any(each[_CODEC_AT] & 7 == _ZSTD for each in batches)):
            return forward(request)
        refusals = [
            (topic, [(number, self.zstd_refusal, -1, -1, -1) for number, _ in partitions])
            for topic, partitions in request.topics
        ]
        return request.RESPONSE_TYPE(refusals, 0)


def _receive(source):
    """Read one Kafka request or reply, and return it without the four bytes that give its size."""
    return _exactly(source, int.from_bytes(_exactly(source, 4)))


def _exactly(source, size):
    data = bytearray()
    while len(data) < size:
        if not (more := source.recv(size - len(data))):
            raise EOFError
        data += more
    return bytes(data)


def _send(sink, frame):
    sink.sendall(len(frame).to_bytes(4) + frame)
