import ssl
from html.parser import HTMLParser

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from models.errors import InputError
from streams.delivery import mail
from streams.delivery.retries import Undelivered
from streams.settings import load_settings
from tests.support.deliveries import a_digest, an_alert
from tests.support.servers.mailboxes import mail_server


async def send(server, address="energy@acme.test", alert=None, **changes):
    usual = {"smtp_host": "127.0.0.1", "smtp_port": server.port, "smtp_security": "none"}
    settings = load_settings(**usual | {"smtp_from": "DUoS <alerts@duos.test>"} | changes)
    await mail.send_mail(settings, address, "alert_1-2", alert or an_alert())


@pytest.mark.parametrize(
    "name",
    ["Tŷ Mawr", "x\u2028Bcc: b@b.test\x85", "=?utf-8?q?x=0D=0ABcc:_b@b.test=0D=0A?=", "é" * 200],
)
async def test_a_message_arrives_and_a_sites_name_adds_no_header(name):
    alert = an_alert(site_name=name)
    with mail_server() as server:
        await send(server, alert=alert)
    ((recipients, message),) = server.handler
    assert recipients == ["energy@acme.test"]
    assert set(message) == {
        *("From", "To", "Subject", "Date", "Message-ID", "Auto-Submitted"),
        *("Content-Type", "MIME-Version"),
    }
    assert message["Subject"].startswith(f"Capacity exceeded: {name[0]}")
    assert message["Subject"].endswith("MPAN 1790000000011")
    assert [part.get_content_type() for part in message.iter_parts()] == ["text/plain", "text/html"]
    for part in message.iter_parts():
        assert alert.message in part.get_content() and "http" not in part.get_content()


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags = set()
        self.links = []
        self.text = ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("digest", [False, True])
async def test_both_parts_name_the_site_as_text_and_link_to_its_page(digest):
    name = '<img src="x"> Marks &amp; Co </title><script>'
    alert = an_alert(site_name=name, message=f"{name} is over.")
    with mail_server() as server:
        content = a_digest([alert], count=3) if digest else alert
        await send(server, alert=content, public_url="https://duos.test/energy/")
    ((_, message),) = server.handler
    plain, html = (part.get_content() for part in message.iter_parts())
    page, link = Page(html), "https://duos.test/energy/#/sites/1790000000011?month=2021-10"
    *links, to_stop = page.links
    assert to_stop.startswith("https://duos.test/energy/#/destinations?") and to_stop in plain
    assert "electricity distribution (DUoS) charges" in plain
    assert links == ["https://duos.test/energy/"] * digest + [link] and link in plain
    assert not page.tags & {"img", "script"}
    for text in (plain, page.text):
        assert f"Capacity exceeded: {name}, MPAN 1790000000011" in text and alert.message in text
        assert ("the 2 alerts not listed" in text) is digest
    assert (message["Subject"] == "DUoS digest for 1 November 2021: 3 alerts") is digest


@pytest.mark.parametrize(
    "setting",
    [{"public_url": "duos.test"}, {"public_url": "https://a.test/#/"}, {"digest_at": "08:00Z"}],
)
def test_a_bad_address_or_time_is_refused(setting):
    with pytest.raises(InputError, match="as in"):
        load_settings(**setting)


@pytest.mark.parametrize(("code", "final"), [(450, False), (550, True)])
@pytest.mark.parametrize(
    "refused",
    [{"smtp_from": "{}@duos.test"}, {"address": "{}@acme.test"}, {"address": "data-{}@acme.test"}],
)
async def test_only_a_permanent_refusal_is_final(refused, code, final):
    with mail_server() as server, pytest.raises(Undelivered, match=str(code)) as caught:
        await send(server, **{name: value.format(code) for name, value in refused.items()})
    assert caught.value.final is final


async def test_starttls_is_not_given_up_when_the_server_lacks_it():
    with mail_server() as server, pytest.raises(Undelivered, match="DUOS_SMTP_SECURITY"):
        await send(server, smtp_security="starttls")
    assert not server.handler


@pytest.mark.filterwarnings("ignore:Session.login_data")
async def test_a_login_over_starttls(monkeypatch):
    authority = trustme.CA()
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    login = {"smtp_security": "starttls", "smtp_username": "duos"}

    def check(*arguments):
        return AuthResult(success=arguments[-1].password == b"right", handled=False)

    with mail_server(tls_context=tls, auth_required=True, authenticator=check) as server:
        with pytest.raises(Undelivered, match="certificate"):
            await send(server, smtp_password="right", **login)
        trusting = ssl.create_default_context(cadata=authority.cert_pem.bytes().decode())
        monkeypatch.setattr(mail, "_tls_context", lambda: trusting)
        with pytest.raises(Undelivered, match="refused the login") as caught:
            await send(server, smtp_password="wrong", **login)
        assert caught.value.final
        await send(server, smtp_password="right", **login)
    assert len(server.handler) == 1


def test_a_server_needs_a_sender():
    with pytest.raises(InputError, match="needs DUOS_SMTP_FROM"):
        load_settings(smtp_host="mx.test")
    with pytest.raises(InputError, match="DUOS_SMTP_FROM is not valid"):
        load_settings(smtp_host="mx.test", smtp_from="DUoS alerts")
