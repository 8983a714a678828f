"""A TCP relay in front of a test's broker, whose connections can be reset."""

import socket
import struct
from contextlib import suppress

from tests.support.servers.ports import free_port
from tests.support.servers.relays import HOST, accept_connections, close_server, relay


class TcpRelay:
    """It names itself as the broker in what it relays, so clients keep to it. Use a `with`."""

    def __init__(self, broker):
        self._target = int(broker.address.rpartition(":")[2])
        self._port = free_port()
        self.address = f"{HOST}:{self._port}"
        self._server = socket.create_server((HOST, self._port))
        self._clients = []

    def __enter__(self):
        accept_connections(self._server, self._join)
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        """From now on the broker seems to be down."""
        close_server(self._server)
        self.reset()

    def reset(self):
        """Every client gets an RST."""
        clients = self._clients
        self._clients = []
        for client in clients:
            with suppress(OSError):
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                client.shutdown(socket.SHUT_RD)  # wakes the thread that reads it
            client.close()

    def _join(self, client):
        self._clients.append(client)
        relay(client, self._target, self._readdressed)

    def _readdressed(self, data):
        theirs, ours = (HOST.encode() + n.to_bytes(4, "big") for n in (self._target, self._port))
        return data.replace(theirs, ours)
