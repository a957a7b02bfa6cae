"""The top of the configuration, and the sections that tune the server itself."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from app.config.database import database_url
from app.config.files import ExistingFile, FilePath, base_of
from app.config.parties import ClientSettings, ResourceServerSettings
from app.config.values import (
    BaseUrl,
    Count,
    Endpoint,
    Flag,
    HeaderName,
    HostOrNetwork,
    Id,
    Network,
    Seconds,
    Secret,
    Section,
    Text,
)


def _named_by_id(tables: object) -> object:
    if not isinstance(tables, dict):
        return tables
    return {
        id_: {"name": id_, **table} if isinstance(table, dict) else table
        for id_, table in tables.items()
    }


_NAMED = BeforeValidator(_named_by_id)


class Lifetimes(Section):
    """In seconds."""

    access_token: Seconds = Field(default=3600, description="An access token.")
    interaction: Seconds = Field(
        default=600, description="For a person to decide, and for the client to collect approval."
    )
    poll: Seconds = Field(default=5, description="How long a client is told to wait between polls.")
    grant: Seconds = Field(default=2592000, description="A grant, and so how long it refreshes.")
    session: Seconds = Field(default=43200, description="A sign-in in a browser.")
    code: Seconds = Field(default=60, description="An OAuth authorization code.")


class Limits(Section):
    """0 turns a limit off."""

    unregistered_per_minute: Count = Field(
        default=120,
        description="New requests from one address by callers with no registered credential. "
        "Each configured client's `/authorize` is counted apart.",
    )
    password_guesses_per_minute: Count = Field(default=10, description="Guesses at a password.")
    code_guesses_per_minute: Count = Field(default=10, description="Guesses at a user code.")
    requests_in_flight: Count = Field(
        default=2048, description="Requests that one process handles at once; more get 503."
    )
    queued_writes: Count = Field(
        default=4096, description="Writes that may wait for the database; more get 503."
    )
    request_seconds: Count = Field(default=10, description="Time to send a whole request.")


class HandleSettings(Section):
    """How clients present the handles and opaque tokens that we issue."""

    method: Literal["bearer", "sha3"] = Field(
        default="bearer", description="`bearer`: as issued. `sha3`: hashed with SHA3-512."
    )


class TlsSettings(Section):
    """Serve https directly. Leave the section out behind a proxy."""

    cert: ExistingFile = Field(description="The PEM file with our certificate and its chain.")
    key: ExistingFile = Field(description="The PEM file with its private key.")
    client_ca: ExistingFile | None = Field(
        default=None, description="A PEM file with the authorities of client certificates."
    )


class ProxySettings(Section):
    """The reverse proxies in front of the server."""

    trusted: list[Network] = Field(
        default=[], description="Addresses or networks whose forwarding headers count."
    )
    client_cert_header: HeaderName | None = Field(
        default=None,
        description="The header with the client's certificate. Set it only where the proxy "
        "always overwrites that header.",
    )


class OutboundSettings(Section):
    """A URL that a client supplies is fetched only over https and from a public address."""

    allow: list[HostOrNetwork] = Field(
        default=[], description="Private host names, addresses or networks that it may reach too."
    )


class ProviderSettings(Section):
    """An OpenID Provider. Register `PUBLIC_URL/sign-in/NAME/callback` there as the redirect URI."""

    name: Text | None = Field(default=None, description="What the sign-in page calls it.")
    issuer: Endpoint = Field(description="Exactly as its ID tokens have it.")
    client_id: Text = Field(description="Our id there.")
    secret: Secret | None = Field(default=None, description="Our secret there, for HTTP Basic.")
    scopes: list[Text] = Field(
        default=["openid", "profile", "email"], description="What we ask it for."
    )
    audiences: list[Text] = Field(
        default=[], description="The `aud` values that a request's `user` assertion may have."
    )


class SignInSettings(Section):
    """How people sign in. Taking a way out ends the sessions and grants of those who used it."""

    local: Flag = Field(default=True, description="With the accounts of `txauth user add`.")
    oidc: dict[Id, ProviderSettings] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _issuers_differ(self) -> Self:
        if len({provider.issuer for provider in self.oidc.values()}) < len(self.oidc):
            raise ValueError("two providers under oidc have the same issuer")
        return self


class OAuthSettings(Section):
    """The OAuth 2.0 endpoints."""

    dynamic_registration: Flag = Field(
        default=False, description="Let clients register themselves (RFC 7591)."
    )


class AuditSettings(Section):
    """The JSON log of grants, denials, revocations and sign-ins."""

    enabled: Flag = Field(default=True, description="Write the log.")
    file: FilePath | None = Field(
        default=None, description="The file to append to. Default: standard error."
    )


class MetricsSettings(Section):
    """Prometheus metrics."""

    enabled: Flag = Field(default=False, description="Serve `/metrics`.")
    secret: Secret | None = Field(default=None, description="A Bearer token that it then demands.")


class Settings(Section):
    """These keys stand above the first table."""

    public_url: BaseUrl = Field(
        default="http://localhost:8400",
        description="The server's address as clients see it. https unless loopback; may carry a "
        "path prefix.",
    )
    database: str = Field(
        default="sqlite:///txauth.db",
        validate_default=True,
        repr=False,
        description="`sqlite:///FILE` or `postgresql://USER@HOST/NAME`.",
    )
    secret: Secret | None = Field(
        default=None,
        description="Encrypts the signing keys; the same on every node. Default: a generated "
        "`txauth.secret`.",
    )
    lifetimes: Lifetimes = Field(default_factory=Lifetimes)
    limits: Limits = Field(default_factory=Limits)
    handles: HandleSettings = Field(default_factory=HandleSettings)
    tls: TlsSettings | None = None
    proxy: ProxySettings = Field(default_factory=ProxySettings)
    outbound: OutboundSettings = Field(default_factory=OutboundSettings)
    resource_servers: Annotated[dict[Id, ResourceServerSettings], _NAMED] = Field(default={})
    clients: Annotated[dict[Id, ClientSettings], _NAMED] = Field(default={})
    sign_in: SignInSettings = Field(default_factory=SignInSettings)
    oauth: OAuthSettings = Field(default_factory=OAuthSettings)
    audit: AuditSettings = Field(default_factory=AuditSettings)
    metrics: MetricsSettings = Field(default_factory=MetricsSettings)

    _base: Path = PrivateAttr()
    _source: Path | None = PrivateAttr()

    def model_post_init(self, context: Any, /) -> None:
        self._base = context["base"] if context else Path.cwd()
        self._source = context["source"] if context else None

    @property
    def base(self) -> Path:
        """The folder that relative paths start from."""
        return self._base

    @property
    def source(self) -> Path | None:
        """The file that was read, if any."""
        return self._source

    @field_validator("database")
    @classmethod
    def _usable_database(cls, value: str, info: ValidationInfo) -> str:
        return database_url(value, base_of(info))
