"""Sample alerts to deliver, and a guard that keeps a test's connections on loopback."""

import socket
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from models.alert import Alert
from models.api.delivery import Digest


def an_alert(number=0, **fields):
    usual = {
        "id": f"alert_{number:024x}",
        "kind": "capacity_exceeded",
        "mpan": "1790000000011",
        "month": "2021-10",
        "message": "Demand reached 123.9 kVA. That adds £96.40 to October 2021.",
        "at": datetime.now(UTC),
    }
    return Alert(**usual | fields)


def a_digest(alerts, count=None):
    count = count or len(alerts)
    return Digest(
        id="digest_1",
        customer="acme",
        day="2021-11-01",
        at="2021-11-01T08:00Z",
        count=count,
        counts={alerts[0].kind: count},
        alerts=alerts,
    )


def as_json(alert):
    return alert.model_dump_json(exclude_none=True).encode()


@contextmanager
def only_loopback():
    """Block look-ups of, and connections to, any host but 127.0.0.1.

    The test fails if one was tried, even if the code under test caught the error.
    """
    strays = []
    connect = socket.socket.connect
    look_up = socket.getaddrinfo

    def check(host):
        if host != "127.0.0.1":
            strays.append(host)
            raise OSError(f"{host} is outside the fence")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket.socket, "connect", lambda s, to: check(to[0]) or connect(s, to))
        patch.setattr(socket, "getaddrinfo", lambda h, *a, **k: check(h) or look_up(h, *a, **k))
        yield
    assert not strays
