"""The service's settings, which are read from `DUOS_` environment variables."""

import os
import re
from datetime import time
from email.utils import parseaddr
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from models.api.customer import check_address, origin_of
from models.errors import InputError

DEFAULT_CACHE_MB = 96


def _user_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "duos"


def parse_networks(text: str) -> list[IPv4Network | IPv6Network]:
    """Parse DUOS_ALLOWED_NETWORKS, a list such as "10.0.0.0/8, 192.168.1.5"."""
    return [ip_network(each, strict=False) for each in text.replace(",", " ").split()]


def parse_extensions(text: str) -> dict[str, str]:
    """Parse DUOS_SASL_OAUTH_EXTENSIONS, which is `name=value` pairs with commas between.

    The OAUTHBEARER mechanism allows only letters in a name, and reserves the name `auth`.
    """
    pairs = [each.strip().partition("=")[::2] for each in text.split(",") if each.strip()]
    if not all(name.isalpha() and name != "auth" and value for name, value in pairs):
        raise ValueError("give name=value with commas, as in logicalCluster=lkc-1,identityPoolId=p")
    return dict(pairs)


def parse_keys(text: str) -> list[str]:
    """Split DUOS_SECRETS_KEY into its keys, and return each in URL-safe base64.

    Commas or spaces separate the keys, and each may be in either base64 alphabet.
    """
    keys = text.translate(str.maketrans(",+/", " -_")).split()
    if not all(re.fullmatch(r"[\w-]{43}=", key, re.ASCII) for key in keys):
        raise ValueError("a key is 32 bytes in base64; make one with: openssl rand -base64 32")
    return keys


class Settings(BaseSettings):
    """Every setting of the service. Each field is read from `DUOS_` and its name in capitals.

    An empty variable counts as unset. docs/configuration.md says what each setting does.
    """

    model_config = SettingsConfigDict(env_prefix="DUOS_", env_ignore_empty=True, frozen=True)

    # Kafka
    brokers: str = "127.0.0.1:9092"
    prefix: str = Field(default="duos", pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$")
    partitions: int | None = Field(default=None, ge=1, le=4096)
    replication_factor: int | None = Field(default=None, ge=1)
    ignore_added_partitions: bool = False
    session_timeout_s: float = Field(default=10, ge=2)
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Literal[
        "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"
    ] = "SCRAM-SHA-512"
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    sasl_oauth_token_url: str | None = Field(default=None, pattern=r"^https?://\S+$")
    sasl_oauth_client_id: str | None = None
    sasl_oauth_client_secret: SecretStr | None = None
    sasl_oauth_scope: str | None = None
    sasl_oauth_extensions: str = ""
    sasl_oauth_ca_file: Path | None = None
    sasl_aws_region: str | None = Field(default=None, pattern=r"^[a-z0-9-]+$")
    ssl_ca_file: Path | None = None
    ssl_cert_file: Path | None = None
    ssl_key_file: Path | None = None

    # Schema registry
    schema_registry_url: str | None = None
    schema_registry_username: str | None = None
    schema_registry_password: SecretStr | None = None
    schema_registry_ca_file: Path | None = None
    schema_registry_cert_file: Path | None = None
    schema_registry_key_file: Path | None = None

    # Worker
    data_dir: Path = Path("duos-data")
    cache_mb: int = Field(default=DEFAULT_CACHE_MB, ge=1)
    standby_replicas: int = Field(default=0, ge=0)
    rollback_minutes: float = Field(default=15, ge=0)
    stall_timeout_s: float = Field(default=120, ge=2)
    retention_months: int = Field(default=15, ge=1)
    unclaimed_retention_months: int | None = Field(default=None, ge=1)
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    # Pricing
    tariff_dir: Path = Field(default_factory=lambda: _user_data_dir() / "tariffs")
    default_tariff: bool = False
    price_test_data: bool = False

    # HTTP
    host: str = "127.0.0.1"
    port: int = Field(default=6066, ge=1, le=65535)
    advertised_url: str | None = None
    url: str | None = None
    api_token: SecretStr | None = None
    editor_tokens: bool = True
    secrets_key: SecretStr | None = None
    upload_memory_mb: int = Field(default=1024, ge=256)
    upload_timeout_s: float = Field(default=60, gt=0)
    customer_requests_per_s: int = Field(default=100, ge=1)
    supplier_requests_per_s: int = Field(default=1000, ge=1)

    # Single sign-on
    oidc_issuer: str | None = Field(default=None, pattern=r"^https?://\S+$")
    oidc_audience: str | None = None
    oidc_client_id: str | None = None
    oidc_client_secret: SecretStr | None = None
    oidc_scope: str = "openid profile email"
    oidc_name_claim: str | None = None
    oidc_role_claim: str = "roles"
    oidc_roles: str = ""
    oidc_customer_claim: str = "customer"
    oidc_ca_file: Path | None = None

    # Alerts
    channel_wait_minutes: int = Field(default=180, ge=0)
    late_after_hours: int = Field(default=72, ge=1)
    webhook_url: SecretStr | None = None
    webhook_secret: SecretStr | None = None
    allowed_networks: str = ""
    public_url: str | None = None
    digest_at: time = time(8)
    delivery_attempts: int = Field(default=100, ge=1, le=1000)
    delivery_timeout_s: float = Field(default=15, gt=0, le=120)
    smtp_host: str | None = None
    smtp_port: int | None = Field(default=None, ge=1, le=65535)
    smtp_security: Literal["starttls", "tls", "none"] = "starttls"
    smtp_username: str | None = None
    smtp_password: SecretStr | None = None
    smtp_from: str | None = None

    @field_validator("webhook_url")
    @classmethod
    def _check_webhook_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            url = SecretStr(url.get_secret_value().strip())
            origin_of(url.get_secret_value())
        return url

    @field_validator("secrets_key")
    @classmethod
    def _check_secrets_key(cls, keys: SecretStr | None) -> SecretStr | None:
        return keys if keys and parse_keys(keys.get_secret_value()) else None

    @field_validator("public_url")
    @classmethod
    def _check_public_url(cls, url: str | None) -> str | None:
        if url and not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./~%-]*)?", url, re.ASCII):
            raise ValueError("give the dashboard's address, as in https://duos.example.com")
        return url and url.rstrip("/")

    @field_validator("digest_at", mode="before")
    @classmethod
    def _check_digest_at(cls, value: object) -> object:
        if not re.fullmatch(r"\d\d(:\d\d){1,2}", str(value)):
            raise ValueError("give a UK clock time, as in 08:00")
        return value

    @field_validator("allowed_networks")
    @classmethod
    def _check_allowed_networks(cls, text: str) -> str:
        parse_networks(text)
        return text

    @field_validator("sasl_oauth_extensions")
    @classmethod
    def _check_oauth_extensions(cls, text: str) -> str:
        parse_extensions(text)
        return text

    @field_validator("smtp_from")
    @classmethod
    def _check_smtp_from(cls, sender: str | None) -> str | None:
        if sender:
            check_address(parseaddr(sender)[1])
        return sender

    @model_validator(mode="after")
    def _mail_is_complete(self) -> Self:
        if self.smtp_host and not self.smtp_from:
            raise ValueError("DUOS_SMTP_HOST needs DUOS_SMTP_FROM, the address that mail is from")
        return self

    def topic(self, name: str) -> str:
        """Return the full name of a topic or consumer group, such as "duos.reads" for "reads"."""
        return f"{self.prefix}.{name}"

    @property
    def own_url(self) -> str:
        """The URL at which other workers reach this one."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        bracketed = f"[{host}]" if ":" in host else host
        return (self.advertised_url or f"http://{bracketed}:{self.port}").rstrip("/")

    @property
    def service_url(self) -> str:
        """The URL at which commands such as `duos show` find a worker."""
        return (self.url or self.own_url).rstrip("/")


def load_settings(**flags: Any) -> Settings:
    """Read the settings from the environment. Each flag that is not None overrides its own.

    Raise InputError, naming the variable, if a setting is not valid.
    """
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        # The value is left out because it may be a secret.
        first = error.errors()[0]
        name = f"DUOS_{first['loc'][0]}".upper() if first["loc"] else "A setting"
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{name} is not valid: {cause}") from None
