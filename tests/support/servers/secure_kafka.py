"""An Apache Kafka with a listener for each way of securing a connection, and with ACLs."""

import time
from contextlib import contextmanager

import trustme
from confluent_kafka import admin
from cryptography.hazmat.primitives import serialization

from streams.settings import Settings
from tests.support.servers.brokers import private_kafka
from tests.support.servers.ports import free_port
from tests.support.servers.workers import eventually

USERNAME = "duos"
PASSWORD = "correct-horse"
PROTOCOLS = {
    "PLAINTEXT": "PLAINTEXT",
    "SSL": "SSL",
    "MUTUAL_TLS": "SSL",
    "SASL_PLAINTEXT": "SASL_PLAINTEXT",
    "SASL_SSL": "SASL_SSL",
}
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_ACLS_AND_RETENTION = {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "allow.everyone.if.no.acl.found": "true",
    "super.users": "User:ANONYMOUS",
    # It has few topics, so can afford to look for expired records all the time.
    "log.retention.check.interval.ms": "500",
    "log.initial.task.delay.ms": "500",
}


class SecureKafka:
    """The secured broker, which starts as soon as it is made.

    Use it in a `with`, or through the `secure_kafka` fixture.
    """

    def __init__(self, directory):
        self._directory = directory
        self._ports = {listener: free_port() for listener in PROTOCOLS}
        authority = trustme.CA()
        authority.cert_pem.write_to_path(directory / "ca.pem")
        client = authority.issue_cert("worker.example")
        client.cert_chain_pems[0].write_to_path(directory / "client.pem")
        client.private_key_pem.write_to_path(directory / "client.key")
        properties = self._listeners() | _tls(authority) | _sasl() | _ACLS_AND_RETENTION
        self._kafka = private_kafka(directory / "kafka", properties, self._ports["PLAINTEXT"])
        self.address = self._kafka.address
        """The address of the plain listener, whose users may do anything."""
        _add_scram_user(self.address)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._kafka.kill()

    def settings(self, listener, mechanism="SCRAM-SHA-512", **changes):
        """Return `Settings` that connect to a listener in `PROTOCOLS`, with `changes` applied."""
        values = {
            "brokers": f"127.0.0.1:{self._ports[listener]}",
            "security_protocol": PROTOCOLS[listener],
        }
        if PROTOCOLS[listener].endswith("SSL"):
            values["ssl_ca_file"] = self._directory / "ca.pem"
        if listener == "MUTUAL_TLS":
            values["ssl_cert_file"] = self._directory / "client.pem"
            values["ssl_key_file"] = self._directory / "client.key"
        if listener.startswith("SASL"):
            values.update(sasl_mechanism=mechanism, sasl_username=USERNAME, sasl_password=PASSWORD)
        return Settings(**values | changes)

    @contextmanager
    def denying(self, operation, kind, name):
        """Within the `with`, deny the SASL user one operation on a resource, and allow the rest."""
        client = admin.AdminClient({"bootstrap.servers": self.address})
        resource = admin.ResourceType[kind], name, admin.ResourcePatternType.LITERAL
        rules = [
            (*resource, f"User:{USERNAME}", "*", admin.AclOperation[op], admin.AclPermissionType[p])
            for op, p in (("ALL", "ALLOW"), (operation, "DENY"))
        ]
        denial = admin.AclBindingFilter(*rules[-1])
        for created in client.create_acls([admin.AclBinding(*rule) for rule in rules]).values():
            created.result(30)
        eventually(lambda: client.describe_acls(denial).result(30))
        try:
            yield
        finally:
            client.delete_acls([denial])[denial].result(30)
            eventually(lambda: not client.describe_acls(denial).result(30))

    def _listeners(self):
        protocols = PROTOCOLS | {"CONTROLLER": "PLAINTEXT"}
        return {
            "listeners": ",".join(f"{name}://127.0.0.1:{n}" for name, n in self._ports.items()),
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
        }


def _tls(authority):
    """Return the broker's TLS properties, with a certificate that `authority` has signed."""
    server = authority.issue_cert("127.0.0.1")
    # Kafka reads only PKCS #8 keys.
    key = serialization.load_pem_private_key(server.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.key": key.decode(),
        "ssl.keystore.certificate.chain": server.cert_chain_pems[0].bytes().decode(),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.certificates": authority.cert_pem.bytes().decode(),
        "listener.name.mutual_tls.ssl.client.auth": "required",
    }


def _sasl():
    """Return the broker's properties for every SASL mechanism, on both SASL listeners."""
    package = "org.apache.kafka.common.security"
    plain = f'{package}.plain.PlainLoginModule required user_{USERNAME}="{PASSWORD}";'
    scram = f"{package}.scram.ScramLoginModule required;"
    properties = {"sasl.enabled.mechanisms": ",".join([*MECHANISMS, "OAUTHBEARER"])}
    for listener in ("sasl_plaintext", "sasl_ssl"):
        # Kafka's own validator of unsigned tokens. It drops a connection whose token has run out.
        oauth = f"listener.name.{listener}.oauthbearer"
        properties[f"{oauth}.connections.max.reauth.ms"] = "3600000"
        properties[f"{oauth}.sasl.jaas.config"] = (
            f"{package}.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka" '
            'unsecuredValidatorAllowableClockSkewMs="1000";'
        )
        for mechanism in MECHANISMS:
            name = f"listener.name.{listener}.{mechanism.lower()}.sasl.jaas.config"
            properties[name] = plain if mechanism == "PLAIN" else scram
    return properties


def _add_scram_user(address):
    """Give the user SCRAM credentials, and wait until the broker knows them."""
    client = admin.AdminClient({"bootstrap.servers": address})
    mechanisms = (admin.ScramMechanism.SCRAM_SHA_256, admin.ScramMechanism.SCRAM_SHA_512)
    # A request may alter a user only once.
    for mechanism in mechanisms:
        info = admin.ScramCredentialInfo(mechanism, 4096)
        change = admin.UserScramCredentialUpsertion(USERNAME, info, PASSWORD.encode())
        client.alter_user_scram_credentials([change])[USERNAME].result(30)
    # The broker learns of them a moment after the controller.
    for _ in range(300):
        users = client.describe_user_scram_credentials().result(30)
        if USERNAME in users and len(users[USERNAME].scram_credential_infos) == len(mechanisms):
            return
        time.sleep(0.1)
    raise TimeoutError("the broker did not learn the SCRAM credentials")
