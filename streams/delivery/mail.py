"""Sends alerts, digests and summaries as e-mail, through the operator's mail server."""

import ssl
from email.message import EmailMessage
from email.utils import format_datetime, parseaddr
from functools import cache
from html import escape

import aiosmtplib

from streams import clock
from streams.delivery.retries import Undelivered
from streams.delivery.wording import Message, MessageSection, footer, sections, subject
from streams.settings import Settings

NO_SERVER = "e-mail is not set up; ask the operator to set DUOS_SMTP_HOST and DUOS_SMTP_FROM"
_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_PAGE = """<!DOCTYPE html>
<html lang="en-GB"><head><meta charset="utf-8"><title>{title}</title></head>
<body style="font-family:sans-serif;line-height:1.4;max-width:40em">
{body}
</body></html>
"""
_tls_context = cache(ssl.create_default_context)


async def send_mail(settings: Settings, address: str, delivery_id: str, alert: Message) -> None:
    """Send one e-mail, or raise Undelivered."""
    if not (settings.smtp_host and settings.smtp_from):
        raise Undelivered(NO_SERVER)
    security = settings.smtp_security
    password = settings.smtp_password
    client = aiosmtplib.SMTP(
        hostname=settings.smtp_host,
        port=settings.smtp_port or _PORTS[security],
        username=settings.smtp_username,
        password=password.get_secret_value() if password else None,
        local_hostname=_domain(settings.smtp_from),
        use_tls=security == "tls",
        start_tls=security == "starttls",
        tls_context=None if security == "none" else _tls_context(),
    )
    try:
        await client.connect()
        message = _compose(
            sender=settings.smtp_from,
            address=address,
            delivery_id=delivery_id,
            alert=alert,
            public_url=settings.public_url,
        )
        await client.send_message(message, recipients=[address])
    except (aiosmtplib.SMTPException, OSError) as error:
        raise _explain(error) from None
    finally:
        # Waiting for an answer to QUIT could time out, and so repeat a message that was accepted.
        client.close()


def _compose(
    *, sender: str, address: str, delivery_id: str, alert: Message, public_url: str | None
) -> EmailMessage:
    """Return the e-mail, in plain text and HTML. Every attempt gives it the same Message-ID."""
    message = EmailMessage()
    message["From"] = sender
    message["To"] = address
    # Python would decode "=?utf-8?q?...?=" in a site's name, line breaks and all.
    message["Subject"] = subject(alert).replace("=?", "= ?")
    message["Date"] = format_datetime(clock.now())
    message["Message-ID"] = f"<{delivery_id}@{_domain(sender)}>"
    message["Auto-Submitted"] = "auto-generated"
    every = sections(alert, public_url)
    ending = footer(alert.customer, public_url)
    message.set_content("\n\n".join(map(_plain, [*every, ending])), cte="quoted-printable")
    body = "\n".join([*map(_html, every), _html_footer(ending)])
    page = _PAGE.format(title=escape(subject(alert)), body=body)
    message.add_alternative(page, subtype="html", cte="quoted-printable")
    return message


def _plain(section: MessageSection) -> str:
    return "\n\n".join(filter(None, (section.heading, section.text, section.link))) + "\n"


def _html(section: MessageSection) -> str:
    link = (
        f'<p><a href="{escape(section.link)}">Open in the dashboard</a></p>' if section.link else ""
    )
    heading = f'<h2 style="font-size:1.1em">{escape(section.heading)}</h2>'
    return f"{heading}<p>{escape(section.text)}</p>{link}"


def _html_footer(section: MessageSection) -> str:
    link = (
        f' <a href="{escape(section.link)}">Change or stop these e-mails</a>'
        if section.link
        else ""
    )
    return f'<hr><p style="font-size:0.85em">{escape(section.text)}{link}</p>'


def _domain(sender: str) -> str:
    return parseaddr(sender)[1].rpartition("@")[2]


def _explain(error: Exception) -> Undelivered:
    """Turn an SMTP error into a reason to show. A 5xx code is permanent, so is not retried."""
    match error:
        case aiosmtplib.SMTPAuthenticationError():
            return Undelivered(
                "the mail server refused the login; check DUOS_SMTP_USERNAME and "
                "DUOS_SMTP_PASSWORD",
                final=error.code >= 500,
            )
        case aiosmtplib.SMTPRecipientsRefused(recipients=[first, *_]):
            reason = f"the mail server refused the address with code {first.code}"
            return Undelivered(reason, final=first.code >= 500)
        case aiosmtplib.SMTPResponseException():
            reason = f"the mail server answered with code {error.code}"
            return Undelivered(reason, final=error.code >= 500)
    return Undelivered(
        "no session could be had with the mail server; check DUOS_SMTP_HOST, DUOS_SMTP_PORT, "
        "DUOS_SMTP_SECURITY and its certificate"
    )
