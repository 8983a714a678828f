"""Asks a running service over HTTP, for the commands that need one."""

import json
import urllib.error
import urllib.parse
import urllib.request
from typing import Any

from models.errors import DuosError
from streams.settings import Settings

TIMEOUT_S = 30


class NotFound(DuosError):
    pass


class Service:
    def __init__(self, settings: Settings) -> None:
        self._url = settings.service_url
        token = settings.api_token
        self._headers = {"Authorization": f"Bearer {token.get_secret_value()}"} if token else {}

    def get(self, path: str, **params: object) -> Any:
        return self.call("GET", path, **params)

    def call(self, method: str, path: str, body: object = None, **params: object) -> Any:
        query = urllib.parse.urlencode({k: v for k, v in params.items() if v is not None})
        try:
            request = urllib.request.Request(
                f"{self._url}{path}?{query}".rstrip("?"),
                data=None if body is None else json.dumps(body).encode(),
                headers={"Content-Type": "application/json", **self._headers},
                method=method,
            )
            with urllib.request.urlopen(request, timeout=TIMEOUT_S) as reply:
                return json.loads(reply.read() or b"null")
        except urllib.error.HTTPError as error:
            raise (NotFound if error.code == 404 else DuosError)(self._detail(error)) from None
        except (OSError, ValueError) as error:
            raise DuosError(
                f"no worker answers at {self._url} ({getattr(error, 'reason', error)}); "
                "start one with `duos serve`, or set DUOS_URL"
            ) from None

    def _detail(self, error: urllib.error.HTTPError) -> str:
        try:
            return str(json.load(error)["detail"])
        except (ValueError, KeyError, TypeError):
            return f"{self._url} answered {error.code} {error.reason}; check DUOS_URL"
