"""A customer, and where its alerts go. Only `Customer` and `DestinationSummary` may be shown."""

import base64
import re
from hashlib import blake2b
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
)

from models.errors import InputError

Channel = Literal["webhook", "email", "chat"]
MAX_DESTINATIONS = 10
_MAX_URL = 2000
_ADDRESS = re.compile(r"[\w+'-]+(\.[\w+'-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*", re.ASCII)


def origin_of(url: str) -> str:
    """The scheme, host and port of a webhook's URL. The rest may be secret."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or len(url) > _MAX_URL or not url.isprintable() or " " in url or "\\" in url:
        raise InputError(
            "a webhook's url must be like https://example.com/path, with no spaces and at most "
            f"{_MAX_URL} characters"
        )
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def check_address(address: str) -> str:
    # The value is left out, in case a chat's URL was pasted in the wrong place.
    if len(address) > 254 or not _ADDRESS.fullmatch(address):
        raise InputError("an e-mail address must be one mailbox, like energy@example.com")
    return address


def signing_key(secret: str) -> bytes | None:
    """The key in a Standard Webhooks secret, or None if it is not base64."""
    encoded = secret.strip().removeprefix("whsec_").rstrip("=")
    try:
        return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True) or None
    except ValueError:
        return None


class _Destination(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", str_strip_whitespace=True, hide_input_in_errors=True
    )


class Webhook(_Destination):
    """A URL that is sent each alert, signed as Standard Webhooks describes."""

    channel: Literal["webhook"] = "webhook"
    url: SecretStr
    secret: SecretStr = Field(description="`whsec_` and then 16 to 64 random bytes in base64.")

    @property
    def target(self) -> str:
        return self.url.get_secret_value()

    @property
    def label(self) -> str:
        return origin_of(self.target)

    @field_validator("url")
    @classmethod
    def _http(cls, url: SecretStr) -> SecretStr:
        origin_of(url.get_secret_value())
        return url

    @field_validator("secret")
    @classmethod
    def _strong(cls, secret: SecretStr) -> SecretStr:
        if not 16 <= len(signing_key(secret.get_secret_value()) or b"") <= 64:
            raise InputError(
                "a webhook's secret must be whsec_ and then 16 to 64 bytes in base64; "
                "make one with: echo whsec_$(openssl rand -base64 32)"
            )
        return secret


class Email(_Destination):
    """One mailbox."""

    channel: Literal["email"] = "email"
    address: str

    @property
    def target(self) -> str:
        return self.address

    @property
    def label(self) -> str:
        return self.address

    @field_validator("address")
    @classmethod
    def _one_mailbox(cls, address: str) -> str:
        return check_address(address)


class Chat(_Destination):
    """A chat room."""

    channel: Literal["chat"] = "chat"
    url: SecretStr = Field(description="An Apprise URL, such as `slack://TokenA/TokenB/TokenC`.")

    @property
    def target(self) -> str:
        return self.url.get_secret_value()

    @property
    def label(self) -> str:
        """Apprise puts tokens even where the host would be."""
        return self.target.partition("://")[0]

    @field_validator("url")
    @classmethod
    def _has_scheme(cls, url: SecretStr) -> SecretStr:
        if not re.fullmatch(rf"[a-z]{{1,12}}://[!-~]{{1,{_MAX_URL}}}", url.get_secret_value()):
            raise InputError("a chat's url must be an Apprise URL, like slack://A/B/C")
        return url


def _without_echo(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Pydantic's own complaints quote the input, and so the secrets."""
    try:
        return validate(value)
    except ValidationError as error:
        cause = error.errors()[0].get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            raise cause from None
        raise InputError(
            'a destination has a channel and that channel\'s fields, as text: "webhook" with url '
            'and secret, "email" with address, or "chat" with url'
        ) from None


Destination = Annotated[
    Webhook | Email | Chat, Field(discriminator="channel"), WrapValidator(_without_echo)
]


def destination_id(customer: str, destination: Destination) -> str:
    """A new signing secret keeps the id, so deliveries that are waiting use it."""
    text = f"{customer}\n{destination.channel}\n{destination.target}"
    return blake2b(text.encode(), digest_size=8).hexdigest()


class DestinationSummary(BaseModel):
    """A destination, less its secrets."""

    id: str
    channel: Channel
    label: str = Field(description="A webhook's host, an e-mail address or a chat's scheme.")


class Customer(BaseModel):
    """A customer, less its secrets."""

    name: str
    destinations: list[DestinationSummary]
    has_token: bool
