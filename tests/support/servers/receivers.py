"""A real webhook receiver on loopback."""

import base64
import json
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from pydantic import SecretStr
from standardwebhooks import Webhook

from tests.support.servers.workers import eventually

SECRET = "whsec_" + base64.b64encode(b"a key that only the tests use...").decode()


@dataclass(frozen=True)
class Received:
    """A request that the receiver was sent."""

    path: str
    headers: dict
    """The names are in lower case."""
    body: bytes
    at: float
    """When it arrived, by `time.time()`."""

    @property
    def json(self):
        return json.loads(self.body)

    def verified(self, secret=SECRET):
        """Return the payload, or raise if the `standardwebhooks` package refuses its signature."""
        return Webhook(secret).verify(self.body, self.headers)


class _Server(ThreadingHTTPServer):
    request_queue_size = 256

    def server_bind(self):
        """Bind without looking up the host's name, as the base class would."""
        self.socket.bind(self.server_address)
        self.server_address = self.socket.getsockname()


class Receiver:
    """A webhook server that records every POST in `received`. Use it in a `with`.

    It answers with each item of `script` in turn, and after that with `status`. An item is a
    status, or a pair of a status and headers. While the `answering` event is cleared, requests
    hang.
    """

    def __init__(self, *script, status=200, reply=b"", tls=None):
        self.script = list(script)
        self.status = status
        self.received = []
        self.answering = threading.Event()
        self.answering.set()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                headers = {name.lower(): value for name, value in self.headers.items()}
                answer = receiver.script.pop(0) if receiver.script else receiver.status
                receiver.received.append(Received(self.path, headers, body, time.time()))
                receiver.answering.wait()
                code, extra = answer if isinstance(answer, tuple) else (answer, {})
                self.send_response(code)
                for name, value in {"Content-Length": len(reply), **extra}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(reply)

            def handle(self):
                with suppress(OSError):  # the sender gave up, or was killed
                    super().handle()

            def log_message(self, *_):
                pass

        self._server = _Server(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_address[1]
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}/hook"

    def as_operators(self, settings, **changes):
        """Return a copy of `settings` with this receiver as the operator's DUOS_WEBHOOK_URL."""
        webhook = {"webhook_url": SecretStr(self.url), "webhook_secret": SecretStr(SECRET)}
        return settings.model_copy(update=webhook | changes)

    def as_destination(self):
        """Return this receiver as a destination for a customer's alerts.

        The worker needs `allowed_networks="127.0.0.1"` to send to it.
        """
        return {"channel": "webhook", "url": self.url, "secret": SECRET}

    def wait_for(self, count=1, timeout_s=60, **fields):
        """Wait for at least `count` requests whose payloads have these fields, and return them."""
        eventually(lambda: len(self.matching(**fields)) >= count, timeout_s, every_s=0.02)
        return self.matching(**fields)

    def matching(self, **fields):
        return [each for each in list(self.received) if fields.items() <= each.json.items()]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()
