"""Finds free ports for the servers that tests start."""

import socket
from contextlib import suppress
from functools import cache
from itertools import cycle

# Below the range that the system gives to outgoing connections, one of which could otherwise
# take the port before the server does, or while it restarts.
_BLOCKS = range(10_000, 32_000, 400)


@cache
def _own_block():
    """Claim a block of ports, and return the claiming socket and an endless cycle of the ports.

    Listening on a block's first port keeps other test processes out of the rest of it.
    """
    for first in _BLOCKS:
        with suppress(OSError):
            claim = socket.create_server(("127.0.0.1", first))
            return claim, cycle(range(first + 1, first + _BLOCKS.step))
    raise OSError("every block of test ports is taken; run fewer tests at once")


def free_port():
    """Return a port on which nothing is listening.

    Ports are given in rotation, since a test may pick several before it listens on any.
    """
    _, candidates = _own_block()
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", port := next(candidates))):
            return port
