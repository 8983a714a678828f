"""A private authority whose certificates lack extensions that Python requires from 3.13 on."""

import ssl
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from ipaddress import ip_address
from socket import create_connection
from types import SimpleNamespace

import pytest
import urllib3
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from streams.intake.registry_client import RegistryClient
from streams.kafka.clients import BrokerUnreachable, tls_context
from streams.kafka.tokens import tokens_for
from streams.settings import Settings

HOST = "127.0.0.1"
PEM = serialization.Encoding.PEM


def certificate(name, key, signer, extension):
    """Return one with no key usage and no key identifiers."""
    now = datetime.now(UTC)
    return (
        x509.CertificateBuilder(
            issuer_name=x509.Name.from_rfc4514_string("CN=cluster-ca"),
            subject_name=x509.Name.from_rfc4514_string(f"CN={name}"),
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
            not_valid_before=now - timedelta(days=1),
            not_valid_after=now + timedelta(days=1),
        )
        .add_extension(extension, critical=False)
        .sign(signer, hashes.SHA256())
        .public_bytes(PEM)
    )


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = b'{"schema": "\\"string\\"", "access_token": "granted"}'
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def _as_strict_as_python_3_13(monkeypatch):
    def strict(make):
        def made(*args, **options):
            context = make(*args, **options)
            context.verify_flags |= ssl.VERIFY_X509_STRICT
            return context

        return made

    for module, name in (
        (ssl, "create_default_context"),
        (urllib3.connection, "create_urllib3_context"),
    ):
        monkeypatch.setattr(module, name, strict(getattr(module, name)))


@pytest.fixture
def server(tmp_path):
    signer, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    ca_file = tmp_path / "ca.pem"
    own_file = tmp_path / "server.pem"
    ca_file.write_bytes(certificate("cluster-ca", signer, signer, x509.BasicConstraints(True, 0)))
    names = x509.SubjectAlternativeName([x509.IPAddress(ip_address(HOST))])
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    own_file.write_bytes(certificate("kafka", key, signer, names) + key.private_bytes(PEM, *plain))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(own_file)
    with HTTPServer((HOST, 0), Handler) as http:
        http.socket = context.wrap_socket(http.socket, server_side=True)
        threading.Thread(target=http.serve_forever, args=(0.02,), daemon=True).start()
        port = http.server_port
        yield SimpleNamespace(ca_file=ca_file, port=port, url=f"https://{HOST}:{port}")
        http.shutdown()


def shake_hands(context, server, name=HOST):
    with create_connection((HOST, server.port)) as plain:
        context.wrap_socket(plain, server_hostname=name).close()


def test_a_broker_is_trusted_but_only_under_its_own_name(server):
    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands(ssl.create_default_context(cafile=server.ca_file), server)
    settings = Settings(security_protocol="SSL", ssl_ca_file=server.ca_file)
    shake_hands(tls_context(settings), server)
    with pytest.raises(ssl.SSLCertVerificationError, match="mismatch") as refused:
        shake_hands(tls_context(settings), server, "another.test")
    assert "set DUOS_SSL_CA_FILE" not in str(BrokerUnreachable(settings, refused.value))


def test_a_schema_registry_is_trusted(server):
    settings = Settings(schema_registry_url=server.url, schema_registry_ca_file=server.ca_file)
    assert RegistryClient(settings).fetch(1).texts == ['"string"']


async def test_a_token_server_is_trusted(server):
    settings = Settings(
        sasl_oauth_token_url=server.url,
        sasl_oauth_ca_file=server.ca_file,
        sasl_oauth_client_id="duos",
        sasl_oauth_client_secret="hush",
    )
    assert await tokens_for(settings).token() == "granted"
