"""Keeps the hashes of named tokens, each of which has its own record on the customers topic."""

from datetime import datetime

import msgspec

from models.api.access import TokenSummary
from models.api.roles import AnyRole
from streams.runtime.state import body

KIND = "named-token"
"""Workers of stored formats 1 and 2 skip this kind of record, so they refuse these tokens."""


class NamedToken(msgspec.Struct, array_like=True):
    """A token's record, whose key has its id. A field may only be added at the end."""

    digest: bytes
    name: str
    role: AnyRole
    customer: str | None
    created_at: datetime
    created_by: str
    expires_at: datetime | None


class NamedTokens:
    """Every named token, built up from the topic's records in order."""

    def __init__(self) -> None:
        self.by_id: dict[str, TokenSummary] = {}
        self.orphans: set[str] = set()
        """The ids of tokens whose customer has been deleted, but whose records remain."""
        self._ids: dict[bytes, str] = {}
        self._ids_of: dict[str, set[str]] = {}

    def find(self, digest: bytes) -> TokenSummary | None:
        """Return the token that has this hash, if there is one."""
        return self.by_id.get(self._ids.get(digest, ""))

    def of(self, customer: str) -> list[TokenSummary]:
        return [self.by_id[each] for each in self._ids_of.get(customer, ()) if each in self.by_id]

    def customers(self) -> set[str]:
        return {token.customer for token in self.by_id.values() if token.customer}

    def apply(self, token_id: str, record: bytes | None) -> None:
        """Take in a token's next record. None revokes it."""
        self.by_id.pop(token_id, None)
        self.orphans.discard(token_id)
        if record:
            fields = msgspec.structs.asdict(msgspec.msgpack.decode(body(record), type=NamedToken))
            self._ids[fields.pop("digest")] = token_id
            self.by_id[token_id] = token = TokenSummary(id=token_id, **fields)
            if token.customer:
                self._ids_of.setdefault(token.customer, set()).add(token_id)

    def drop_customer(self, customer: str) -> None:
        """End a deleted customer's tokens, even if the worker that deleted it knew none of them."""
        for token in self.of(customer):
            del self.by_id[token.id]
            self.orphans.add(token.id)
