"""Ports for servers that tests start."""

import os
import socket
from contextlib import suppress
from itertools import cycle

# Below the range that the system gives to outgoing connections, one of which could otherwise
# take the port before the server does, or while it restarts.
_PORTS = list(range(10_000, 32_000))
_START = os.getpid() * 997 % len(_PORTS)
_candidates = cycle(_PORTS[_START:] + _PORTS[:_START])


def free_port():
    """Never the same one twice, since a test may pick several before it listens on any."""
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", port := next(_candidates))):
            return port
