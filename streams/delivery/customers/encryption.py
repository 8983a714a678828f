"""Encrypts destinations' URLs and secrets with the operator's key."""

from contextlib import suppress

import msgspec
from cryptography.fernet import Fernet, InvalidToken
from msgspec.structs import replace

from models.api.customer import Destination
from models.errors import DuosError
from streams.delivery.customers.destinations import CHOICES, Stored, parse_destination
from streams.settings import Settings, parse_keys


class KeyMissing(DuosError):
    def __init__(self) -> None:
        super().__init__(
            "destinations are encrypted with a key that this worker lacks; ask the operator to "
            "add it to DUOS_SECRETS_KEY"
        )


class Keys:
    """The first key encrypts, and any decrypts."""

    def __init__(self, settings: Settings) -> None:
        given = settings.secrets_key.get_secret_value() if settings.secrets_key else ""
        self._keys = list(map(Fernet, parse_keys(given)))

    def __bool__(self) -> bool:
        return bool(self._keys)

    def open(self, stored: Stored) -> Destination:
        """Raises KeyMissing."""
        if (fields := _decrypt(stored, self._keys)) is None:
            raise KeyMissing
        return parse_destination(fields | {name: getattr(stored, name) for name in CHOICES})

    def opens(self, stored: Stored) -> bool:
        return _decrypt(stored, self._keys) is not None

    def sealed(self, stored: Stored) -> Stored:
        """Under the first key. It comes back as it is if that is so already, or cannot be done."""
        if not self._keys or stored.channel == "email":  # whose address is its label
            return stored
        if isinstance(stored.fields, bytes) and _decrypt(stored, self._keys[:1]):
            return stored
        if (fields := _decrypt(stored, self._keys)) is None:
            return stored
        return replace(stored, fields=self._keys[0].encrypt(msgspec.msgpack.encode(fields)))


def _decrypt(stored: Stored, keys: list[Fernet]) -> dict[str, str] | None:
    if isinstance(stored.fields, dict):
        return stored.fields
    for key in keys:
        with suppress(InvalidToken):
            return msgspec.msgpack.decode(key.decrypt(stored.fields), type=dict[str, str])
    return None
