"""Looks up and changes access tokens, and the destinations to which customers' alerts go."""

import asyncio
import logging
import random
import secrets
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, cast
from weakref import WeakValueDictionary

from aiokafka import AIOKafkaProducer, ConsumerRecord
from pydantic import TypeAdapter, ValidationError

from models.api.access import NewToken, TokenRequest, TokenSummary
from models.api.customer import (
    MAX_DESTINATIONS,
    Customer,
    Destination,
    DestinationChanges,
    DestinationSummary,
    Encryption,
)
from models.api.roles import ROLES, AnyRole, Role
from models.errors import InputError, explain, shown
from models.site import Label
from streams import clock
from streams.delivery.customers.destinations import (
    KIND,
    Destinations,
    StoredDestination,
    encode,
    parse_destination,
)
from streams.delivery.customers.encryption import KeyMissing, Keys
from streams.delivery.customers.named_tokens import KIND as NAMED
from streams.delivery.customers.named_tokens import NamedToken, NamedTokens
from streams.delivery.customers.tokens import KINDS, ROLE_OF, RoleTokens, hash_of
from streams.delivery.customers.topic import CustomersTopic, kafka_timeout
from streams.runtime.shard import Unavailable
from streams.runtime.state import pack
from streams.settings import Settings

log = logging.getLogger(__name__)
_REPAIR_EVERY_S = 5
_OFFBOARDED = "offboarded"
_parse_name = TypeAdapter(Label).validate_python


class Customers(CustomersTopic):
    """The tokens and destinations of every customer, and the supplier's own named tokens.

    Look-ups use this worker's copy in memory. A change is written to the customers topic, and
    returns once this worker has read it back. `validate` is called on each new destination, and
    raises InputError if it may not be used.
    """

    def __init__(
        self,
        settings: Settings,
        producer: AIOKafkaProducer,
        validate: Callable[[Destination], Awaitable[None]],
    ) -> None:
        super().__init__(settings, producer)
        self._validate = validate
        self._keys = Keys(settings)
        self._tokens = RoleTokens()
        self._named = NamedTokens()
        self.offboarded: set[str] = set()
        """Customers whose people may not sign in through single sign-on."""
        self._destinations = Destinations()
        self._locks = WeakValueDictionary[str, asyncio.Lock]()

    def get(self, name: str) -> Customer | None:
        """Return a customer without its secrets, or None if nothing is stored for it."""
        named = self._named.of(name)
        if not (named or name in self._destinations.stored or name in self._tokens.hashes):
            return None
        summaries = [each.summary() for each in self._stored(name).values()]
        roles = self._tokens.roles(name)
        has_token = bool(roles or named)
        return Customer(name=name, destinations=summaries, has_token=has_token, roles=roles)

    def names(self) -> list[str]:
        named = self._named.customers()
        return sorted(self._destinations.stored.keys() | self._tokens.hashes.keys() | named)

    def tokens(self, customer: str | None = None) -> list[TokenSummary]:
        """Return one customer's tokens or else everyone's, named or not, oldest first."""
        names = self._tokens.hashes if customer is None else [customer]
        found = [self._tokens.summary(n, role) for n in names for role in self._tokens.roles(n)]
        found += self._named.by_id.values() if customer is None else self._named.of(customer)
        return sorted(found, key=lambda token: (token.created_at, token.id))

    def find_token(self, token: str) -> TokenSummary | None:
        """Return what is known of a token, even if it has expired."""
        holder = self._tokens.holder(token)
        return self._tokens.summary(*holder) if holder else self._named.find(hash_of(token))

    def destination(self, name: str, key: str) -> Destination | None:
        """Return the destination whose id is `key`, with its secrets. May raise KeyMissing."""
        stored = self._stored(name).get(key)
        return self._keys.decrypt(stored) if stored else None

    def destinations(self, name: str) -> dict[str, Destination]:
        """Return a customer's destinations by id, with their secrets. May raise KeyMissing."""
        return {key: self._keys.decrypt(stored) for key, stored in self._stored(name).items()}

    async def set_destinations(self, name: str, destinations: Sequence[Destination]) -> None:
        """Replace all of a customer's destinations."""
        _check_name(name)
        _check_count(len(destinations))
        new = await asyncio.gather(*(self._prepare(name, each) for each in destinations))
        await self._change(name, lambda _: {each.id: each for each in new})

    async def add_destination(self, name: str, destination: Destination) -> DestinationSummary:
        """Add a destination, in place of any that has the same URL or address."""
        _check_name(name)
        new = await self._prepare(name, destination)

        def add(old: dict[str, StoredDestination]) -> dict[str, StoredDestination]:
            _check_count(len(every := old | {new.id: new}))
            return every

        await self._change(name, add)
        return new.summary()

    async def edit_destination(
        self, name: str, key: str, changes: DestinationChanges
    ) -> DestinationSummary | None:
        """Change some of a destination's fields, or return None if there is no such destination.

        A new URL or address gives it a new id.
        """
        await self.catch_up()
        if not (current := self.destination(name, key)):
            return None
        try:
            edited = parse_destination(dict(current) | changes.model_dump(exclude_unset=True))
        except ValidationError as error:
            raise explain(error) from None
        new = await self._prepare(name, edited)

        def replace(old: dict[str, StoredDestination]) -> dict[str, StoredDestination]:
            every = (new if each.id == key else each for each in old.values())
            return {each.id: new if each.id == new.id else each for each in every}

        await self._change(name, replace)
        return new.summary() if new.id in self._stored(name) else None

    async def remove_destination(self, name: str, key: str) -> bool:
        """Remove a destination, and return whether there was one with that id."""
        await self.catch_up()
        if found := key in self._stored(name):
            await self._change(name, lambda old: {k: v for k, v in old.items() if k != key})
        return found

    async def encrypt(self) -> Encryption:
        """Encrypt every secret that this worker can read with DUOS_SECRETS_KEY's first key."""
        if not self._keys:
            raise InputError(
                "there is no key to encrypt with; give every worker the same DUOS_SECRETS_KEY, "
                "made with: openssl rand -base64 32"
            )
        await self.catch_up()
        behind = [
            name for name, each in self._all_stored() if self._keys.encrypted(each) is not each
        ]
        for name in dict.fromkeys(behind):
            await self._change(name, dict)  # an unchanged copy, which is encrypted as it is written
        return Encryption(encrypted=len(behind), unreadable=self._unreadable())

    async def issue_token(self, name: str, role: Role = "editor") -> str:
        """Make a customer's unnamed token for a role, in place of any earlier one, and return it.

        Only its hash is stored, so it cannot be shown again.
        """
        token = await self._new_secret(role, name)
        await self._write(KINDS[role], name, pack(hash_of(token)))
        return token

    async def create_token(self, wanted: TokenRequest, by: str) -> NewToken:
        """Make a named token. Only its hash is stored, so its secret cannot be shown again."""
        now = clock.now()
        if wanted.expires_at and wanted.expires_at <= now:
            raise InputError(
                "expires_at has passed; give a later time, or none", field="expires_at"
            )
        token = await self._new_secret(wanted.role, wanted.customer)
        fields: dict[str, Any] = wanted.model_dump() | {"created_at": now, "created_by": by}
        token_id = secrets.token_hex(8)
        await self._write(NAMED, token_id, pack(NamedToken(digest=hash_of(token), **fields)))
        return NewToken(id=token_id, token=token, **fields)

    async def revoke(self, token: TokenSummary) -> None:
        """Revoke a token that the `tokens` method has listed, whether it is named or not."""
        if token.id in self._named.by_id:
            await self._write(NAMED, token.id, None)
        elif token.customer and token in self.tokens(token.customer):
            await self._write(KINDS[cast(Role, token.role)], token.customer, pack(b""))

    async def revoke_token(self, name: str, role: Role | None = None) -> None:
        """Revoke the customer's unnamed token of a role or, with no role, every token it has."""
        await self.catch_up()
        for token in self.tokens(name):
            if role is None or (role == token.role and token.id not in self._named.by_id):
                await self.revoke(token)

    async def delete(self, name: str) -> None:
        """Forget the customer's tokens and destinations."""
        _check_name(name)
        await self.catch_up()
        for token in self._named.of(name):
            await self.revoke(token)
        for kind in (*map(KINDS.__getitem__, ROLES), KIND):
            await self._write(kind, name, None)

    async def offboard(self, name: str) -> None:
        """Delete the customer, and shut out its people until it is next given a token."""
        await self.delete(name)
        await self._write(_OFFBOARDED, name, pack(clock.now()))

    async def run_maintenance(self) -> None:
        """Log any problem with the encryption keys, and then call `repair` until cancelled."""
        await self.loaded.wait()
        if names := self._unreadable():
            log.error("alerts to %d customers will wait: %s", len(names), KeyMissing())
        if any(self._keys.encrypted(each) is not each for _, each in self._all_stored()):
            log.warning("some secrets are not under the first key; run `duos alerts encrypt`")
        while True:
            await asyncio.sleep(_REPAIR_EVERY_S)
            with suppress(Unavailable):
                await self.repair()

    async def repair(self) -> None:
        """Rewrite or delete each record that is the last of its key but is not in force.

        Compaction keeps only the last record, which would then come into force. Such records are
        left by a writer that lost a race, and by the deletion of a customer that still had tokens.
        """
        while self._destinations.needs_rewrite:
            await self._change(min(self._destinations.needs_rewrite), dict)
        while self._tokens.orphans:
            name, role = min(self._tokens.orphans)
            await self._write(KINDS[role], name, None)
        while self._named.orphans:
            await self._write(NAMED, min(self._named.orphans), None)

    async def _new_secret(self, role: AnyRole, customer: str | None) -> str:
        """Check that a token may be issued, and return a new secret for it.

        If its customer had been offboarded, that is undone.
        """
        if role == "editor" and not self._settings.editor_tokens:
            raise InputError(
                "editors' tokens are turned off by DUOS_EDITOR_TOKENS; ask for role=manager or "
                "role=viewer",
                field="role",
            )
        if customer is not None:
            _check_name(customer)
            await self.catch_up()
            if customer in self.offboarded:
                await self._write(_OFFBOARDED, customer, None)
        return f"duos_{secrets.token_urlsafe(32)}"

    def _apply(self, kind: str, name: str, record: ConsumerRecord) -> None:
        if kind in ROLE_OF:
            self._tokens.apply(name, ROLE_OF[kind], record.value, record.timestamp)
            if kind == KINDS["editor"] and record.value is None:
                self._named.drop_customer(name)
        elif kind == NAMED:
            self._named.apply(name, record.value)
        elif kind == _OFFBOARDED:
            if record.value:
                self.offboarded.add(name)
            else:
                self.offboarded.discard(name)
        elif kind == KIND:
            self._destinations.apply(name, record.offset, record.value, record.headers)

    def _stored(self, name: str) -> dict[str, StoredDestination]:
        return self._destinations.stored.get(name, {})

    def _all_stored(self) -> Iterator[tuple[str, StoredDestination]]:
        """Yield every destination, with its customer's name."""
        return ((name, each) for name in self.names() for each in self._stored(name).values())

    def _unreadable(self) -> list[str]:
        """Return the customers that have a destination which this worker cannot decrypt."""
        return sorted(
            {name for name, each in self._all_stored() if not self._keys.can_decrypt(each)}
        )

    async def _prepare(self, name: str, destination: Destination) -> StoredDestination:
        """Check that a new destination may be stored, and return it in its stored form."""
        await self._validate(destination)
        if not self._keys and destination.channel != "email":
            # A worker that was started without the key must not quietly store plain secrets.
            await self.catch_up()
            if any(isinstance(each.fields, bytes) for _, each in self._all_stored()):
                raise KeyMissing
        return StoredDestination.of(name, destination)

    async def _change(
        self,
        name: str,
        change: Callable[[dict[str, StoredDestination]], dict[str, StoredDestination]],
    ) -> None:
        """Apply `change` to a customer's destinations, and write the result, encrypted.

        If another worker has changed them meanwhile, apply it again to that worker's version.
        """
        async with kafka_timeout(), self._locks.setdefault(name, asyncio.Lock()):
            while True:
                await self.catch_up()
                new = list(map(self._keys.encrypted, change(self._stored(name)).values()))
                offset = await self._write(KIND, name, *encode(new, self._position))
                if offset not in self._destinations.ignored:
                    return
                await asyncio.sleep(random.uniform(0, 0.05))


def _check_count(count: int) -> None:
    if count > MAX_DESTINATIONS:
        raise InputError(f"{count} destinations are too many; keep at most {MAX_DESTINATIONS}")


def _check_name(name: str) -> None:
    try:
        valid = _parse_name(name) == name.strip()
    except ValidationError:
        valid = False
    if not valid:
        raise InputError(
            f"{shown(name)} cannot be a customer's name; use 1 to 200 characters, with no control "
            "characters and no space at either end",
            field="customer",
        )
