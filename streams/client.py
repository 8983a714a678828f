"""A small HTTP client for a running service, used by the commands that need one."""

import email.utils
import json
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from http.client import HTTPException
from typing import Any

from models.errors import DuosError
from streams.settings import Settings

TIMEOUT_S = 30
_MAX_TOTAL_WAIT_S = 120
"""How long one request may wait, over all its retries, while it is being rate limited."""


class NotFound(DuosError):
    """The service answered with status 404."""


class Service:
    """The HTTP API of the service at DUOS_URL, called with DUOS_API_TOKEN if that is set."""

    def __init__(self, settings: Settings, timeout_s: float = TIMEOUT_S) -> None:
        self._timeout_s = timeout_s
        self._url = settings.service_url
        if not self._url.lower().startswith(("http://", "https://")):
            raise DuosError(
                f"the address {self._url!r} does not begin with http:// or https://; "
                "give DUOS_URL in full, as in https://duos.example.com"
            )
        token = settings.api_token
        self._headers = {"Authorization": f"Bearer {token.get_secret_value()}"} if token else {}

    def get(self, path: str, **params: object) -> Any:
        return self.call("GET", path, **params)

    def call(self, method: str, path: str, body: object = None, **params: object) -> Any:
        """Send a request, and return the parsed JSON of the reply, or None if it is empty.

        `body` is sent as JSON, and the `params` that are not None make the query string. Raise
        NotFound for status 404, and DuosError for any other failure.
        """
        query = urllib.parse.urlencode({k: v for k, v in params.items() if v is not None})
        try:
            request = urllib.request.Request(
                f"{self._url}{path}?{query}".rstrip("?"),
                data=None if body is None else json.dumps(body).encode(),
                headers={"Content-Type": "application/json", **self._headers},
                method=method,
            )
            return json.loads(_send(request, self._timeout_s) or b"null")
        except urllib.error.HTTPError as error:
            raise (NotFound if error.code == 404 else DuosError)(self._detail(error)) from None
        except (OSError, ValueError, HTTPException) as error:
            raise DuosError(
                f"no worker answers at {self._url} ({getattr(error, 'reason', error)}); "
                "start one with `duos serve`, or set DUOS_URL"
            ) from None

    def _detail(self, error: urllib.error.HTTPError) -> str:
        """Return the service's own message for an error, or a general one if it has none."""
        try:
            return str(json.load(error)["detail"])
        except (OSError, ValueError, HTTPException, KeyError, TypeError):
            return f"{self._url} answered {error.code} {error.reason}; check DUOS_URL"


def _send(request: urllib.request.Request, timeout_s: float) -> bytes:
    """Send a request, and return the body of the reply.

    Status 429, from the service or a proxy, means that the request was over a rate limit and was
    not acted on. It is therefore sent again after the wait that the reply asks for.
    """
    waited_s = 0.0
    while True:
        try:
            with urllib.request.urlopen(request, timeout=timeout_s) as reply:
                return bytes(reply.read())
        except urllib.error.HTTPError as error:
            wait_s = _retry_after_s(error.headers.get("Retry-After", ""))
            if error.code != 429 or waited_s + wait_s > _MAX_TOTAL_WAIT_S:
                raise
            error.close()
        print(f"The service asks for fewer requests; waiting {wait_s:.0f} s.", file=sys.stderr)
        time.sleep(wait_s)
        waited_s += wait_s


def _retry_after_s(header: str) -> float:
    """Read `Retry-After`, which is seconds or a date. The wait is at least a second."""
    if header.strip().isdecimal():
        return max(int(header), 1)
    date = email.utils.parsedate_tz(header)
    return max(email.utils.mktime_tz(date) - time.time(), 1) if date else 1
