"""Describes a failed attempt at a delivery, and decides when the next one is made."""

import random
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from msgspec.structs import replace

from streams.delivery.records import StoredDelivery

_FIRST_WAIT_S = 1
_LONGEST_WAIT_S = 15 * 60
_LONGEST_RETRY_AFTER_S = 6 * 3600


class Undelivered(Exception):
    """An attempt has failed. It is not retried if `final`, or else not before `retry_after_s`.

    The reason is stored and shown to users, so it must never quote a URL, a library's error or a
    receiver's reply.
    """

    def __init__(self, reason: str, *, final: bool = False, retry_after_s: float = 0) -> None:
        super().__init__(reason)
        self.final = final
        self.retry_after_s = retry_after_s


def parse_retry_after(header: str, now: datetime) -> float:
    """Return the seconds that a Retry-After header asks us to wait, or 0 if it cannot be read."""
    text = header.strip()
    if text.isascii() and text.isdigit():
        return float(text)
    try:
        until = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return 0
    return max((until.replace(tzinfo=until.tzinfo or UTC) - now).total_seconds(), 0)


def after_attempt(
    delivery: StoredDelivery, failure: Undelivered | None, now_ms: int, max_attempts: int
) -> StoredDelivery:
    """Return the delivery as it stands after an attempt: delivered, failed, or due again.

    The wait doubles with each attempt up to about 15 minutes, and is varied a little at random. A
    receiver may ask for a longer one, of up to six hours.
    """
    delivery = replace(delivery, attempts=delivery.attempts + 1, at_ms=now_ms)
    if failure is None:
        return replace(delivery, state="delivered", last_error=None)
    attempts = delivery.attempts - delivery.attempts_before_resend
    if failure.final or attempts >= max_attempts:
        return replace(delivery, state="failed", last_error=str(failure))
    backoff_s = min(_FIRST_WAIT_S * 2 ** (attempts - 1), _LONGEST_WAIT_S) * random.uniform(0.8, 1.2)
    wait_s = max(backoff_s, min(failure.retry_after_s, _LONGEST_RETRY_AFTER_S))
    return replace(delivery, at_ms=now_ms + round(wait_s * 1000), last_error=str(failure))
