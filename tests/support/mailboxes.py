"""A real mail server on loopback. It refuses an address such as 550@a.test with that code."""

from contextlib import contextmanager
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller

from tests.support.ports import free_port


class Mailbox(list):
    async def handle_RCPT(self, server, session, envelope, address, options):
        if (code := address.partition("@")[0]).isdigit():
            return f"{code} no"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.SMTP)))
        return "250 OK"


@contextmanager
def mail_server(**options):
    server = Controller(Mailbox(), "127.0.0.1", free_port(), server_hostname="mx.test", **options)
    server.start()
    try:
        yield server
    finally:
        server.stop()
