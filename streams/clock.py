"""The service's only source of the date and time. Tests replace `now` to control it."""

from datetime import UTC, datetime


def now() -> datetime:
    return datetime.now(UTC)
