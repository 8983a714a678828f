"""An OAuth token server on loopback, which grants unsigned JWTs for client credentials."""

import base64
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

CLIENT_ID = "duos"
CLIENT_SECRET = "hush: a+b/c%"


def _encoded(fields):
    return base64.urlsafe_b64encode(json.dumps(fields).encode()).decode().rstrip("=")


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        if self.path != "/token" or server.down:
            status = 503
            reply = "Service Unavailable"
        elif list(map(unquote_plus, login.split(":"))) != [CLIENT_ID, CLIENT_SECRET]:
            status = 401
            reply = {"error": "invalid_client"}
        elif form["grant_type"] != "client_credentials":
            status = 400
            reply = {"error": "unsupported_grant_type"}
        else:
            now = time.time()
            server.granted = server.granted + 1
            claims = {"sub": CLIENT_ID, "iat": now, "exp": now + server.life_s}
            claims["scope"] = form.get("scope", "none")
            token = f"{_encoded({'alg': 'none'})}.{_encoded(claims)}."
            status = 200
            reply = {"access_token": token, "expires_in": server.life_s}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    def log_message(self, *_):
        pass


@contextmanager
def token_server(life_s=3600):
    """Yield a running server whose tokens last for `life_s` seconds.

    Its `login` holds the settings that a client needs, and `granted` counts the tokens issued. Set
    `down` to make it answer 503.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.life_s = life_s
        server.granted = 0
        server.down = False
        server.login = {
            "sasl_oauth_token_url": f"http://127.0.0.1:{server.server_port}/token",
            "sasl_oauth_client_id": CLIENT_ID,
            "sasl_oauth_client_secret": CLIENT_SECRET,
            "sasl_oauth_scope": "kafka",
        }
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield server
        finally:
            server.shutdown()
