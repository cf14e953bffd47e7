"""The service's settings. Each also comes from DIGITLINE_<NAME>, with lists split at commas."""

import ipaddress
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AliasChoices,
    BeforeValidator,
    Field,
    IPvAnyNetwork,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from digitline.errors import OptionError

MEBIBYTE = 1 << 20


def _split_at_commas(value: Any) -> Any:
    items = [value] if isinstance(value, str) else value
    return [part.strip() for item in items for part in str(item).split(",") if part.strip()]


Listed = BeforeValidator(_split_at_commas)
Networks = Annotated[tuple[IPvAnyNetwork, ...], NoDecode, Listed]
Port = Annotated[int, Field(ge=0, le=65535)]
Count = Annotated[int, Field(ge=1)]
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]
SecondsOrZero = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class Settings(BaseSettings):
    """Everything an operator can set. docs/deployment.md explains each."""

    model_config = SettingsConfigDict(
        env_prefix="DIGITLINE_", env_ignore_empty=True, frozen=True, populate_by_name=True
    )

    host: str = Field("127.0.0.1", min_length=1)
    port: Port = 8000
    workers: int = Field(1, ge=1, le=256)
    model: str = "default"  # for requests that name none; here, and only here, a path will do
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    # The singular is read too: a key ignored for one missing letter would let anyone in.
    api_keys: Annotated[tuple[SecretStr, ...], NoDecode, Listed] = Field(
        (), validation_alias=AliasChoices("DIGITLINE_API_KEYS", "DIGITLINE_API_KEY")
    )
    allow: Networks = ()
    allow_origins: Annotated[tuple[str, ...], NoDecode, Listed] = ()
    trusted_proxies: Networks = ()
    insecure: bool = False
    public_url: str | None = None  # with no trailing slash

    audiosocket_port: Port | None = None
    rtp_ports: Annotated[tuple[int, int], NoDecode] = (20000, 20999)  # first and last
    twilio_auth_token: SecretStr | None = None

    store: str = Field("sqlite", repr=False)  # a Redis URL may hold a password
    result_ttl: Seconds = 300.0
    webhook_url: str | None = Field(None, repr=False)
    webhook_secret: SecretStr | None = None

    max_upload_bytes: Count = 25 * MEBIBYTE
    max_upload_seconds: Seconds = 1800.0
    max_uploads: Count = 32
    max_frame_bytes: Count = MEBIBYTE
    # Each is what one core carries at any gateway: see docs/performance.md.
    max_streams: Count = 300
    max_two_pass_streams: Count = 75
    max_stream_seconds: Seconds = 4 * 3600.0
    max_lag: SecondsOrZero = 0.2
    idle_timeout: Seconds = 30.0
    shutdown_timeout: SecondsOrZero = 60.0

    @classmethod
    def load(cls, **given: Any) -> Self:
        """Settings from `given`, less any None, over the environment. Raises OptionError."""
        try:
            return cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            # Pydantic's own text quotes the input, which may be a secret.
            fault = error.errors()[0]
            reason = fault["msg"].removeprefix("Value error, ")
            where = f"bad setting {fault['loc'][0]}: " if fault["loc"] else ""
            raise OptionError(where + reason) from None

    @property
    def is_public(self) -> bool:
        """Whether other machines may be able to reach `host`."""
        try:
            return not ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host != "localhost"

    @field_validator("rtp_ports", mode="before")
    @classmethod
    def _read_port_range(cls, value: Any) -> tuple[int, int]:
        ends = value.split("-") if isinstance(value, str) else [str(end) for end in value]
        if len(ends) <= 2 and all(end.strip().isdecimal() for end in ends):
            first, last = int(ends[0]), int(ends[-1])
            if 1 <= first <= last <= 65535:
                return first, last
        raise ValueError("give a range of ports, such as 20000-20999")

    @field_validator("public_url", "webhook_url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError("give a URL that starts with http:// or https://")
        return url

    @field_validator("public_url")
    @classmethod
    def _drop_trailing_slash(cls, url: str | None) -> str | None:
        return url and url.rstrip("/")

    @field_validator("allow_origins")
    @classmethod
    def _check_origins(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        origins = tuple(origin.rstrip("/").lower() for origin in origins)
        for origin in origins:
            parts = urlsplit(origin)
            if origin != "*" and (not parts.scheme or not parts.netloc or parts.path):
                raise ValueError(f"{origin!r} is not an origin, such as https://app.example.com")
        return origins

    @field_validator("store")
    @classmethod
    def _check_store(cls, store: str) -> str:
        if store != "sqlite" and not store.startswith(("sqlite:///", "redis://", "rediss://")):
            raise ValueError("give sqlite, sqlite:///PATH, redis://HOST:PORT or rediss://HOST:PORT")
        return store

    @model_validator(mode="after")
    def _check_exposure(self) -> Self:
        if self.is_public and not (self.api_keys or self.allow or self.insecure):
            raise ValueError(
                f"binding to {self.host} would let anyone in: set an API key (DIGITLINE_API_KEYS) "
                "or an address allow-list (--allow), or pass --insecure"
            )
        if self.webhook_url and not self.webhook_secret:
            raise ValueError("a webhook needs a secret to sign with: set DIGITLINE_WEBHOOK_SECRET")
        return self
