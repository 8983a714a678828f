"""Keeps quiet Kafka clients cheap, and safe behind anything that drops idle connections.

Load balancers, NAT gateways and firewalls forget a connection that has been idle for some minutes,
and many tell neither end. A request sent on one is lost, and the client would find that out only
at its time-out. This module uses private parts of aiokafka's connections.
"""

import asyncio
import time
from typing import Any

from aiokafka.conn import CloseReason
from aiokafka.errors import KafkaError
from aiokafka.protocol.admin import ApiVersionRequest

CLOSE_AFTER_S = 20
"""A connection that has been idle this long is closed. The next request opens another."""
CHECK_AFTER_S = 3
"""One that has been idle this long must answer a trivial request before it is used again."""
_CHECK_TIMEOUT_S = 0.5
QUIET_AFTER_S = 10
"""Once fetches have been empty for this long, the broker may hold each for the longer wait."""
QUIET_FETCH_WAIT_MS = 1000


def may_be_dropped(connection: Any) -> bool:
    """Return whether an open connection has been idle for long enough to have been dropped."""
    idle_s = time.monotonic() - connection._last_action
    return bool(idle_s > CHECK_AFTER_S) and not connection._requests


async def close_if_dropped(connection: Any) -> None:
    """Test an idle connection with a trivial request, and close it unless it answers at once.

    Closing one that was only slow costs no more than opening another.
    """
    answered = False
    try:
        async with asyncio.timeout(_CHECK_TIMEOUT_S):
            await connection.send(ApiVersionRequest())
        answered = True
    except (KafkaError, OSError):
        pass
    finally:
        if not answered:
            connection.close(reason=CloseReason.IDLE_DROP)


def expect_answer(connection: Any, within_s: float) -> None:
    """Close the connection if the request that is about to be sent goes unanswered.

    This holds even if whoever asked has stopped waiting. A request that is queued behind another
    is not judged, because the one in front may be slow for good reason.
    """
    if connection._requests:
        return
    last_answered_at = connection._last_action

    def check() -> None:
        if connection._requests and connection._last_action == last_answered_at:
            connection.close(reason=CloseReason.CONNECTION_TIMEOUT)

    asyncio.get_running_loop().call_later(within_s, check)


class FetchPacer:
    """Lets a broker hold a consumer's fetches for longer once they keep coming back empty.

    The broker still answers as soon as there is a record. A long wait would hurt only a busy
    consumer, whose other partitions on that broker are not fetched until the answer comes.
    """

    def __init__(self) -> None:
        self._last: dict[int, tuple[set[tuple[str, int, int]], float]] = {}
        """By broker, the offsets that were last asked for, and when they were first asked for."""

    def pace(self, node_id: int, request: Any) -> float:
        """Lengthen a fetch's wait if it is due. Return the seconds for which it may be held."""
        offsets = {
            (topic, partition, offset)
            for topic, partitions in request.topics
            for partition, offset, _ in partitions
        }
        last_offsets, since = self._last.get(node_id, (None, 0.0))
        if offsets != last_offsets:
            self._last[node_id] = offsets, time.monotonic()
        elif time.monotonic() - since > QUIET_AFTER_S:
            request._max_wait_ms = max(request._max_wait_ms, QUIET_FETCH_WAIT_MS)
        return float(request._max_wait_ms / 1000)

    def wake(self, node_id: int) -> None:
        """Go back to short waits, because other requests are queuing behind the fetches."""
        self._last.pop(node_id, None)
