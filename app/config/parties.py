"""The tables of resource servers and clients."""

from typing import Literal, Self

from pydantic import Field, model_validator

from app.config.files import KeyFile, SchemaFile, TemplateFile
from app.config.values import (
    BaseUrl,
    CallbackUrl,
    Location,
    ScopeName,
    Secret,
    Table,
    WebUrl,
    WrittenRight,
)

_SCOPE_INFO_KEYS = ("client_id", "authorization_endpoint", "token_endpoint", "scope_info_endpoint")


class TypeSettings(Table):
    label: str | None = None
    """What consent calls rights of this type."""
    json_schema: SchemaFile | None = Field(None, alias="schema")
    """A JSON Schema file that each such right must pass, its `type` member included."""
    template: TemplateFile | None = None
    """A Jinja file that shows the right, which it gets as `right`."""


class ScopeSettings(Table):
    label: str | None = None
    """What consent calls it."""
    access: list[WrittenRight] = []
    """The objects, or helper's tasks, that it expands to."""


class HelperSettings(Table):
    url: BaseUrl
    """Where its well-known document is. https unless loopback."""
    secret: Secret
    """What it signs in with, under its server's id."""
    tasks: list[ScopeName] = Field(min_length=1)
    """The references and types that it picks for."""
    protocol: Literal["pick", "scope-info"] = "pick"
    """`"scope-info"` is the older design, and needs the four keys below."""
    client_id: str | None = None
    """Our OAuth client id at the helper."""
    authorization_endpoint: WebUrl | None = None
    """Where we send the browser."""
    token_endpoint: WebUrl | None = None
    """Where we exchange the code."""
    scope_info_endpoint: WebUrl | None = None
    """Where we fetch the description."""

    @model_validator(mode="after")
    def _keys_fit_protocol(self) -> Self:
        for key in _SCOPE_INFO_KEYS:
            if self.protocol == "scope-info" and getattr(self, key) is None:
                raise ValueError(f'protocol = "scope-info" needs {key}')
            if self.protocol == "pick" and getattr(self, key) is not None:
                raise ValueError(f'{key} goes only with protocol = "scope-info"')
        return self


class ResourceServerSettings(Table):
    name: str | None = None
    """What people see. The id, if unset."""
    resource: Location
    """Its URI: the audience of its tokens, and the prefix of its locations."""
    locations: list[Location] = []
    """Further prefixes that are this server."""
    secret: Secret | None = None
    """For introspection by HTTP Basic."""
    key: KeyFile | None = None
    """For signed introspection, registration and derivation. A file, as for a client."""
    default: bool = False
    """Serves rights that name no type and no location."""
    token_format: Literal["opaque", "jwt"] = "opaque"
    """Or `"jwt"`. A server with a helper always gets JWTs."""
    derive: dict[str, list[WrittenRight]] = {}
    """By another server's id: the rights there that this one may derive from a token."""
    types: dict[str, TypeSettings] = {}
    scopes: dict[ScopeName, ScopeSettings] = {}
    helper: HelperSettings | None = None


class ClientSettings(Table):
    name: str | None = None
    """What people see. The id, if unset."""
    key: KeyFile | None = None
    """A file with a public JWK, a PEM public key or a certificate."""
    secret: Secret | None = None
    """OAuth only. With neither key nor secret, the client is public."""
    callbacks: list[CallbackUrl] = []
    """The only callbacks, push URIs and redirect URIs that it may use."""
    preapproved: list[WrittenRight] = []
    """Rights that it gets with no person."""
    handle_method: Literal["bearer", "sha3"] | None = None
    """Overrides `handles.method`."""
    bound_tokens: bool = False
    """Its tokens always need proof of a key."""
    fresh_proofs: bool = False
    """Its `JWS-Signature` must carry `created`, `nonce`, `htm` and `uri`."""

    @model_validator(mode="after")
    def _preapproval_has_credential(self) -> Self:
        if self.preapproved and not (self.key or self.secret):
            raise ValueError("preapproved needs a key or a secret, or anyone could claim it")
        return self
