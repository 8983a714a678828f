"""Relays for the traffic between a cluster's nodes, so that one can be cut off from the rest."""

import socket
import threading
import time
from contextlib import contextmanager, suppress

import psutil

from tests.support.ports import free_port

HOST = "127.0.0.1"


class Network:
    def __init__(self):
        self._servers = []
        self._cut_pid = None

    def relay_to(self, port):
        """The port of a new relay."""
        self._servers.append(server := socket.create_server((HOST, free_port())))
        threading.Thread(target=self._accept, args=(server, port), daemon=True).start()
        return server.getsockname()[1]

    @contextmanager
    def without(self, pid):
        """Nothing is relayed to or from that process meanwhile, and no connection is reset."""
        self._cut_pid = pid
        try:
            yield
        finally:
            self._cut_pid = None

    def close(self):
        for server in self._servers:
            with suppress(OSError), server:
                server.shutdown(socket.SHUT_RDWR)

    def _accept(self, server, port):
        with suppress(OSError):
            while True:
                caller, _ = server.accept()
                threading.Thread(target=self._join, args=(caller, port), daemon=True).start()

    def _join(self, caller, port):
        with suppress(OSError), caller, socket.create_connection((HOST, port)) as called:
            ports, checked = {caller.getpeername()[1], port}, {}

            def is_cut():
                if (pid := self._cut_pid) and pid not in checked:
                    checked[pid] = bool(ports & _ports_of(pid))
                return pid and checked[pid]

            back = threading.Thread(target=_copy, args=(called, caller, is_cut), daemon=True)
            back.start()
            _copy(caller, called, is_cut)
            back.join()


def _ports_of(pid):
    return {each.laddr.port for each in psutil.Process(pid).net_connections("tcp4")}


def _copy(source, sink, is_cut):
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(1 << 20):
            while is_cut():
                time.sleep(0.05)
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)
