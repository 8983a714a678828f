"""Stops customers' webhooks and chat URLs from reaching the operator's private networks."""

import asyncio
import socket
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

Address = IPv4Address | IPv6Address
Resolver = Callable[[str], Awaitable[list[str]]]

_NAT64 = IPv6Network("64:ff9b::/96")
_UNICAST = IPv6Network("2000::/3")
# Python counts these as global, in some releases or in all. The last is Azure's host agent.
_SPECIAL = (
    IPv6Network("2002::/16"),
    IPv6Network("3fff::/20"),
    IPv4Network("192.0.0.0/24"),
    IPv4Network("192.88.99.0/24"),
    IPv4Network("168.63.129.16/32"),
)
# Look-ups have threads of their own. The event loop's few also resolve the brokers' names, and a
# customer's slow name server could occupy them all.
_LOOKUPS = ThreadPoolExecutor(256, "lookup")


class Forbidden(Exception):
    """The address is neither public nor in a network that the operator has allowed."""

    def __init__(self) -> None:
        super().__init__(
            "its address is not a public one; use a public host, or ask the operator to add its "
            "network to DUOS_ALLOWED_NETWORKS"
        )


async def system_resolver(host: str) -> list[str]:
    found = await asyncio.get_running_loop().run_in_executor(
        _LOOKUPS, socket.getaddrinfo, host, None, socket.AF_UNSPEC, socket.SOCK_STREAM
    )
    return [str(socket_address[0]) for *_, socket_address in found]


class AddressFilter:
    """Permits public IP addresses and those in the `allowed` networks, and refuses all others."""

    def __init__(
        self, allowed: Sequence[IPv4Network | IPv6Network], resolver: Resolver = system_resolver
    ) -> None:
        self._allowed = allowed
        self._resolver = resolver

    def check(self, address: str) -> None:
        """Raise Forbidden unless the IP address is permitted."""
        reached = _unwrapped(ip_address(address))
        if not (_is_public(reached) or any(reached in network for network in self._allowed)):
            raise Forbidden

    async def resolve(self, host: str) -> list[str]:
        """Return the host's IP addresses, or raise Forbidden if any of them is not permitted."""
        literal = _literal(host)
        try:
            addresses = [literal] if literal else await self._resolver(host)
        except UnicodeError:
            raise socket.gaierror(socket.EAI_NONAME, "not a host name") from None
        for address in addresses:
            self.check(address)
        return addresses


def _literal(host: str) -> str | None:
    """Return the IP address that the host spells out in any notation, or None if it is a name."""
    with suppress(ValueError):
        return str(ip_address(host))
    with suppress(OSError, ValueError):
        return socket.inet_ntoa(socket.inet_aton(host.rstrip(".")))  # 127.1, 0x7f000001 and so on
    return None


def _unwrapped(address: Address) -> Address:
    """Return the IPv4 address inside an IPv6 one that only wraps it, or else the address itself."""
    if isinstance(address, IPv6Address):
        if address in _NAT64:
            return IPv4Address(address.packed[-4:])
        return address.ipv4_mapped or address
    return address


def _is_public(address: Address) -> bool:
    return (
        address.is_global
        and not address.is_multicast
        and (address.version == 4 or address in _UNICAST)
        and not any(address in network for network in _SPECIAL)
    )
