"""Keeps the hashes of customers' unnamed tokens, of which each customer has one for each role."""

import hashlib
from datetime import UTC, datetime

import msgspec

from models.api.access import TokenSummary
from models.api.roles import ROLES, Role
from streams.runtime.state import body

KINDS: dict[Role, str] = {"viewer": "viewer-token", "manager": "manager-token", "editor": "token"}
"""The kind of record that stores each role's token. A worker that knows only stored format 1 treats
every `token` record as an editor's and skips other kinds, so the lesser roles have their own."""
ROLE_OF = {kind: role for role, kind in KINDS.items()}


class RoleTokens:
    """Every customer's unnamed tokens, built up from the topic's records in order."""

    def __init__(self) -> None:
        self.hashes: dict[str, dict[Role, bytes]] = {}
        """Each token's hash, by customer and role. The hash is empty if the token was revoked."""
        self.orphans: set[tuple[str, Role]] = set()
        """Token records whose customer has gone. A worker that knows only stored format 1 leaves
        viewers' and managers' tokens behind when it deletes a customer."""
        self._issued_at: dict[tuple[str, Role], datetime] = {}
        self._holders: dict[bytes, tuple[str, Role]] = {}

    def holder(self, token: str) -> tuple[str, Role] | None:
        """Return the customer and the role that a token belongs to, if it is in force."""
        return self._holders.get(hash_of(token))

    def roles(self, name: str) -> list[Role]:
        """Return the roles for which the customer has a token in force."""
        return [role for role in ROLES if self.hashes.get(name, {}).get(role)]

    def summary(self, name: str, role: Role) -> TokenSummary:
        """Describe a customer's token of a role. It has no name of its own, so it is given one."""
        return TokenSummary(
            id=hashlib.sha256(self.hashes[name][role]).hexdigest()[:16],
            name=f"{name} ({role})",
            role=role,
            customer=name,
            created_at=self._issued_at[name, role],
        )

    def apply(self, name: str, role: Role, record: bytes | None, timestamp_ms: int = 0) -> None:
        """Take in the next record for a customer's role. None deletes it.

        Deleting the editor's record means that the customer has gone, so its other tokens end too.
        """
        held = self.hashes.pop(name, {})
        self._holders.pop(held.pop(role, b""), None)
        self.orphans.discard((name, role))
        if record:
            held[role] = msgspec.msgpack.decode(body(record), type=bytes)
            self._holders[held[role]] = name, role
            self._issued_at[name, role] = datetime.fromtimestamp(timestamp_ms / 1000, UTC)
        elif role == "editor":
            # Only deleting a customer leaves this tombstone.
            while held:
                other, digest = held.popitem()
                self._holders.pop(digest, None)
                self.orphans.add((name, other))
        if held:
            self.hashes[name] = held


def hash_of(token: str) -> bytes:
    """Return the hash under which a token is stored.

    A token is 256 random bits, so a fast hash with no salt gives nothing away.
    """
    return hashlib.sha256(token.encode(errors="replace")).digest()
