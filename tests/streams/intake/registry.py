"""A small Confluent-compatible schema registry on loopback, and Confluent's serializers for it."""

import base64
import json
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit
from uuid import UUID

import trustme
from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import SerializationContext

from streams.schemas import DIRECTORY
from tests.support.shared import ROOT

USERNAME = "duos"
PASSWORD = "s3cret:with@signs"


def published(name):
    """Return the text of one of the schemas that the project publishes."""
    return (ROOT / DIRECTORY / name).read_text()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        registry = self.server.registry
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        registry.requests += 1
        registry.answering.wait()
        login = base64.b64encode(f"{USERNAME}:{PASSWORD}".encode()).decode()
        if registry.fault:
            status, reply = registry.fault
        elif self.headers.get("Authorization") != f"Basic {login}":
            status = 401
            reply = {"error_code": 401, "message": "Unauthorized"}
        else:
            path = [unquote(part) for part in urlsplit(self.path).path.split("/")[1:]]
            status, reply = registry.answer(path, body)
        data = (reply if isinstance(reply, str) else json.dumps(reply)).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    do_POST = do_GET

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    def handle_error(self, *_):
        """Ignore errors, because clients that distrust the certificate hang up."""


class Registry:
    """A schema registry that requires TLS and a password. Use it in a `with`.

    `settings` holds what the service needs to reach it. Set `fault` to a (status, body) pair to
    give that answer to every request, or clear the `answering` event to make requests hang.
    """

    def __init__(self, directory, *, client_certificates=False):
        self.schemas = []
        self.fault = None
        self.requests = 0
        self.faults = {}
        """A status and body for one kind of request, by a word of its path such as "guids"."""
        self.answering = threading.Event()
        self.answering.set()
        authority = trustme.CA()
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert("127.0.0.1").configure_cert(context)
        self.ca_file = directory / "registry-ca.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        self.cert_file = directory / "client.pem"
        self.key_file = directory / "client.key"
        client = authority.issue_cert("duos.example")
        client.cert_chain_pems[0].write_to_path(self.cert_file)
        client.private_key_pem.write_to_path(self.key_file)
        if client_certificates:
            authority.configure_trust(context)
            context.verify_mode = ssl.CERT_REQUIRED
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.registry = self
        self._server.socket = context.wrap_socket(
            self._server.socket, server_side=True, do_handshake_on_connect=False
        )
        self.url = f"https://127.0.0.1:{self._server.server_port}"
        self.settings = {
            "schema_registry_url": self.url,
            "schema_registry_username": USERNAME,
            "schema_registry_password": PASSWORD,
            "schema_registry_ca_file": self.ca_file,
        }
        self.client = SchemaRegistryClient(
            {
                "url": self.url,
                "basic.auth.user.info": f"{USERNAME}:{PASSWORD}",
                "ssl.ca.location": str(self.ca_file),
            }
        )

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self.client.close()
        self._server.shutdown()
        self._server.server_close()

    def add(self, schema, subject="direct", **fields):
        """Register a schema, and return the five bytes that begin a message written with it."""
        number = len(self.schemas) + 1
        version = 1 + sum(each["subject"] == subject for each in self.schemas)
        text = schema if isinstance(schema, str) else json.dumps(schema)
        place = {"id": number, "guid": str(UUID(int=number)), "version": version}
        self.schemas.append({"schema": text, "subject": subject, **place, **fields})
        return b"\0" + number.to_bytes(4)

    def answer(self, path, body):
        """Return the status and body for a request. `path` is the list of its URL's segments."""
        if faulty := self.faults.keys() & path:
            return self.faults[faulty.pop()]
        match path:
            case ["subjects"]:
                return 200, sorted({each["subject"] for each in self.schemas})
            case ["subjects", subject, "versions"]:
                self.add(subject=subject, **json.loads(body))
                return 200, self.schemas[-1]
            case ["subjects", subject, "versions", version]:
                return self._find(40401, subject=subject, version=int(version))
            case ["schemas", "ids", number]:
                return self._find(40403, id=int(number))
            case ["schemas", "guids", guid]:
                return self._find(40403, guid=guid)
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}

    def _find(self, code, **wanted):
        found = [each for each in self.schemas if wanted.items() <= each.items()]
        return (200, found[0]) if found else (404, {"error_code": code, "message": "Not found"})

    def writer(self, schema, *, avro=True, field="value", in_header=False):
        """Return a function that encodes a value with Confluent's serializer, as (bytes, headers).

        With `in_header`, the schema is identified in a header instead of at the start of the bytes.
        """
        config = {"schema.id.serializer": header_schema_id_serializer} if in_header else {}
        schema = json.dumps(schema) if isinstance(schema, dict | list) else schema
        serializer = (AvroSerializer if avro else JSONSerializer)(
            schema_str=schema, schema_registry_client=self.client, conf=config
        )

        def write(value):
            context = SerializationContext("topic", field, [])
            return serializer(value, context), context.headers

        return write
