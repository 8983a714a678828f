"""Finds and checks free TCP ports on the loopback address."""

import socket

from streams.broker.base import BrokerError

LOOPBACK = "127.0.0.1"


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as server:
        return int(server.getsockname()[1])


def require_free(port: int) -> None:
    """Raise BrokerError, with advice for the user, if this process could not listen on a port."""
    try:
        socket.create_server((LOOPBACK, port)).close()
    except PermissionError:
        raise BrokerError(f"port {port} is reserved for root; choose another with --port") from None
    except OSError:
        raise BrokerError(
            f"port {port} is in use; stop what is listening there, or choose another with --port"
        ) from None
