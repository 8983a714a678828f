"""Caches slow answers under a digest of the reads and rates that they were worked out from.

A month that has changed has another digest, so nothing ever needs to be removed for being stale.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from hashlib import sha256
from weakref import WeakValueDictionary

from cachetools import LRUCache

from tariffs.pricing.account import Account

_MOST_BYTES = 32 * 1024 * 1024
"""The size of the cache. A month's half hours take about 0.4 MB, and other answers a few kB."""

_answers = LRUCache[bytes, bytes](_MOST_BYTES, getsizeof=len)
_locks = WeakValueDictionary[bytes, asyncio.Lock]()
"""A lock for each key, so that requests for one answer wait for the first to work it out."""


async def cached(key: bytes, work_out: Callable[[], Awaitable[bytes]]) -> bytes:
    """Return the answer that has this key. It is worked out once, however many ask together."""
    async with _locks.setdefault(key, asyncio.Lock()):
        if key not in _answers:
            _answers[key] = await work_out()
        return _answers[key]


def key_of(accounts: Iterable[Account], *other_inputs: object) -> bytes:
    """Return a digest of the accounts, and of whatever else the answer depends on."""
    digest = sha256(repr(other_inputs).encode())
    for account in accounts:
        plan = account.plan
        sizes = [(day.day, len(reads)) for day, reads in account.days]
        digest.update(repr((account.mpan, plan.month, plan.key, plan.fingerprint, sizes)).encode())
        for _, reads in account.days:
            digest.update(reads.tobytes())
    return digest.digest()
