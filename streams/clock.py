"""The service's only source of the date and time."""

from datetime import UTC, datetime


def now() -> datetime:
    return datetime.now(UTC)
