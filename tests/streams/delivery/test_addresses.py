"""Names go to a stub, and the only servers are this module's own, on loopback."""

import socket
from contextlib import aclosing

import pytest

from models.api.customer import Chat, Webhook
from models.errors import InputError
from streams.delivery.addresses import AddressFilter, Forbidden
from streams.delivery.chat import send_chat
from streams.delivery.retries import Undelivered
from streams.delivery.sender import Sender
from streams.delivery.transport import Transport
from streams.settings import Settings, load_settings, parse_networks
from tests.support.deliveries import an_alert, only_loopback
from tests.support.servers.receivers import SECRET, Receiver

PUBLIC = "93.184.215.14"
"""Only ever classified. No test that sends has it in its stub."""


@pytest.fixture(autouse=True)
def _fenced():
    with only_loopback():
        yield


def guard_with(names, allowed=""):
    async def resolver(host):
        if host not in names:
            raise socket.gaierror(socket.EAI_NONAME, "not in the stub")
        return names[host]

    return AddressFilter(parse_networks(allowed), resolver)


async def validate(guard, url):
    destination = Webhook(url=url, secret=SECRET) if url.startswith("http") else Chat(url=url)
    async with aclosing(Sender(Settings(), None, guard)) as sender:
        await sender.validate(destination)


async def send(guard, url):
    async with aclosing(Transport(guard)) as transport:
        if url.startswith("http"):
            await transport.request("POST", url, {}, b"{}")
        else:
            await send_chat(transport, url, an_alert())


@pytest.mark.parametrize(
    "address",
    [
        *("127.0.0.1", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.1.1"),
        *("100.64.0.1", "192.0.0.8", "198.18.0.1", "224.0.0.1", "255.255.255.255"),
        *("::", "::1", "fe80::1%eth0", "fc00::1", "fec0::1", "ff0e::1", "2001:db8::1", "2001::1"),
        *("::ffff:127.0.0.1", "::127.0.0.1", "64:ff9b::10.0.0.1", "64:ff9b:1::1", "2002:a00:1::"),
    ],
)
def test_addresses_that_are_not_public(address):
    with pytest.raises(Forbidden):
        guard_with({}).check(address)


@pytest.mark.parametrize("address", [PUBLIC, f"::ffff:{PUBLIC}", f"64:ff9b::{PUBLIC}", "2a00::1"])
async def test_public_addresses(address):
    assert await guard_with({"a.test": [address]}).resolve("a.test") == [address]


async def test_the_operator_allows_only_the_networks_named():
    guard = guard_with({}, "10.1.0.0/16, fd00::/8")
    assert await guard.resolve("10.1.2.3") and await guard.resolve("fd00::5")
    with pytest.raises(Forbidden):
        await guard.resolve("10.2.0.1")
    with pytest.raises(InputError, match=r"DUOS_ALLOWED_NETWORKS.*'yes'"):
        load_settings(allowed_networks="yes")


@pytest.mark.parametrize(
    "url",
    [
        *("http://127.0.0.1/hush", "http://[::1]/hush", "http://[::ffff:7f00:1]/hush"),
        *("http://127.1/hush", "http://2130706433/hush", "http://0x7f.0.0.1/hush"),
        *("http://0177.0.0.1/hush", "http://127.0.0.1./hush", "http://１２７.０.０.１/hush"),
        *("http://public.test@inside.test/hush", "http://both.test/hush"),
        *("mmost://inside.test/hush", "mmosts://127.0.0.1/hush", "workflows://both.test/a/hush"),
    ],
)
async def test_a_private_destination_cannot_be_set(url):
    names = {"public.test": [PUBLIC], "inside.test": ["10.0.0.5"], "both.test": [PUBLIC, "::1"]}
    with pytest.raises(InputError, match="DUOS_ALLOWED_NETWORKS") as caught:
        await validate(guard_with(names), url)
    assert "hush" not in str(caught.value)


async def test_a_mistyped_host_cannot_be_set():
    with pytest.raises(InputError, match="host name was not found"):
        await validate(guard_with({}), "https://typo.test/")


@pytest.mark.parametrize("scheme", ["http", "mmost"])
async def test_a_name_that_turns_private_after_it_was_set_is_not_reached(scheme):
    names = {"turncoat.test": [PUBLIC]}
    with Receiver() as inside:
        url = f"{scheme}://turncoat.test:{inside.port}/hook"
        await validate(guard_with(names), url)
        names["turncoat.test"] = ["127.0.0.1"]
        with pytest.raises(Undelivered, match="not a public one") as caught:
            await send(guard_with(names), url)
        assert caught.value.final and not inside.received

        await send(guard_with(names, "127.0.0.1"), url)
        assert len(inside.received) == 1


@pytest.mark.parametrize("host", ["127.0.0.1", "[::ffff:127.0.0.1]", "127.1", "0x7f000001"])
async def test_an_address_is_checked_again_on_connecting(host):
    with Receiver() as inside:
        with pytest.raises(Undelivered) as caught:
            await send(guard_with({}), f"http://{host}:{inside.port}/")
        assert caught.value.final and not inside.received


@pytest.mark.parametrize("scheme", ["http", "mmost"])
async def test_neither_a_redirect_nor_a_proxy_is_followed(scheme, monkeypatch):
    with Receiver() as inside, Receiver((307, {"Location": inside.url})) as outside:
        monkeypatch.setenv("http_proxy", inside.url)
        monkeypatch.setenv("no_proxy", "")
        with pytest.raises(Undelivered, match="redirects are not followed"):
            await send(guard_with({}, "127.0.0.1"), f"{scheme}://127.0.0.1:{outside.port}/hook")
        assert (len(outside.received), len(inside.received)) == (1, 0)
