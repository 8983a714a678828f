"""Turns messages from Elexon's Data Integration Platform (DIP) into rows of reads.

Files, uploads and the reads topic all use this. It tries the fast path in `bulk.py` first, and
gives the messages that are left to `if021.py`.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from models.dip.bulk import ordinary_rows
from models.dip.envelope import (
    MAX_PAYLOAD_BYTES,
    READS_INTERFACE,
    interface_of,
    parse_message,
    split_array,
)
from models.dip.if021 import read_if021
from models.errors import InputError, as_input_error
from models.reads import ROW, Reads, in_tag_order
from models.settlement import Ints


class Refusal(NamedTuple):
    """A message that was left out, or some of whose half hours were."""

    tag: int
    """The index of the payload that held it."""
    item: int | None
    """Its position from 1, if that payload was an array."""
    message: bytes
    errors: list[InputError]
    """One error for the whole message, or one for each half hour that was left out."""


@dataclass(kw_only=True)
class DipReads:
    """The result of decoding some payloads, which accounts for every message in them."""

    rows: Reads
    tags: Ints
    """The index of each row's payload, in ascending order."""
    refusals: list[Refusal]
    passed_over: Counter[str]
    """How many messages there were of each interface other than IF-021."""
    test_messages: int
    """How many messages of test data were read, because the caller asked for that."""


def decode_dip(
    payloads: list[bytes], *, horizon: datetime | None = None, price_test_data: bool = False
) -> DipReads:
    """Decode payloads, each of which is one DIP message or an array of them.

    Bad input raises nothing. With `horizon`, a half hour after it is refused, and so is a message
    that was sent after it.
    """
    messages, tags, items, refusals = _unpack(payloads)
    rows, owners, test_messages = ordinary_rows(
        messages, horizon=horizon, price_test_data=price_test_data
    )
    doubtful = np.ones(len(messages), bool)
    doubtful[owners] = False

    passed_over = Counter[str]()
    more_rows = []
    more_owners = []
    for n in np.flatnonzero(doubtful).tolist():
        try:
            message = parse_message(messages[n])
            if (interface := interface_of(message)) != READS_INTERFACE:
                passed_over[interface] += 1
                continue
            reads = read_if021(message, horizon=horizon, price_test_data=price_test_data)
        except Exception as error:
            # Whatever one message does, it must not hold up those behind it.
            refusals.append(Refusal(tags[n], items[n], messages[n], [as_input_error(error)]))
            continue
        more_rows += reads.rows
        more_owners += [n] * len(reads.rows)
        test_messages += reads.is_test_data
        if reads.errors:
            refusals.append(Refusal(tags[n], items[n], messages[n], reads.errors))

    rows, owners = in_tag_order(
        (rows, owners), (np.array(more_rows, ROW), np.array(more_owners, np.int64))
    )
    return DipReads(
        rows=rows,
        tags=np.array(tags, np.int64)[owners],
        refusals=sorted(refusals, key=lambda refusal: refusal.tag),
        passed_over=passed_over,
        test_messages=test_messages,
    )


def _unpack(
    payloads: list[bytes],
) -> tuple[list[bytes], list[int], list[int | None], list[Refusal]]:
    """Split any payloads that are arrays into single messages.

    Return the messages, each one's `tag` and `item` as in `Refusal`, and the refusals of payloads
    that are too large or could not be split.
    """
    if all(each[:1] == b"{" and len(each) <= MAX_PAYLOAD_BYTES for each in payloads):
        return payloads, list(range(len(payloads))), [None] * len(payloads), []
    messages: list[bytes] = []
    tags: list[int] = []
    items: list[int | None] = []
    refusals = []
    for tag, payload in enumerate(payloads):
        try:
            _check_size(payload)
            array = split_array(payload)
        except InputError as error:
            refusals.append(Refusal(tag, None, payload, [error]))
            continue
        messages += [payload] if array is None else array
        items += [None] if array is None else range(1, len(array) + 1)
        tags += [tag] * (len(messages) - len(tags))
    return messages, tags, items, refusals


def _check_size(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"the DIP message or array is {len(payload):,} bytes, over the limit of "
            f"{MAX_PAYLOAD_BYTES:,}; send its messages one by one, without indentation",
            "oversized",
        )
