"""How an attempt can fail, and when the next one is made."""

import random
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from msgspec.structs import replace

from streams.delivery.records import Entry

_FIRST_WAIT_S = 1
_LONGEST_WAIT_S = 15 * 60
_LONGEST_RETRY_AFTER_S = 6 * 3600


class Undelivered(Exception):
    """The reason is stored and shown, so it never quotes a URL, a library or a receiver."""

    def __init__(self, reason: str, *, final: bool = False, retry_after_s: float = 0) -> None:
        super().__init__(reason)
        self.final = final
        self.retry_after_s = retry_after_s


def parse_retry_after(header: str, now: datetime) -> float:
    """Seconds to wait. A header that cannot be read asks for none."""
    text = header.strip()
    if text.isascii() and text.isdigit():
        return float(text)
    try:
        until = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return 0
    return max((until.replace(tzinfo=until.tzinfo or UTC) - now).total_seconds(), 0)


def after_attempt(
    entry: Entry, failure: Undelivered | None, now_ms: int, max_attempts: int
) -> Entry:
    entry = replace(entry, attempts=entry.attempts + 1, at_ms=now_ms)
    if failure is None:
        return replace(entry, state="delivered", last_error=None)
    attempts = entry.attempts - entry.attempts_before_resend
    if failure.final or attempts >= max_attempts:
        return replace(entry, state="failed", last_error=str(failure))
    backoff_s = min(_FIRST_WAIT_S * 2 ** (attempts - 1), _LONGEST_WAIT_S) * random.uniform(0.8, 1.2)
    wait_s = max(backoff_s, min(failure.retry_after_s, _LONGEST_RETRY_AFTER_S))
    return replace(entry, at_ms=now_ms + round(wait_s * 1000), last_error=str(failure))
