"""A real mail server on loopback, which refuses mail when an address asks it to.

A sender or recipient such as 550@a.test is refused with that code. A recipient such as
data-554@a.test is accepted, and then the message is refused with that code.
"""

from contextlib import contextmanager
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller

from tests.support.servers.ports import free_port


class Mailbox(list):
    """An aiosmtpd handler, which is also the list of the (recipients, message) that it accepted."""

    async def handle_MAIL(self, server, session, envelope, address, options):
        if (code := address.partition("@")[0]).isdigit():
            return f"{code} no"
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if (code := address.partition("@")[0]).isdigit():
            return f"{code} no"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if envelope.rcpt_tos[0].startswith("data-"):
            return f"{envelope.rcpt_tos[0][5:8]} no"
        self.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.SMTP)))
        return "250 OK"


@contextmanager
def mail_server(**options):
    """Run the server, and yield its controller, whose `handler` is the `Mailbox`."""
    server = Controller(Mailbox(), "127.0.0.1", free_port(), server_hostname="mx.test", **options)
    server.start()
    try:
        yield server
    finally:
        server.stop()
