"""Sends alerts to chat services, such as Slack and Teams, through the Apprise library.

Apprise builds each request in a thread. The request is then intercepted and made by our own
`Transport`, so that the address filter applies. For that, importing this module patches
`requests.Session`, which behaves as usual in every other thread.
"""

import asyncio
import io
import re
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import Any

import requests
from apprise import NotifyFormat, NotifyType
from requests.adapters import BaseAdapter

from models.alert import Alert
from models.errors import InputError
from streams.delivery.retries import Undelivered
from streams.delivery.transport import Transport
from streams.delivery.wording import Message, MessageSection, sections

# The Apprise plugins that are allowed, by URL scheme. Each uses only `requests`, whereas others
# open their own sockets or files, or run programs. Naming them also saves the seconds that Apprise
# takes to load them all.
_PLUGINS = {
    "discord": ("discord", "NotifyDiscord"),
    "gchat": ("google_chat", "NotifyGoogleChat"),
    "mmost": ("mattermost", "NotifyMattermost"),
    "mmosts": ("mattermost", "NotifyMattermost"),
    "slack": ("slack", "NotifySlack"),
    "tgram": ("telegram", "NotifyTelegram"),
    "workflows": ("workflows", "NotifyWorkflows"),
}
_WITH_HOST = ("mmost", "mmosts", "workflows")
# The options that a URL may have. Of those left out, `template` reads a local file, and others
# retry or turn off certificate checks.
_OPTIONS = ("api-version", "botname", "channel", "pa", "route", "thread", "to", "topic")
# No escape works in every service, so markup and mentions become their full-width lookalikes.
_FULL_WIDTH_OFFSET = 0xFEE0
_LOOKALIKES = {ord(each): ord(each) + _FULL_WIDTH_OFFSET for each in "<>@[]*_~`|#\\"}
_MOST_LISTED = 20
_POWER_PLATFORM = re.compile(r"\.(power|apps)platform\.", re.IGNORECASE)

_THREADS = ThreadPoolExecutor(512, "chat")
_local = threading.local()
_stock_adapter = requests.Session.get_adapter


def _adapter(self: requests.Session, url: str) -> BaseAdapter:
    """Return this thread's bridge if it has one, and otherwise the adapter that `requests` chose.

    Apprise cannot be given a session, so this is the only place to catch all that a plugin sends.
    """
    return getattr(_local, "bridge", None) or _stock_adapter(self, url)


requests.Session.get_adapter = _adapter  # type: ignore[method-assign]


class _Bridge(BaseAdapter):
    """An adapter for `requests` that has the transport make each request, on the event loop."""

    def __init__(self, transport: Transport) -> None:
        self.failure: Undelivered | None = None
        self._transport = transport
        self._loop = asyncio.get_running_loop()
        self._requests: list[asyncio.Task[Any] | None] = []
        self._closed = False

    def send(self, request: requests.PreparedRequest, *_: Any, **__: Any) -> requests.Response:
        try:
            status, content = asyncio.run_coroutine_threadsafe(
                self._request(request), self._loop
            ).result()
        except Undelivered as failure:
            self.failure = failure
            raise requests.ConnectionError from None
        response = requests.Response()
        response.status_code = status
        response.raw = io.BytesIO(content)
        response.request = request
        return response

    def close(self) -> None:
        self._closed = True
        for task in filter(None, self._requests):
            task.cancel()

    async def _request(self, request: Any) -> tuple[int, bytes]:
        if self._closed:
            raise asyncio.CancelledError
        self._requests.append(asyncio.current_task())
        body = request.body.encode() if isinstance(request.body, str) else request.body
        headers = {**request.headers, "Accept-Encoding": "identity"}
        return await self._transport.request(request.method, request.url, headers, body, read=True)


def chat_host(url: str) -> str | None:
    """Return the host that a chat URL names, or None if its service has a fixed host.

    Raise InputError if the URL cannot be used.
    """
    plugin = _plugin(url)
    return str(plugin.host).strip("[]") if url.partition("://")[0] in _WITH_HOST else None


async def send_chat(
    transport: Transport, url: str, alert: Message, public_url: str | None = None
) -> None:
    """Post an alert, a digest or a summary to a chat URL, or raise Undelivered."""
    bridge = _Bridge(transport)
    try:
        sent = await asyncio.get_running_loop().run_in_executor(
            _THREADS, _bridged, bridge, lambda: _notify(url, alert, public_url)
        )
    except InputError as error:
        raise Undelivered(str(error), final=True) from None
    finally:
        bridge.close()
    if not sent:
        raise bridge.failure or Undelivered("the chat service did not accept the message")


def _bridged(bridge: _Bridge, work: Callable[[], bool]) -> bool:
    """Run `work` in this thread, with all of its HTTP requests going through the bridge."""
    _local.bridge = bridge
    try:
        return work()
    finally:
        del _local.bridge


def _notify(url: str, alert: Message, public_url: str | None) -> bool:
    """Write the message and send it through Apprise. Return whether the service accepted it."""
    plugin = _plugin(url)
    # Services refuse or cut a long message, so a digest lists only the alerts that fit.
    for most in range(_MOST_LISTED, -1, -1):
        first, *rest = sections(alert, public_url, most)
        body = "\n\n".join(
            [_body(first), *(f"{_without_markup(p.heading)}\n{_body(p)}" for p in rest)]
        )
        if len(first.heading) + len(body) < plugin.body_maxlen * 0.9:
            break
    resolved = isinstance(alert, Alert) and alert.status == "resolved"
    sent: bool = plugin.notify(
        title=_without_markup(first.heading),
        body=body,
        body_format=NotifyFormat.TEXT,
        notify_type=NotifyType.SUCCESS if resolved else NotifyType.WARNING,
    )
    return sent


def _body(section: MessageSection) -> str:
    return _without_markup(section.text) + (f"\n{section.link}" if section.link else "")


def _without_markup(text: str) -> str:
    """Return users' text changed so that no chat service sees markup, a mention or a link in it."""
    return text.translate(_LOOKALIKES).replace("://", "：//")


def _plugin(url: str) -> Any:
    """Return the Apprise plugin for a chat URL, or raise InputError if the URL is not allowed."""
    scheme = url.partition("://")[0]
    if scheme not in _PLUGINS:
        raise InputError(f"{scheme}:// is not a chat scheme; use one of {', '.join(_PLUGINS)}")
    module, name = _PLUGINS[scheme]
    plugin = getattr(import_module(f"apprise.plugins.{module}"), name)
    try:
        arguments = plugin.parse_url(url.replace("/#", "/%23"))
        if arguments["qsd"].keys() <= set(_OPTIONS):
            # Teams' present addresses need `pa`, which is easily left out.
            if scheme == "workflows" and "pa" not in arguments["qsd"]:
                arguments["power_automate"] = bool(_POWER_PLATFORM.search(arguments["host"]))
            return plugin(**arguments)
    except Exception:  # plugins raise several kinds, whose text may quote the token
        raise InputError(
            f"the {scheme}:// URL is not complete and valid; see {plugin.setup_url}"
        ) from None
    raise InputError(f"a chat's URL may have only these options: {', '.join(_OPTIONS)}")
