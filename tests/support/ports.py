"""Ports for servers that tests start."""

from streams.broker import ports

_given = set()


def free_port():
    """Never the same one twice, since a test may pick several before it listens on any."""
    while (port := ports.free_port()) in _given:
        pass
    _given.add(port)
    return port
