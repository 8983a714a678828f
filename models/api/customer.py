"""Defines a customer, and the destinations to which its alerts are sent.

Destinations hold secrets, so only `Customer` and `DestinationSummary` may be shown to users.
"""

import base64
import re
from hashlib import blake2b
from typing import Annotated, Any, Literal, get_args
from urllib.parse import urlsplit

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    SecretStr,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
)

from models.alert import Alert
from models.api.roles import Role
from models.errors import InputError
from models.site import AlertKind

Channel = Literal["webhook", "email", "chat"]
MAX_DESTINATIONS = 10
_MAX_URL = 2000
_MAX_ADDRESS = 254
_KINDS = "The kinds of alert that it takes. Null for all."
_DIGEST = "One message a day in place of single alerts. Breaches still go at once."
_SUMMARY = "Also send each month's cost, compared with the budget and with earlier months."
_ADVICE = {
    "channel": 'a destination has a channel and that channel\'s fields, as text: "webhook" with '
    'url and secret, "email" with address, or "chat" with url',
    "kinds": "kinds must be null for all, or a list of one or more of "
    + ", ".join(kind for kind in get_args(AlertKind) if kind != "test"),
    "digest": "digest must be true or false",
    "monthly_summary": "monthly_summary must be true or false",
}
_ADDRESS = re.compile(r"[\w+'-]+(\.[\w+'-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*", re.ASCII)


def origin_of(url: str) -> str:
    """Check a webhook's URL, and return its scheme, host and port. The rest may be secret."""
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
    """Return an e-mail address if it is one mailbox, and otherwise raise InputError."""
    # The error does not quote the value, in case it is a chat's secret URL, pasted here by mistake.
    if len(address) > _MAX_ADDRESS or not _ADDRESS.fullmatch(address):
        raise InputError("an e-mail address must be one mailbox, like energy@example.com")
    return address


def signing_key(secret: str) -> bytes | None:
    """Return the key in a Standard Webhooks secret, or None if it is not base64."""
    encoded = secret.strip().removeprefix("whsec_").rstrip("=")
    try:
        return base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True) or None
    except ValueError:
        return None


class _Destination(BaseModel):
    """The settings that every kind of destination has.

    Each subclass adds a `target`, which is where to send and may be secret, and a `label`, which is
    safe to show.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", str_strip_whitespace=True, hide_input_in_errors=True
    )

    kinds: list[AlertKind] | None = Field(default=None, min_length=1, description=_KINDS)
    digest: bool = Field(default=False, strict=True, description=_DIGEST)
    monthly_summary: bool = Field(default=False, strict=True, description=_SUMMARY)

    @field_validator("kinds")
    @classmethod
    def _distinct(cls, kinds: list[AlertKind] | None) -> list[AlertKind] | None:
        return kinds and list(dict.fromkeys(kinds))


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
    """A mailbox that is sent alerts by e-mail."""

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
    """A chat room, such as a Slack or Teams channel, that is sent alerts."""

    channel: Literal["chat"] = "chat"
    url: SecretStr = Field(description="An Apprise URL, such as `slack://TokenA/TokenB/TokenC`.")

    @property
    def target(self) -> str:
        return self.url.get_secret_value()

    @property
    def label(self) -> str:
        """The URL's scheme alone, because an Apprise URL may have a token even as its host."""
        return self.target.partition("://")[0]

    @field_validator("url")
    @classmethod
    def _has_scheme(cls, url: SecretStr) -> SecretStr:
        if not re.fullmatch(rf"[a-z]{{1,12}}://[!-~]{{1,{_MAX_URL}}}", url.get_secret_value()):
            raise InputError("a chat's url must be an Apprise URL, like slack://A/B/C")
        return url


def _without_echo(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Validate a destination, and replace any error with one that does not quote the input.

    Pydantic's own errors quote it, and would reveal its secrets.
    """
    try:
        return validate(value)
    except ValidationError as error:
        first = error.errors()[0]
        # The error's location is the channel, and then the field. An unknown field is not named,
        # because its name may itself be a secret.
        field = str(first["loc"][1]) if first["loc"][1:] else "channel"
        cause = first.get("ctx", {}).get("error")
        advice = cause if isinstance(cause, InputError) else _ADVICE.get(field, _ADVICE["channel"])
        known = first["type"] != "extra_forbidden" and isinstance(value, dict)
        raise InputError(str(advice), field=field if known else None) from None


Destination = Annotated[
    Webhook | Email | Chat, Discriminator("channel"), WrapValidator(_without_echo)
]


class DestinationChanges(BaseModel):
    """New values for some of a destination's fields. They are checked as a new one's would be."""

    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)

    kinds: list[AlertKind] | None = Field(default=None, description=_KINDS)
    digest: bool = Field(default=False, strict=True, description=_DIGEST)
    monthly_summary: bool = Field(default=False, strict=True, description=_SUMMARY)
    address: str | None = None
    url: SecretStr | None = None
    secret: SecretStr | None = None


def destination_id(customer: str, destination: Destination) -> str:
    """Return a destination's id, which depends only on its customer, channel and target.

    Changing the signing secret keeps the id, so deliveries that are waiting use the new secret.
    """
    text = f"{customer}\n{destination.channel}\n{destination.target}"
    return blake2b(text.encode(), digest_size=8).hexdigest()


class DestinationSummary(BaseModel):
    """A destination for alerts, without its secrets."""

    id: str
    channel: Channel
    label: str = Field(description="A webhook's host, an e-mail address or a chat's scheme.")
    kinds: list[AlertKind] | None = Field(default=None, description=_KINDS)
    digest: bool = Field(default=False, description=_DIGEST)
    monthly_summary: bool = Field(default=False, description=_SUMMARY)

    def takes(self, alert: Alert) -> bool:
        """Return whether the destination wants this kind of alert. Tests always go."""
        return alert.kind == "test" or self.kinds is None or alert.kind in self.kinds

    def digests(self, alert: Alert) -> bool:
        """Return whether the alert should wait for the daily digest, instead of going at once."""
        return self.digest and alert.kind not in ("test", "capacity_exceeded")


class Customer(BaseModel):
    """A customer's destinations and roles, without any secrets."""

    name: str
    destinations: list[DestinationSummary]
    has_token: bool = Field(description="Whether it has a token of any role.")
    roles: list[Role] = Field(default=[], description="The roles for which it has a token.")


class Encryption(BaseModel):
    """The result of encrypting the stored secrets with the first of the operator's keys."""

    encrypted: int = Field(description="How many destinations had no key, or another one.")
    unreadable: list[str] = Field(
        description="Customers with a secret that none of the keys opens."
    )
