"""Encrypts destinations' URLs and secrets with the operator's key."""

from contextlib import suppress

import msgspec
from cryptography.fernet import Fernet, InvalidToken
from msgspec.structs import replace

from models.api.customer import Destination
from models.errors import DuosError
from streams.delivery.customers.destinations import CHOICES, StoredDestination, parse_destination
from streams.settings import Settings, parse_keys


class KeyMissing(DuosError):
    """None of this worker's keys can decrypt the stored destinations."""

    def __init__(self) -> None:
        super().__init__(
            "destinations are encrypted with a key that this worker lacks; ask the operator to "
            "add it to DUOS_SECRETS_KEY"
        )


class Keys:
    """The keys in DUOS_SECRETS_KEY. The first encrypts, and any of them may decrypt."""

    def __init__(self, settings: Settings) -> None:
        given = settings.secrets_key.get_secret_value() if settings.secrets_key else ""
        self._keys = list(map(Fernet, parse_keys(given)))

    def __bool__(self) -> bool:
        return bool(self._keys)

    def decrypt(self, stored: StoredDestination) -> Destination:
        """Return a destination with its secrets, or raise KeyMissing."""
        if (fields := _decrypt(stored, self._keys)) is None:
            raise KeyMissing
        return parse_destination(fields | {name: getattr(stored, name) for name in CHOICES})

    def can_decrypt(self, stored: StoredDestination) -> bool:
        return _decrypt(stored, self._keys) is not None

    def encrypted(self, stored: StoredDestination) -> StoredDestination:
        """Return the destination encrypted with the first key.

        Return the very same object if it already is, if it needs no encrypting, or if the keys
        cannot do it.
        """
        if not self._keys or stored.channel == "email":  # its address is its label, so no secret
            return stored
        if isinstance(stored.fields, bytes) and _decrypt(stored, self._keys[:1]):
            return stored
        if (fields := _decrypt(stored, self._keys)) is None:
            return stored
        return replace(stored, fields=self._keys[0].encrypt(msgspec.msgpack.encode(fields)))


def _decrypt(stored: StoredDestination, keys: list[Fernet]) -> dict[str, str] | None:
    """Return a destination's fields, or None if they are encrypted with none of these keys."""
    if isinstance(stored.fields, dict):
        return stored.fields
    for key in keys:
        with suppress(InvalidToken):
            return msgspec.msgpack.decode(key.decrypt(stored.fields), type=dict[str, str])
    return None
