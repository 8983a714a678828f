"""The HTTP client turns a broken exchange into an error that a command can print or retry."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from models.errors import DuosError
from streams.client import Service
from streams.settings import Settings


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b'HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{"items": [', "no worker answers"),
        (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\n{\r\n", "no worker answers"),
        (b'HTTP/1.1 503 Unavailable\r\nContent-Length: 99\r\n\r\n{"de', "answered 503"),
        (b"220 mail.example ESMTP\r\n", "no worker answers"),
    ],
    ids=["cut short", "chunks cut short", "error cut short", "not HTTP"],
)
def test_a_broken_reply_is_an_ordinary_error(reply, message):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(reply)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        service = Service(Settings(url=f"http://127.0.0.1:{server.server_port}"))
        with pytest.raises(DuosError, match=message):
            service.get("/v1/export")


@pytest.mark.parametrize("address", ["127.0.0.1:6066", "localhost:6066", "localhost"])
def test_an_address_with_no_scheme_is_refused_with_the_remedy(address):
    with pytest.raises(DuosError, match=f"'{address}' does not begin with http.*DUOS_URL"):
        Service(Settings(url=address))
