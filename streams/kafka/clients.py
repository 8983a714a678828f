"""Opens and closes Kafka clients, and turns their failures into errors that give a fix.

Every client is made here, so that all of them share the same security settings.
"""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts
from aiokafka.errors import (
    KafkaConnectionError,
    KafkaError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)

from models.errors import DuosError, InputError, shown
from streams.kafka import tokens
from streams.kafka.authorities import allow_private_authority
from streams.kafka.checks.versions import MissingApi
from streams.kafka.patches.internals import abandon, silence_error
from streams.settings import Settings

# aiokafka logs errors that it goes on to retry, which a command should not print.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())

CONNECT_TIMEOUT_S = 30
"""The time that a client has to start, which allows for a cluster that is changing leaders.
Brokers that do not answer at all are given up on sooner."""
FETCH_WAIT_MS = 100
"""How long a broker may hold a fetch that has no records. It is short because, while aiokafka
waits on a broker's idle partitions, it fetches none of that broker's busy ones."""
METADATA_AGE_MS = 5000
"""How often a consumer refreshes its metadata. A leader that is cut off from its cluster still
answers fetches, with nothing new, so only fresh metadata shows that it has been replaced."""
MAX_RECORD_BYTES = 8 * 1024 * 1024
CHOOSE_ANOTHER = "use one of the Kafka services that docs/kafka.md lists as suitable"
_GIVE_UP_AFTER_S = 90
T = TypeVar("T")


class BrokerUnreachable(DuosError):
    """No broker could be connected to. The message says why, and which setting to check."""

    def __init__(self, settings: Settings, cause: BaseException) -> None:
        super().__init__(
            f"no Kafka broker is reachable at {settings.brokers} over "
            f"{settings.security_protocol}: {_cause_and_fix(settings, cause)}"
        )


class UnfitCluster(DuosError):
    """The cluster answers, but lacks something without which the service cannot run."""

    def __init__(self, lack: object) -> None:
        super().__init__(f"{lack}; {CHOOSE_ANOTHER}")


def _cause_and_fix(settings: Settings, cause: BaseException) -> str:
    match cause:
        case tokens.NoToken():
            return str(cause.args[0])
        case SaslAuthenticationFailed() if settings.sasl_mechanism in tokens.MECHANISMS:
            return (
                f"it refused the {settings.sasl_mechanism} token ({str(cause)[:200]!r}); check "
                "that the cluster accepts its issuer, audience and scope, or its IAM policy"
            )
        case SaslAuthenticationFailed():
            return (
                f"the {settings.sasl_mechanism} login as {shown(settings.sasl_username)} was "
                "refused; check DUOS_SASL_USERNAME, DUOS_SASL_PASSWORD and DUOS_SASL_MECHANISM"
            )
        case UnsupportedSaslMechanismError():
            return f"it does not offer {settings.sasl_mechanism}; check DUOS_SASL_MECHANISM"
        case ssl.SSLCertVerificationError() if settings.ssl_ca_file:
            return (
                f"its certificate is not trusted ({cause.verify_message}); check that "
                f"DUOS_SSL_CA_FILE, {settings.ssl_ca_file}, has the authority that signed it, that "
                "neither has expired, and that DUOS_BROKERS uses a host name that it lists"
            )
        case ssl.SSLCertVerificationError():
            return (
                f"its certificate is not trusted ({cause.verify_message}); set DUOS_SSL_CA_FILE to "
                "the authority that signed it, and use a host name that it lists"
            )
        case ssl.SSLError() | ConnectionResetError() | KafkaError():
            fix = "check DUOS_SECURITY_PROTOCOL"
            if settings.security_protocol.endswith("SSL"):
                fix += ", and DUOS_SSL_CERT_FILE if it wants a client certificate"
            return f"it dropped the connection ({str(cause) or 'reset'}); {fix}"
        case TimeoutError():
            return "it did not answer; check DUOS_BROKERS and DUOS_SECURITY_PROTOCOL"
    detail = "nothing is listening" if isinstance(cause, ConnectionRefusedError) else cause
    return f"{detail}; start one with `duos broker`, or check DUOS_BROKERS"


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    """Return the TLS context for connections to Kafka, or None if they do not use TLS."""
    if not settings.security_protocol.endswith("SSL"):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ssl_ca_file)
        if settings.ssl_ca_file:
            allow_private_authority(context)
        if settings.ssl_cert_file:
            context.load_cert_chain(settings.ssl_cert_file, settings.ssl_key_file)
    except OSError as error:
        raise InputError(
            f"a certificate cannot be loaded ({error}); DUOS_SSL_CA_FILE, DUOS_SSL_CERT_FILE and "
            "DUOS_SSL_KEY_FILE must be PEM files"
        ) from None
    return context


def security(settings: Settings) -> dict[str, Any]:
    """Return the keyword arguments that give an aiokafka client its TLS and SASL settings."""
    options: dict[str, Any] = {
        "security_protocol": settings.security_protocol,
        "ssl_context": tls_context(settings),
    }
    sasl = settings.security_protocol.startswith("SASL")
    if sasl and settings.sasl_mechanism in tokens.MECHANISMS:
        options["sasl_mechanism"] = "OAUTHBEARER"
        options["sasl_oauth_token_provider"] = tokens.tokens_for(settings)
    elif sasl:
        if not (settings.sasl_username and settings.sasl_password):
            raise InputError(
                f"{settings.security_protocol} needs credentials; "
                "set DUOS_SASL_USERNAME and DUOS_SASL_PASSWORD"
            )
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_plain_username"] = settings.sasl_username
        options["sasl_plain_password"] = settings.sasl_password.get_secret_value()
    return options


def bootstrap_servers(settings: Settings) -> list[str]:
    """Return the `host:port` addresses in DUOS_BROKERS, or raise InputError."""
    brokers = [broker.strip().removeprefix("kafka://") for broker in settings.brokers.split(",")]
    try:
        valid = all(host and 0 < port < 65536 for host, port, _ in collect_hosts(brokers))
    except ValueError:
        valid = False
    if not valid or "/" in "".join(brokers):
        raise InputError(
            f"DUOS_BROKERS is {shown(settings.brokers)}; give host:port, or several with commas"
        )
    return brokers


def _common_options(settings: Settings) -> dict[str, Any]:
    brokers = bootstrap_servers(settings)
    return {"bootstrap_servers": brokers, "client_id": settings.prefix, **security(settings)}


def new_producer(settings: Settings, **options: Any) -> AIOKafkaProducer:
    """Make a producer, which is not yet started. `options` override the defaults.

    It is idempotent, and waits for every in-sync replica to acknowledge each write.
    """
    defaults = {
        "enable_idempotence": True,
        # aiokafka runs lz4 at a high-compression level, which costs ten times as much.
        "compression_type": "zstd",
        "max_request_size": MAX_RECORD_BYTES,
        "max_batch_size": 512 * 1024,
        "retry_backoff_ms": 20,
    }
    return AIOKafkaProducer(**_common_options(settings), **defaults | options)


def new_consumer(settings: Settings, **options: Any) -> AIOKafkaConsumer:
    """Make a consumer, which is not yet started. `options` override the defaults.

    It reads only committed records, begins at the earliest, and never commits offsets by itself.
    """
    defaults = {
        "isolation_level": "read_committed",
        "auto_offset_reset": "earliest",
        "enable_auto_commit": False,
        "fetch_max_wait_ms": FETCH_WAIT_MS,
        "metadata_max_age_ms": METADATA_AGE_MS,
        "request_timeout_ms": int((settings.session_timeout_s + 30) * 1000),
        "session_timeout_ms": int(settings.session_timeout_s * 1000),
        "heartbeat_interval_ms": int(min(settings.session_timeout_s / 4, 1) * 1000),
    }
    return AIOKafkaConsumer(**_common_options(settings), **defaults | options)


def new_admin(settings: Settings) -> AIOKafkaAdminClient:
    return AIOKafkaAdminClient(**_common_options(settings))


@asynccontextmanager
async def connected(settings: Settings, client: Any) -> AsyncIterator[Any]:
    """Start a new client, and stop it when the block ends.

    Raise BrokerUnreachable if it cannot connect, or UnfitCluster if the brokers lack a request that
    it needs.
    """
    try:
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                await client.start()
        except (KafkaError, OSError) as error:
            if isinstance(cause := _connection_cause(error), MissingApi):
                raise UnfitCluster(cause) from None
            raise BrokerUnreachable(settings, cause) from None
        yield client
    finally:
        await close(client)


def _connection_cause(error: BaseException) -> BaseException:
    """Return the cause of a connection error, or else the error itself."""
    return (isinstance(error, KafkaConnectionError) and error.__cause__) or error


async def with_retries(work: Callable[[], Awaitable[T]]) -> T:
    """Run `work`, and run it again after each of Kafka's retriable errors, for up to 90 s.

    aiokafka's admin client retries nothing, so the loss of one broker would otherwise fail the
    work. Raise DuosError when the time is up, or on an error that cannot be retried.
    """
    cause = "it did not answer"
    with suppress(TimeoutError):
        async with asyncio.timeout(_GIVE_UP_AFTER_S):
            while True:
                try:
                    return await work()
                except MissingApi as error:
                    raise UnfitCluster(error) from None
                except KafkaError as error:
                    cause = str(error)
                    if not error.retriable:
                        break
                await asyncio.sleep(0.5)
    raise DuosError(f"Kafka failed a request ({cause}); check its brokers and the access rights")


@asynccontextmanager
async def stall_timeout() -> AsyncIterator[Callable[[], None]]:
    """Raise DuosError if the block makes no progress for 90 s, or if Kafka fails a request.

    The block is given a function, which it must call each time that it gets further. aiokafka
    retries for ever, so a command would otherwise hang on a cluster that has gone.
    """
    loop = asyncio.get_running_loop()
    try:
        async with asyncio.timeout(_GIVE_UP_AFTER_S) as deadline:
            yield lambda: deadline.reschedule(loop.time() + _GIVE_UP_AFTER_S)
    except (KafkaError, TimeoutError) as error:
        cause = repr(error) if isinstance(error, KafkaError) else "it stopped answering"
        raise DuosError(
            f"Kafka failed a request ({cause}); check its brokers and the access rights, and run "
            "the command again"
        ) from None


async def is_imitation(admin: AIOKafkaAdminClient) -> bool:
    """Return whether this is librdkafka's in-process cluster, and not a real one.

    That cluster makes topics on first use, and accepts transactions without enforcing them.
    """
    return str((await admin.describe_cluster())["cluster_id"]).startswith("mockCluster")


async def close(client: Any) -> None:
    """Stop a client. If that takes too long, or the caller is cancelled, abandon it instead."""
    stopping = asyncio.ensure_future(
        client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop()
    )
    stopping.add_done_callback(silence_error)
    try:
        await asyncio.wait([stopping], timeout=3)
    finally:
        if stopping.cancel():
            await abandon(client)
