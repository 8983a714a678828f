"""Caches schemas from the schema registry, and fetches new ones in the background."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from models.errors import DuosError, InputError
from streams.intake import metrics
from streams.intake.avro.reader import AvroReader
from streams.intake.framing import SchemaId
from streams.intake.registry_client import RegistryClient, Withheld
from streams.settings import Settings

log = logging.getLogger(__name__)
WAIT_S = 0.1
"""How long a fetch waits for a new schema. Every partition waits with it, so this is short."""
RETRY_S = 1.0
GRACE_S = 2.0
"""How long a schema must stay unknown before its messages are rejected.

One node of a registry may hear of a new schema a little after another.
"""
WITHHELD_GRACE_S = 60.0
"""How long a working registry may fail on one schema before its messages are rejected."""
UNKNOWN_FOR_S = 1.0
"""How long "no such schema" stands once it is acted on, so that a replay asks afresh."""
_FORGET_S = 600
_WARN_EVERY_S = 30
_MAX_ASKING = 256
_THREADS = 4

ToJson = Callable[[bytes], bytes]


@dataclass
class _Unknown:
    """A schema that the registry has not given. It is `confirmed` once its grace has passed."""

    since: float
    confirmed: bool = False
    used_at: float | None = None
    failure: str | None = None
    """What the registry did, if it neither gave the schema nor said that it has none."""


class Registry:
    """Converts message bodies to JSON by their schema ids, without blocking on the registry.

    Call `unanswered` first, and pass `to_json` only the ids that it did not return.
    """

    def __init__(self, settings: Settings) -> None:
        self._client = RegistryClient(settings)
        # Not the loop's own threads, which a registry that hangs would take from everything else.
        self._threads = ThreadPoolExecutor(_THREADS, "registry")
        self._known: dict[SchemaId, ToJson] = {}
        self._unknown: dict[SchemaId, _Unknown] = {}
        self._asking: dict[SchemaId, asyncio.Task[None]] = {}
        self._failing = False
        self._warned_at = -float("inf")

    async def unanswered(self, schema_ids: Iterable[SchemaId]) -> set[SchemaId]:
        """Return the ids that `to_json` cannot be given yet, and start fetching them."""
        wanted = [each for each in schema_ids if not self._answered(each)]
        new = [each for each in wanted if each not in self._asking]
        new = new[: _MAX_ASKING - len(self._asking)]
        # A registry that is failing, or still has earlier requests, is too slow to wait for.
        prompt = not (self._failing or self._asking)
        for each in new:
            self._asking[each] = asyncio.create_task(self._ask(each))
        if new:
            self._forget()
            if prompt:
                await asyncio.wait([self._asking[each] for each in new], timeout=WAIT_S)
        return {each for each in wanted if not self._answered(each)}

    def to_json(self, schema_id: SchemaId, body: bytes) -> bytes:
        """Convert a body to JSON, or raise InputError if it or its schema cannot be used."""
        if schema_id in self._known:
            return self._known[schema_id](body)
        if (unknown := self._unknown.get(schema_id)) and unknown.failure:
            raise InputError(
                f"the registry is working, but does not give schema {schema_id} "
                f"({unknown.failure}); check that DUOS_SCHEMA_REGISTRY_USERNAME may read it, then "
                "replay a read or send a site again",
                "unknown_schema",
            )
        raise InputError(
            f"the registry has no schema {schema_id}, or lacks one that it refers to; check that "
            "the producer and DUOS_SCHEMA_REGISTRY_URL use the same registry",
            "unknown_schema",
        )

    def _answered(self, schema_id: SchemaId) -> bool:
        """Return whether the schema is known, or has lately been confirmed as unknown."""
        if schema_id in self._known:
            return True
        if not ((unknown := self._unknown.get(schema_id)) and unknown.confirmed):
            return False
        unknown.used_at = unknown.used_at or time.monotonic()
        return time.monotonic() - unknown.used_at <= UNKNOWN_FOR_S

    def _forget(self) -> None:
        """Drop old entries for unknown schemas, since damaged messages can name any number."""
        while self._unknown:
            oldest = next(iter(self._unknown))
            if time.monotonic() - self._unknown[oldest].since < _FORGET_S:
                return
            del self._unknown[oldest]

    async def _ask(self, schema_id: SchemaId) -> None:
        """Fetch one schema in a thread, and record the outcome."""
        loop = asyncio.get_running_loop()
        try:
            to_json = await loop.run_in_executor(self._threads, self._fetch, schema_id)
        except DuosError as error:
            self._failed(schema_id, error)
            if isinstance(error, Withheld):
                self._note_unknown(schema_id, WITHHELD_GRACE_S, str(error))
            else:
                self._unknown.pop(schema_id, None)  # an outage does not count against a schema
            await asyncio.sleep(RETRY_S)
            return
        finally:
            del self._asking[schema_id]
        self._failing = False
        metrics.LOOKUPS.labels("found" if to_json else "unknown").inc()
        if to_json:
            self._known[schema_id] = to_json
        else:
            self._note_unknown(schema_id, GRACE_S)

    def _note_unknown(
        self, schema_id: SchemaId, grace_s: float, failure: str | None = None
    ) -> None:
        """Record that a schema was not given, and confirm it once `grace_s` has passed."""
        since = self._unknown.get(schema_id, _Unknown(time.monotonic())).since
        confirmed = time.monotonic() - since >= grace_s
        self._unknown[schema_id] = _Unknown(since, confirmed, failure=failure)

    def _failed(self, schema_id: SchemaId, error: DuosError) -> None:
        """Count a failed request, and warn of it unless a warning was logged lately."""
        self._failing = True
        metrics.LOOKUPS.labels("failed").inc()
        if time.monotonic() - self._warned_at > _WARN_EVERY_S:
            self._warned_at = time.monotonic()
            log.warning(
                "messages are waiting for schema %s from the registry: %s", schema_id, error
            )

    def _fetch(self, schema_id: SchemaId) -> ToJson | None:
        """Return the converter for a schema, or None if the registry has no such one.

        It blocks, so it is run in a thread.
        """
        if (found := self._client.fetch(schema_id)) is None:
            return None
        if found.kind == "JSON":
            return bytes
        if found.kind != "AVRO":
            kind = found.kind.title()
            code = "protobuf" if found.kind == "PROTOBUF" else "bad_schema"
            cause = f"the message is {kind} (schema {schema_id}), which is not read"
            return _refusing(f"{cause}; send Avro or JSON", code)
        try:
            return AvroReader(f"schema {schema_id}", found.texts).to_json
        except InputError as error:
            return _refusing(str(error), error.reason)


def _refusing(message: str, reason: str) -> ToJson:
    """Return a converter that rejects every message, for a schema that cannot be used."""

    def refuse(_: bytes) -> bytes:
        raise InputError(message, reason)

    return refuse
