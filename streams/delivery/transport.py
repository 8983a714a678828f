"""Makes the HTTP requests to webhooks and chat services, with no redirects, proxy or cookies."""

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
    """Resolves host names for aiohttp, and raises Forbidden for one with a forbidden address."""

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
        """Do nothing, as there is nothing to close."""


class Transport:
    """An HTTP client that connects only where its filter permits, or anywhere if it has none."""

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
        """Make a request, and return its status and, if `read`, the first 64 KiB of the reply.

        Raise Undelivered if the request fails, or if the status is not 2xx.
        """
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
        """Check the address that a connection is about to use, and return a socket for it.

        Every connection passes here, including one to an IP address, which skips the resolver.
        """
        family, kind, protocol, _, peer = address
        if self._address_filter:
            self._address_filter.check(str(peer[0]))
        return socket.socket(family, kind, protocol)


def _check_status(reply: aiohttp.ClientResponse) -> None:
    """Raise Undelivered unless the status is 2xx. Only 410 Gone ends the retries."""
    if 200 <= reply.status < 300:
        return
    reason = f"it answered {reply.status} {_PHRASES.get(reply.status, '')}".strip()
    if 300 <= reply.status < 400:
        reason += ", and redirects are not followed; give the final URL"
    wait_s = parse_retry_after(reply.headers.get("Retry-After", ""), clock.now())
    raise Undelivered(reason, final=reply.status == HTTPStatus.GONE, retry_after_s=wait_s)


def _reason(error: Exception) -> str:
    """Describe a failed connection without quoting the error, whose text may have the URL."""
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
