"""A TCP relay in front of a test's broker, whose connections can be reset."""

import socket
import struct
from contextlib import suppress

from tests.support.servers.ports import free_port
from tests.support.servers.relays import HOST, accept_connections, close_server, relay


class TcpRelay:
    """Passes traffic between clients and a broker. Use it in a `with`, and connect to `address`.

    It puts its own address in place of the broker's in what it relays, so that clients do not go on
    to connect to the broker directly.
    """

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
        """Stop listening and reset every connection, so that the broker seems to be down."""
        close_server(self._server)
        self.reset()

    def reset(self):
        """Abort every client's connection with a TCP reset. Clients can still connect again."""
        clients = self._clients
        self._clients = []
        for client in clients:
            with suppress(OSError):
                # Lingering for zero seconds makes `close` send a reset.
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                client.shutdown(socket.SHUT_RD)  # wakes the thread that reads it
            client.close()

    def _join(self, client):
        self._clients.append(client)
        relay(client, self._target, self._readdressed)

    def _readdressed(self, data):
        """Replace the broker's host and port with the relay's, in Kafka's binary encoding."""
        theirs, ours = (HOST.encode() + n.to_bytes(4, "big") for n in (self._target, self._port))
        return data.replace(theirs, ours)
