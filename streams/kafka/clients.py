"""Every Kafka client is opened here, so that all of them share one security set-up."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from models.errors import DuosError, InputError
from streams.settings import Settings

CONNECT_TIMEOUT_S = 6
MAX_RECORD_BYTES = 8 * 1024 * 1024


class BrokerUnreachable(DuosError):
    def __init__(self, settings: Settings, cause: BaseException) -> None:
        super().__init__(
            f"no Kafka broker is reachable at {settings.brokers} over {settings.security_protocol} "
            f"({str(cause) or 'it did not answer'}); start one with `duos broker`, or check "
            "DUOS_BROKERS, the DUOS_SASL_ credentials and the DUOS_SSL_ certificates"
        )


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    if not settings.security_protocol.endswith("SSL"):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ssl_ca_file)
        if settings.ssl_cert_file:
            context.load_cert_chain(settings.ssl_cert_file, settings.ssl_key_file)
    except OSError as error:
        raise InputError(
            f"a certificate cannot be loaded ({error}); DUOS_SSL_CA_FILE, DUOS_SSL_CERT_FILE and "
            "DUOS_SSL_KEY_FILE must be PEM files"
        ) from None
    return context


def security(settings: Settings) -> dict[str, Any]:
    """aiokafka's security arguments."""
    options: dict[str, Any] = {
        "security_protocol": settings.security_protocol,
        "ssl_context": tls_context(settings),
    }
    if settings.security_protocol.startswith("SASL"):
        if not (settings.sasl_username and settings.sasl_password):
            raise InputError(
                f"{settings.security_protocol} needs credentials; "
                "set DUOS_SASL_USERNAME and DUOS_SASL_PASSWORD"
            )
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_plain_username"] = settings.sasl_username
        options["sasl_plain_password"] = settings.sasl_password.get_secret_value()
    return options


def _common(settings: Settings) -> dict[str, Any]:
    brokers = [broker.strip().removeprefix("kafka://") for broker in settings.brokers.split(",")]
    return {"bootstrap_servers": brokers, "client_id": settings.prefix, **security(settings)}


def new_producer(settings: Settings, **options: Any) -> AIOKafkaProducer:
    """Not yet started. Idempotent, and acknowledged by every in-sync replica."""
    defaults = {
        "enable_idempotence": True,
        "compression_type": "lz4",
        "max_request_size": MAX_RECORD_BYTES,
        "max_batch_size": 512 * 1024,
        "retry_backoff_ms": 20,
    }
    return AIOKafkaProducer(**_common(settings), **defaults | options)


def new_consumer(settings: Settings, **options: Any) -> AIOKafkaConsumer:
    """Not yet started. Reads committed records from the earliest, and commits only when told."""
    defaults = {
        "isolation_level": "read_committed",
        "auto_offset_reset": "earliest",
        "enable_auto_commit": False,
        "session_timeout_ms": int(settings.session_timeout_s * 1000),
        "heartbeat_interval_ms": int(min(settings.session_timeout_s / 4, 1) * 1000),
    }
    return AIOKafkaConsumer(**_common(settings), **defaults | options)


def new_admin(settings: Settings) -> AIOKafkaAdminClient:
    return AIOKafkaAdminClient(**_common(settings))


@asynccontextmanager
async def connected(settings: Settings, client: Any) -> AsyncIterator[Any]:
    """Start a new client and stop it afterwards. With no broker, say so within seconds."""
    try:
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                await client.start()
        except (KafkaError, OSError) as error:
            raise BrokerUnreachable(settings, error) from None
        yield client
    finally:
        await close(client)


async def close(client: Any) -> None:
    """Stop a client without waiting for ever on a broker that has gone."""
    stopping = asyncio.ensure_future(
        client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop()
    )
    stopping.add_done_callback(lambda done: done.cancelled() or done.exception())
    await asyncio.wait([stopping], timeout=3)
    stopping.cancel()
