"""Relays for the traffic between a cluster's nodes, so that one can be cut off from the rest."""

import socket
import time
from contextlib import contextmanager, suppress

import psutil

from tests.support.servers.ports import free_port
from tests.support.servers.relays import HOST, accept_connections, close_server, relay


class Network:
    """A set of TCP relays that can hold up all the traffic of one process."""

    def __init__(self):
        self._servers = []
        self._cut_pid = None

    def relay_to(self, port):
        """Start a relay to a local port, and return the port on which the relay listens."""
        self._servers.append(server := socket.create_server((HOST, free_port())))
        accept_connections(server, lambda caller: self._join(caller, port))
        return server.getsockname()[1]

    @contextmanager
    def without(self, pid):
        """Within the `with`, hold up all data to and from a process, but reset no connection."""
        self._cut_pid = pid
        try:
            yield
        finally:
            self._cut_pid = None

    def close(self):
        for server in self._servers:
            close_server(server)

    def _join(self, caller, port):
        """Relay one connection, pausing while the process at either end of it is cut off."""
        involves = {}

        def hold_while_cut(data):
            while pid := self._cut_pid:
                if pid not in involves:
                    involves[pid] = bool(ports & _ports_of(pid))
                if not involves[pid]:
                    break
                time.sleep(0.05)
            return data

        with suppress(OSError):
            ports = {caller.getpeername()[1], port}
            relay(caller, port, hold_while_cut)


def _ports_of(pid):
    return {each.laddr.port for each in psutil.Process(pid).net_connections("tcp4")}
