import asyncio
import json
from contextlib import aclosing

import pytest

from models.errors import InputError
from streams.delivery.chat import chat_host, send_chat
from streams.delivery.retries import Undelivered
from streams.delivery.transport import Transport
from tests.support.deliveries import a_digest, an_alert, only_loopback
from tests.support.servers.receivers import Receiver

SERVICES = {
    "slack://T0000000/B0000000/hush": "https://hooks.slack.com/services/T0000000/B0000000/hush",
    "discord://1234/hush": "https://discord.com/api/webhooks/1234/hush",
    "gchat://space/key/hush": "https://chat.googleapis.com/v1/spaces/space/messages",
    "tgram://1234:hush/5678": "https://api.telegram.org/bot1234:hush/sendMessage",
    "mmosts://chat.test/hush?channel=energy": "https://chat.test/hooks/hush",
    "workflows://teams.test:443/flow/hush": "https://teams.test:443/workflows/flow/",
    "workflows://teams.test:443/flow/hush?pa=yes": (
        "https://teams.test:443/powerautomate/automations/direct/workflows/flow/"
    ),
    "workflows://a.api.powerplatform.test:443/flow/hush": (
        "https://a.api.powerplatform.test:443/powerautomate/automations/direct/workflows/flow/"
    ),
}


@pytest.fixture(autouse=True)
def _fenced():
    with only_loopback():
        yield


class Recorder:
    """Stands in for the transport, because these services have fixed hosts."""

    def __init__(self):
        self.requests = []

    async def request(self, method, url, headers, body, *, read):
        self.requests.append((url, json.dumps(json.loads(body), ensure_ascii=False)))
        return 200, b"ok" if "slack" in url else b'{"ok": true}'


@pytest.mark.parametrize(("url", "endpoint"), SERVICES.items())
async def test_each_service_gets_the_alert_through_the_transport_with_no_markup(url, endpoint):
    name = "Mill @everyone <!channel> <at>x</at> [pay](https://a.test) *now*"
    transport = Recorder()
    await send_chat(transport, url, an_alert(site_name=name))
    ((called, text),) = transport.requests
    assert called.startswith(endpoint)
    assert "Mill" in text and "1790000000011" in text and "£96" in text
    for markup in ("@everyone", "<!channel>", "<at>", "[pay]", "https://a.test", "*now*"):
        assert markup not in text


@pytest.mark.parametrize("url", SERVICES)
async def test_a_long_digest_is_one_message_that_links_to_sites_and_counts_the_rest(url):
    transport = Recorder()
    alerts = [an_alert(n, site_name="Mill @here") for n in range(300)]
    await send_chat(transport, url, a_digest(alerts), "https://duos.test")
    ((_, text),) = transport.requests
    text = text.replace("\\", "")  # Teams is sent Markdown, with its punctuation escaped
    listed = text.count("https://duos.test/#/sites/1790000000011?month=2021-10")
    assert listed and f"the {300 - listed} alerts not listed" in text
    assert "Mill" in text and "@here" not in text
    assert len(text) < 2000 or "discord" not in url


@pytest.mark.parametrize(
    ("url", "advice"),
    [
        ("json://a.test/hush", "not a chat scheme"),
        ("syslog://hush", "not a chat scheme"),
        ("slack://hush", "not complete"),
        ("discord://1234/hush?template=card.json", "only these options"),
        ("discord://1234/hush?to=a;%54emplate=card.json", "only these options"),
        ("mmosts://a.test/hush?verify=no", "only these options"),
    ],
)
def test_urls_that_are_refused(url, advice):
    with pytest.raises(InputError, match=advice) as caught:
        chat_host(url)
    assert "hush" not in str(caught.value)


async def test_a_real_server_is_heard_when_it_asks_for_time_and_left_when_it_hangs():
    with Receiver((429, {"Retry-After": "7"})) as server:
        url = f"mmost://127.0.0.1:{server.port}/hush"
        async with aclosing(Transport(None)) as transport:
            with pytest.raises(Undelivered, match="429") as caught:
                await send_chat(transport, url, an_alert())
            assert caught.value.retry_after_s == 7

            await send_chat(transport, url, an_alert(site_name="Marks & Co"))
            assert server.received[-1].path == "/hooks/hush"
            assert "Capacity exceeded: Marks & Co" in server.received[-1].json["text"]

            server.answering.clear()
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(send_chat(transport, url, an_alert()), 0.2)
