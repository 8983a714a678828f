"""The messages that the worker and a parser process send each other.

Each is a frame, which is a length followed by that many bytes. The parser sends an empty frame when
it is ready. For each upload, the worker then sends the FeedOptions, the pieces of the body and an
empty frame. The parser answers with Chunks, an empty frame and an Outcome. For an invoice, lists of
bills take the place of Chunks.
"""

import pickle
import zlib
from typing import IO, Any, NamedTuple

from models.messages import Message
from streams.feeds import FeedOptions, Report

BODY_NAME = "body"
LENGTH_BYTES = 4
Outcome = Report | MemoryError | str
"""How parsing ended: with a report, out of memory, or with a bug, whose traceback is the text."""


class SiteOptions(FeedOptions):
    """Sent in place of FeedOptions when the body holds sites, and not reads."""


class Chunk(NamedTuple):
    """A group of Kafka messages that are published together."""

    messages: list[Message]
    values: dict[str, int]
    """The number of values in the whole upload for each MPAN of these messages. It is 0 for an MPAN
    that an earlier chunk has counted."""


def framed(data: bytes = b"") -> bytes:
    return len(data).to_bytes(LENGTH_BYTES) + data


def read_frame(file: IO[bytes]) -> bytes:
    """Return the next frame's bytes. Raises EOFError if the file ends before the frame does."""
    header = file.read(LENGTH_BYTES)
    data = file.read(size := int.from_bytes(header))
    if len(header) < LENGTH_BYTES or len(data) < size:
        raise EOFError
    return data


def dumps(thing: object) -> bytes:
    """Pickle and compress an object.

    Messages are many times the size of their rows, and they wait in /tmp, which may be in memory.
    """
    return zlib.compress(pickle.dumps(thing), 1)


def loads(data: bytes) -> Any:
    return pickle.loads(zlib.decompress(data))
