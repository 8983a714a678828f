"""HTTP requests to receivers: guarded, never redirected, and with no proxy or cookies."""

import socket
from collections.abc import Mapping
from http import HTTPStatus

import aiohttp
from aiohttp.abc import AbstractResolver, ResolveResult

from streams import clock
from streams.delivery.addresses import AddressFilter, Forbidden
from streams.delivery.retries import Undelivered, parse_retry_after

_MAX_REPLY_BYTES = 64 * 1024
_PHRASES = {status.value: status.phrase for status in HTTPStatus}


class _FilteredResolver(AbstractResolver):
    def __init__(self, address_filter: AddressFilter) -> None:
        self._address_filter = address_filter

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        return [
            ResolveResult(
                hostname=host,
                host=address,
                port=port,
                family=socket.AF_INET6 if ":" in address else socket.AF_INET,
                proto=0,
                flags=socket.AI_NUMERICHOST | socket.AI_NUMERICSERV,
            )
            for address in await self._address_filter.resolve(host)
        ]

    async def close(self) -> None:
        """It holds nothing."""


class Transport:
    """With no guard, any address may be reached."""

    def __init__(self, address_filter: AddressFilter | None) -> None:
        self._address_filter = address_filter
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(
                limit=0,
                resolver=_FilteredResolver(address_filter) if address_filter else None,
                socket_factory=self._open_socket,
                # Idle connections to every customer at once could use up the file descriptors.
                force_close=address_filter is not None,
            ),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers={"User-Agent": "duos-accrual", "Accept-Encoding": "identity"},
            auto_decompress=False,
        )

    async def request(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes, *, read: bool = False
    ) -> tuple[int, bytes]:
        """The status, which is 2xx, and the start of the reply if `read`. Raises Undelivered."""
        try:
            async with self._session.request(
                method, url, headers=headers, data=body, allow_redirects=False
            ) as reply:
                _check_status(reply)
                content = b""
                while read and (chunk := await reply.content.read(_MAX_REPLY_BYTES - len(content))):
                    content += chunk
                return reply.status, content
        except Forbidden as error:
            raise Undelivered(str(error), final=True) from None
        except aiohttp.InvalidURL:
            raise Undelivered("its URL is not valid; correct it", final=True) from None
        except (aiohttp.ClientError, OSError) as error:
            raise Undelivered(_reason(error)) from None

    async def aclose(self) -> None:
        await self._session.close()

    def _open_socket(self, address: aiohttp.AddrInfoType) -> socket.socket:
        """Every connection passes here with the address it will use, looked up or not."""
        family, kind, protocol, _, peer = address
        if self._address_filter:
            self._address_filter.check(str(peer[0]))
        return socket.socket(family, kind, protocol)


def _check_status(reply: aiohttp.ClientResponse) -> None:
    if 200 <= reply.status < 300:
        return
    reason = f"it answered {reply.status} {_PHRASES.get(reply.status, '')}".strip()
    if 300 <= reply.status < 400:
        reason += ", and redirects are not followed; give the final URL"
    wait_s = parse_retry_after(reply.headers.get("Retry-After", ""), clock.now())
    raise Undelivered(reason, final=reply.status == HTTPStatus.GONE, retry_after_s=wait_s)


def _reason(error: Exception) -> str:
    match error:
        case aiohttp.ClientConnectorDNSError():
            return "its host name was not found"
        case aiohttp.ClientConnectorCertificateError():
            return "its TLS certificate is not trusted"
        case aiohttp.ClientSSLError():
            return "the TLS handshake failed"
        case aiohttp.ClientConnectorError():
            return "it did not accept a connection"
    return "it broke off, or did not answer in HTTP"
