"""The service's Kafka clients against TLS and SASL listeners."""

import socket
import uuid

import pytest
import trustme
from aiokafka.admin import NewTopic

from models.errors import InputError
from streams.kafka import clients
from streams.kafka.clients import BrokerUnreachable, connected
from streams.settings import Settings
from tests.support.servers.ports import free_port
from tests.support.servers.secure_kafka import MECHANISMS, PASSWORD

LOGINS = [(listener, m) for listener in ("SASL_PLAINTEXT", "SASL_SSL") for m in MECHANISMS]
CLIENTS = [clients.new_producer, clients.new_consumer, clients.new_admin]


async def refusal(settings, new_client=clients.new_admin):
    with pytest.raises(BrokerUnreachable) as raised:
        async with connected(settings, new_client(settings)):
            pass
    return str(raised.value)


@pytest.mark.parametrize("way", [("SSL",), ("MUTUAL_TLS",), *LOGINS], ids="-".join)
async def test_a_record_makes_the_round_trip(secure_kafka, way):
    settings = secure_kafka.settings(*way)
    name = uuid.uuid4().hex
    async with connected(settings, clients.new_admin(settings)) as admin:
        await admin.create_topics([NewTopic(name, 1, 1)])
    producer = clients.new_producer(settings, transactional_id=name)
    async with connected(settings, producer), producer.transaction():
        await producer.send(name, b"41.2")
    async with connected(settings, clients.new_consumer(settings, group_id=name)) as consumer:
        consumer.subscribe([name])
        assert (await consumer.getone()).value == b"41.2"


@pytest.mark.parametrize("new_client", CLIENTS)
@pytest.mark.parametrize("login", LOGINS, ids="-".join)
async def test_a_wrong_password_is_named_but_not_shown(secure_kafka, login, new_client, caplog):
    message = await refusal(secure_kafka.settings(*login, sasl_password="hunter2"), new_client)
    assert f"the {login[1]} login as 'duos' was refused; check DUOS_SASL_USERNAME" in message
    assert "hunter2" not in message + caplog.text


async def test_a_refused_login_is_reported_over_a_broker_that_is_down(secure_kafka):
    brokers = f"127.0.0.1:{free_port()}, {secure_kafka.settings('SASL_SSL').brokers}"
    settings = secure_kafka.settings("SASL_SSL", brokers=brokers, sasl_username="nobody")
    assert "login as 'nobody' was refused" in await refusal(settings)


@pytest.mark.parametrize("new_client", CLIENTS)
@pytest.mark.parametrize("listener", ["SSL", "SASL_SSL"])
async def test_an_untrusted_certificate_is_named(secure_kafka, listener, new_client, tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    settings = secure_kafka.settings(listener, ssl_ca_file=tmp_path / "other.pem")
    message = await refusal(settings, new_client)
    assert "its certificate is not trusted" in message
    assert "DUOS_SSL_CA_FILE" in message


async def test_a_certificate_for_another_host_is_refused(secure_kafka):
    brokers = secure_kafka.settings("SSL").brokers.replace("127.0.0.1", "localhost")
    assert "not valid for 'localhost'" in await refusal(
        secure_kafka.settings("SSL", brokers=brokers)
    )


async def test_mutual_tls_needs_a_client_certificate(secure_kafka):
    settings = secure_kafka.settings("MUTUAL_TLS", ssl_cert_file=None, ssl_key_file=None)
    assert "DUOS_SSL_CERT_FILE" in await refusal(settings)


@pytest.mark.parametrize(
    ("listener", "protocol"),
    [
        ("SSL", "PLAINTEXT"),
        ("PLAINTEXT", "SSL"),
        ("SASL_PLAINTEXT", "PLAINTEXT"),
        ("PLAINTEXT", "SASL_PLAINTEXT"),
    ],
)
async def test_the_wrong_protocol_is_named(secure_kafka, listener, protocol):
    settings = secure_kafka.settings(
        listener, security_protocol=protocol, sasl_username="duos", sasl_password=PASSWORD
    )
    assert "DUOS_SECURITY_PROTOCOL" in await refusal(settings)


@pytest.mark.parametrize("new_client", CLIENTS)
async def test_no_broker_is_named(new_client):
    message = await refusal(Settings(brokers=f"127.0.0.1:{free_port()}"), new_client)
    assert "nothing is listening; start one with `duos broker`" in message


async def test_a_silent_broker_is_given_up_on(monkeypatch):
    monkeypatch.setattr(clients, "CONNECT_TIMEOUT_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        settings = Settings(brokers=f"127.0.0.1:{silent.getsockname()[1]}")
        assert "it did not answer" in await refusal(settings)


def test_missing_credentials_and_certificates_are_named(tmp_path):
    with pytest.raises(InputError, match="set DUOS_SASL_USERNAME and DUOS_SASL_PASSWORD"):
        clients.security(Settings(security_protocol="SASL_PLAINTEXT"))
    with pytest.raises(InputError, match="must be PEM files"):
        clients.security(Settings(security_protocol="SSL", ssl_ca_file=tmp_path / "absent.pem"))


@pytest.mark.parametrize(
    "brokers", ["127.0.0.1:abc", "127.0.0.1:99999", "SSL://127.0.0.1:9093", ":9092"]
)
def test_a_malformed_address_is_named(brokers):
    with pytest.raises(InputError, match="give host:port"):
        clients.new_admin(Settings(brokers=brokers))
