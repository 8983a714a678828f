"""Fetches schemas from a Confluent-compatible registry.

This module is slow to import, and its calls block.
"""

import logging
from typing import NamedTuple

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError

from models.errors import DuosError, InputError
from streams.intake.framing import SchemaId
from streams.kafka.authorities import allow_private_authority
from streams.settings import Settings

TIMEOUT_S = 5
_NOT_THERE = (40401, 40402, 40403)
"""The registry's own codes for "not found". A bare 404 may be from a proxy or a wrong URL."""
_NO_SUCH_ROUTE = (400, 404, 405, 422, 501)
_OUTAGES = (401, 407, 408, 429, 502, 503, 504)
"""These statuses say nothing about the schema that was asked for."""
_LAST_ID = 2**31 - 1
"""The highest possible id, since the registry's ids are Java ints."""

# They log each request's URL, which may hold a password.
for _name in ("httpx", "httpx2"):
    logging.getLogger(_name).setLevel(logging.WARNING)


class Registered(NamedTuple):
    """A schema from the registry. Its `kind` is "AVRO", "JSON" or "PROTOBUF"."""

    kind: str
    texts: list[str]
    """For Avro, the schemas that it refers to, each before any that needs it, and then its own."""


class Withheld(DuosError):
    """The registry is working, but fails whenever it is asked for this one schema."""


class RegistryClient:
    """Asks the registry for schemas, and tells a missing schema from an outage."""

    def __init__(self, settings: Settings) -> None:
        password = settings.schema_registry_password
        if bool(settings.schema_registry_username) != bool(password):
            raise InputError(
                "set both DUOS_SCHEMA_REGISTRY_USERNAME and DUOS_SCHEMA_REGISTRY_PASSWORD, or none"
            )
        given = {
            "url": settings.schema_registry_url,
            "basic.auth.user.info": password
            and f"{settings.schema_registry_username}:{password.get_secret_value()}",
            "ssl.ca.location": settings.schema_registry_ca_file,
            "ssl.certificate.location": settings.schema_registry_cert_file,
            "ssl.key.location": settings.schema_registry_key_file,
        }
        config = {name: str(value) for name, value in given.items() if value}
        urls = config["url"].split(",")
        if not all(url.strip().startswith(("http://", "https://")) for url in urls):
            raise InputError("DUOS_SCHEMA_REGISTRY_URL must start with http:// or https://")
        try:
            self._client = SchemaRegistryClient({**config, "timeout": TIMEOUT_S, "max.retries": 0})
        except (OSError, ValueError) as error:
            raise InputError(
                f"the schema registry's settings cannot be used ({error}); check each "
                "DUOS_SCHEMA_REGISTRY_ variable, and that its files are PEM"
            ) from None
        if settings.schema_registry_ca_file:
            allow_private_authority(self._client._rest_client.verify)

    def fetch(self, schema_id: SchemaId) -> Registered | None:
        """Return a schema, or None if the registry has no such one.

        Raise Withheld if the fault lies with this schema alone, and DuosError for an outage.
        """
        try:
            if isinstance(schema_id, int):
                if schema_id > _LAST_ID:
                    return None
                schema = self._client.get_schema(schema_id)
            else:
                schema = self._client.get_schema_by_guid(str(schema_id))
            kind = schema.schema_type or "AVRO"
            return Registered(kind, self._texts(schema, set()) if kind == "AVRO" else [])
        except Exception as error:
            if isinstance(error, SchemaRegistryError) and error.error_code in _NOT_THERE:
                return None
            status = _status_of(error)
            if status is None or status in _OUTAGES or not self._is_working():
                raise DuosError(_cause_and_fix(error)) from None
            if status in _NO_SUCH_ROUTE:
                return None  # as for a GUID, by which Karapace and Redpanda look nothing up
            raise Withheld(f"it answered {status}") from None

    def _is_working(self) -> bool:
        """Return whether the registry gives a proper answer to some other question."""
        try:
            self._client.get_schema(_LAST_ID)
            self._client.clear_caches()  # type: ignore[no-untyped-call]
        except Exception as error:
            if isinstance(error, SchemaRegistryError) and error.error_code in _NOT_THERE:
                return True
        try:
            return isinstance(self._client.get_subjects(limit=1), list)
        except Exception:
            return False

    def _texts(self, schema: Schema, seen: set[tuple[str, int]]) -> list[str]:
        """Return the text of each schema that this one refers to, and then its own."""
        if schema.schema_str is None:
            # Or the client would never ask again.
            self._client.clear_caches()  # type: ignore[no-untyped-call]
            raise ValueError("the reply has no schema")
        texts = []
        for reference in schema.references or ():
            if (version := (reference.subject or "", reference.version or 0)) not in seen:
                seen.add(version)
                texts += self._texts(self._client.get_version(*version, deleted=True).schema, seen)
        return [*texts, schema.schema_str]


def _status_of(error: Exception) -> int | None:
    """Return the HTTP status of the reply that was no use, or None if there was no reply."""
    if isinstance(error, SchemaRegistryError):
        return int(error.http_status_code)
    return 200 if isinstance(error, ValueError | TypeError | KeyError | AttributeError) else None


def _cause_and_fix(error: Exception) -> str:
    """Describe a failed request, and name the setting to check."""
    if isinstance(error, SchemaRegistryError):
        refused = error.http_status_code in (401, 403)
        check = "USERNAME and DUOS_SCHEMA_REGISTRY_PASSWORD" if refused else "URL"
        return f"it answered {error.http_status_code}; check DUOS_SCHEMA_REGISTRY_{check}"
    check = "URL"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        check = "CA_FILE"
    elif "SSL" in str(error):
        check = "URL, and DUOS_SCHEMA_REGISTRY_CERT_FILE if it wants a client certificate"
    return f"{type(error).__name__}: {str(error)[:200]}; check DUOS_SCHEMA_REGISTRY_{check}"
