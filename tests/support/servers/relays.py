"""The parts from which the tests build TCP relays, to delay, cut or alter traffic."""

import socket
import threading
from contextlib import suppress

HOST = "127.0.0.1"


def in_background(function, *arguments):
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


def accept_connections(server, handle):
    """Give each connection to `handle`, in a thread of its own, until the server is closed."""

    def accept():
        with suppress(OSError):
            while True:
                client, _ = server.accept()
                in_background(handle, client)

    in_background(accept)


def close_server(server):
    with suppress(OSError), server:
        server.shutdown(socket.SHUT_RDWR)


def relay(client, port, on_the_way):
    """Pass bytes both ways between a client and a local port, until either closes.

    `on_the_way` is given each piece of data, and returns what to send. It may block.
    """
    with suppress(OSError), client, socket.create_connection((HOST, port)) as server:
        replies = in_background(_copy, server, client, on_the_way)
        _copy(client, server, on_the_way)
        replies.join()


def _copy(source, sink, on_the_way):
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(1 << 20):
            sink.sendall(on_the_way(data))
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)
