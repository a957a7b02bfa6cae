"""The whole configuration, and the tables that concern the server itself."""

from ipaddress import ip_network
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from app.config.errors import ConfigError
from app.config.files import ExistingFile, NewFile
from app.config.parties import ClientSettings, ResourceServerSettings
from app.config.values import BaseUrl, Id, Number, Secret, Table

Seconds = Annotated[Number, Field(gt=0, le=100 * 365 * 86400)]
Limit = Annotated[Number, Field(ge=0, lt=2**31)]
Network = Annotated[str, AfterValidator(lambda text: str(ip_network(text, strict=False)))]


class Lifetimes(Table):
    access_token: Seconds = 3600
    """Seconds, as are the rest."""
    interaction: Seconds = 600
    """To decide, and as long again for the client to collect the decision."""
    poll: Seconds = 5
    """Between polls."""
    grant: Seconds = 2592000
    """For refreshing, issued handles and remembered consent."""
    session: Seconds = 43200
    """A browser's sign-in."""
    code: Seconds = 60
    """An OAuth code or pushed request."""


class Handles(Table):
    method: Literal["bearer", "sha3"] = "bearer"
    """Or `"sha3"`: how the draft's clients present handles and opaque tokens."""


class TlsSettings(Table):
    cert: ExistingFile
    """The server's certificate chain, in PEM."""
    key: ExistingFile
    """Its private key."""
    client_ca: ExistingFile | None = None
    """Who may issue client certificates, beside the registered ones."""


class Proxy(Table):
    trusted: list[Network] = []
    """Addresses or networks whose forwarding headers count."""
    client_cert_header: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]+$")
    """The header with the client's certificate. Only where the proxy always overwrites it."""


class OutboundSettings(Table):
    allow: list[str] = []
    """Private hosts, addresses or networks that a client-supplied URL may reach."""


class Limits(Table):
    unregistered_per_minute: Limit = 120
    """New requests from one address without a registered credential. 0 turns a limit off."""
    password_guesses_per_minute: Limit = 10
    """Wrong passwords from one address for one name."""
    code_guesses_per_minute: Limit = 10
    """Wrong user codes from one address."""
    requests_in_flight: Limit = 2048
    """For each worker. More are answered 503."""
    queued_writes: Limit = 4096
    """For each worker. More are answered 503."""
    request_seconds: Limit = 10
    """To send a whole request."""


class SignIn(Table):
    local: bool = True
    """False stops local accounts from signing in, and suspends their grants."""

    @model_validator(mode="before")
    @classmethod
    def _no_providers(cls, table: Any) -> Any:
        if isinstance(table, dict) and "oidc" in table:
            raise ValueError("sign-in at an OpenID Provider is not supported in this release")
        return table


class OAuth(Table):
    dynamic_registration: bool = False
    """Lets anyone register an OAuth client, which consent shows as unverified."""


class AuditSettings(Table):
    enabled: bool = True
    """Writes a line of JSON for each grant, denial, revocation and sign-in."""
    file: NewFile | None = None
    """Where to append it. The console, if unset."""


class MetricsSettings(Table):
    enabled: bool = False
    """Serves Prometheus metrics at `/metrics`."""
    secret: Secret | None = None
    """The Bearer token that `/metrics` then asks for."""


class Settings(Table):
    public_url: BaseUrl = "http://localhost:8400"
    """Where clients and people reach us. https unless loopback; may have a path prefix."""
    database: str = Field("sqlite:///txauth.db", validate_default=True, repr=False)
    """Or `postgresql://user@host/name`."""
    secret: Secret | None = None
    """Encrypts signing keys. If unset, a generated `txauth.secret` beside the file."""
    lifetimes: Lifetimes = Lifetimes()
    handles: Handles = Handles()
    tls: TlsSettings | None = None
    proxy: Proxy = Proxy()
    outbound: OutboundSettings = OutboundSettings()
    limits: Limits = Limits()
    sign_in: SignIn = SignIn()
    oauth: OAuth = OAuth()
    audit: AuditSettings = AuditSettings()
    metrics: MetricsSettings = MetricsSettings()
    resource_servers: dict[Id, ResourceServerSettings] = {}
    clients: dict[Id, ClientSettings] = {}

    _base: Path = PrivateAttr()
    _source: Path | None = PrivateAttr()

    @property
    def base(self) -> Path:
        """The folder that relative paths start from."""
        return self._base

    @property
    def source(self) -> Path | None:
        return self._source

    def model_post_init(self, context: Any) -> None:
        self._base, self._source = context["base"], context["source"]

    @field_validator("database")
    @classmethod
    def _database_url(cls, url: str, info: ValidationInfo) -> str:
        scheme, _, rest = url.partition("://")
        if scheme in ("postgres", "postgresql", "postgresql+psycopg"):
            return f"postgresql+psycopg://{rest}"
        if scheme != "sqlite" or not rest.startswith("/"):
            raise ValueError("must be sqlite:///FILE or postgresql://USER@HOST/NAME")
        if rest[1:] in ("", ":memory:") or "?" in rest:
            raise ValueError("must name a file, with no options")
        path = (info.context or {})["base"] / rest[1:]
        return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")

    @model_validator(mode="after")
    def _parties_are_distinct(self) -> Self:
        owners: dict[tuple[str, str], str] = {}

        def claim(key: str, what: str, value: str) -> None:
            if (other := owners.setdefault((what, value), key)) != key:
                raise ConfigError(key, f"clashes with {other}: they cannot share {what}")

        for server_id, server in self.resource_servers.items():
            table = f"resource_servers.{server_id}"
            claim(f"{table}.resource", "one resource", server.resource.rstrip("/"))
            if server.default:
                claim(f"{table}.default", "being the default", "")
            if server.key:
                claim(f"{table}.key", "one key", server.key.public_key.thumbprint)
                claim(table, "an id while both have keys", server_id)
            for target in server.derive:
                if server.key is None or target not in self.resource_servers:
                    cause = f"needs a key for {server_id}, and a resource server named {target}"
                    raise ConfigError(f"{table}.derive.{target}", cause)
        for client_id, client in self.clients.items():
            if client.key:
                claim(f"clients.{client_id}.key", "one key", client.key.public_key.thumbprint)
                claim(f"clients.{client_id}", "an id while both have keys", client_id)
        return self
