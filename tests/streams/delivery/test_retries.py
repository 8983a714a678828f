from datetime import UTC, datetime

import pytest

from streams.delivery.records import StoredDelivery
from streams.delivery.retries import Undelivered, after_attempt, parse_retry_after

NEW = StoredDelivery("a-b", b"{}", None, "webhook", "", 0)


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        (" 120 ", 120),
        ("Thu, 28 Oct 2021 16:01:30 GMT", 90),
        ("Thursday, 28-Oct-21 16:01:30 GMT", 90),
        ("Thu Oct 28 16:01:30 2021", 90),
        ("Thu, 28 Oct 2021 15:00:00 GMT", 0),
        *((junk, 0) for junk in ("", "soon", "-5", "nan", "²", "Thu, 99 Oct 2021 16:01:30 GMT")),
    ],
)
def test_retry_after(header, seconds):
    assert parse_retry_after(header, datetime(2021, 10, 28, 16, tzinfo=UTC)) == seconds


def test_waits_double_from_a_second_to_a_quarter_of_an_hour_and_then_it_fails():
    entry = NEW
    waits_ms = []
    while (entry := after_attempt(entry, Undelivered("no"), 0, 100)).state == "pending":
        waits_ms.append(entry.at_ms)
    planned_s = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512] + [900] * 89
    assert all(800 * s <= ms <= 1200 * s for s, ms in zip(planned_s, waits_ms, strict=True))
    assert len(set(waits_ms[10:])) > 50
    assert (entry.state, entry.attempts, entry.last_error) == ("failed", 100, "no")


@pytest.mark.parametrize(("asked_s", "wait_s"), [(60, 60), (float("9" * 400), 6 * 3600)])
def test_a_receiver_may_ask_for_up_to_six_hours(asked_s, wait_s):
    assert after_attempt(NEW, Undelivered("", retry_after_s=asked_s), 0, 9).at_ms == wait_s * 1000
