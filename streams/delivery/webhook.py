"""Sends alerts, digests and summaries as webhooks, signed as Standard Webhooks specifies."""

import base64
import hmac
import json
import logging
import time

from models.api.customer import signing_key
from streams.delivery.transport import Transport
from streams.settings import Settings

log = logging.getLogger(__name__)


def operator_key(settings: Settings) -> bytes | None:
    """Return the key that signs the operator's webhooks, or None if there is none.

    A missing or malformed secret gets only a warning, as refusing to start would stop pricing too.
    """
    if not settings.webhook_url:
        return None
    fix = "set it to the output of: echo whsec_$(openssl rand -base64 32)"
    if not settings.webhook_secret:
        log.warning("DUOS_WEBHOOK_SECRET is not set, so webhooks go unsigned; %s", fix)
        return None
    secret = settings.webhook_secret.get_secret_value()
    if key := signing_key(secret):
        return key
    log.warning("DUOS_WEBHOOK_SECRET is not base64, so its own bytes are the signing key; %s", fix)
    return secret.encode(errors="surrogateescape")


async def send_webhook(transport: Transport, url: str, key: bytes | None, alert: bytes) -> None:
    """Post a delivery's JSON as an event, signed if there is a key, or raise Undelivered."""
    fields = json.loads(alert)
    event = f"alert.{fields['kind']}.{fields.get('status', 'raised')}"
    if fields.get("digest"):
        event = "digest.daily"
        fields = fields["digest"]
    elif fields.get("summary"):
        event = "summary.monthly"
        fields = fields["summary"]
    payload = {"type": event, "timestamp": fields["at"]} | fields
    body = json.dumps(payload, separators=(",", ":")).encode()
    sent_at = str(int(time.time()))
    headers = {
        "Content-Type": "application/json",
        "webhook-id": fields["id"],
        "webhook-timestamp": sent_at,
    }
    if key:
        digest = hmac.digest(key, f"{fields['id']}.{sent_at}.".encode() + body, "sha256")
        headers["webhook-signature"] = f"v1,{base64.b64encode(digest).decode()}"
    await transport.request("POST", url, headers, body)
