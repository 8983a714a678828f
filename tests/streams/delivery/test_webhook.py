import base64
import json
import ssl
import time
from contextlib import aclosing

import pytest
import trustme
from standardwebhooks import WebhookVerificationError

from models.errors import InputError
from streams.delivery.addresses import AddressFilter
from streams.delivery.records import StoredDelivery
from streams.delivery.sender import Sender
from streams.settings import load_settings
from tests.support.deliveries import an_alert, as_json
from tests.support.servers.ports import free_port
from tests.support.servers.receivers import SECRET, Receiver

ALERT = an_alert(site_name="Tŷ Mawr")


async def attempt(url, secret=SECRET, **settings):
    settings = load_settings(webhook_url=url, webhook_secret=secret, **settings)
    async with aclosing(Sender(settings, None, AddressFilter([]))) as sender:
        return await sender.attempt(
            StoredDelivery("a-operator", as_json(ALERT), None, "webhook", "", 0)
        )


@pytest.fixture
def far_from_utc():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "NZST-12")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.usefixtures("far_from_utc")
@pytest.mark.parametrize("secret", [SECRET, SECRET.removeprefix("whsec_"), SECRET.rstrip("=")])
async def test_a_webhook_verifies_and_is_the_alert(secret):
    with Receiver() as receiver:
        assert await attempt(receiver.url, secret) is None
    (request,) = receiver.received
    fields = json.loads(as_json(ALERT))
    extra = {"type": "alert.capacity_exceeded.raised", "timestamp": fields["at"]}
    assert request.verified() == fields | extra
    assert request.headers["webhook-id"] == ALERT.id
    with pytest.raises(WebhookVerificationError):
        request.verified("whsec_" + "A" * 32)


async def test_a_poor_secret_is_warned_about_and_delivery_goes_on(caplog):
    with Receiver() as receiver:
        await attempt(receiver.url, None)
        await attempt(receiver.url, "open sesame!")
    unsigned, signed = receiver.received
    assert "webhook-signature" not in unsigned.headers and "go unsigned" in caplog.text
    assert signed.verified(base64.b64encode(b"open sesame!").decode())
    assert "not base64" in caplog.text and "sesame" not in caplog.text


def test_a_bad_url_is_refused_without_being_quoted():
    with pytest.raises(InputError, match="DUOS_WEBHOOK_URL") as caught:
        load_settings(webhook_url="a.test/hush")
    assert "hush" not in str(caught.value)


async def test_credentials_in_the_url_become_basic_authentication():
    with Receiver() as receiver:
        await attempt(receiver.url.replace("//", "//user:pass@"))
    assert receiver.received[0].headers["authorization"] == "Basic dXNlcjpwYXNz"


@pytest.mark.parametrize(
    ("answer", "reason", "final", "wait_s"),
    [
        (404, "it answered 404 Not Found", False, 0),
        (410, "it answered 410 Gone", True, 0),
        ((503, {"Retry-After": "120"}), "it answered 503 Service Unavailable", False, 120),
        (599, "it answered 599", False, 0),
    ],
)
async def test_refusals(answer, reason, final, wait_s):
    with Receiver(answer, reply=b"hush") as receiver:
        failure = await attempt(receiver.url)
    assert (str(failure), failure.final, failure.retry_after_s) == (reason, final, wait_s)


async def test_receivers_that_are_dead_silent_or_untrusted():
    dead = await attempt(f"http://127.0.0.1:{free_port()}/hush")
    assert str(dead) == "it did not accept a connection"
    with Receiver() as receiver:
        receiver.answering.clear()
        silent = await attempt(receiver.url, delivery_timeout_s=0.2)
    assert str(silent) == "it did not answer within 0.2 s"
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(tls)
    with Receiver(tls=tls) as receiver:
        assert str(await attempt(receiver.url)) == "its TLS certificate is not trusted"
