"""The sections that register someone: clients, resource servers and their helpers."""

from typing import Literal, Self

from pydantic import Field, model_validator

from app.config.files import KeyFile, SchemaFile, TemplateFile
from app.config.values import (
    BaseUrl,
    Callback,
    ConfiguredRight,
    Endpoint,
    Flag,
    Id,
    Label,
    Location,
    ScopeName,
    Secret,
    Section,
    Text,
)

_SCOPE_INFO_KEYS = ("client_id", "authorization_endpoint", "token_endpoint", "scope_info_endpoint")
_KEY = "A file with its public JWK, PEM public key or certificate, or the JWK as a table."


class TypeSettings(Section):
    """A type of right that the server understands."""

    label: Label | None = Field(
        default=None,
        description="What consent calls such rights: a string, or a table of them by locale.",
    )
    json_schema: SchemaFile | None = Field(
        default=None,
        alias="schema",
        description="A JSON Schema file that these rights must fit. `$ref` stays within the file.",
    )
    template: TemplateFile | None = Field(
        default=None, description="A Jinja file that shows such a right on the consent page."
    )


class ScopeSettings(Section):
    """A name for a set of rights: a static resource handle, and an OAuth scope."""

    label: Label | None = Field(
        default=None, description="What consent calls the scope, written as for a type."
    )
    access: list[ConfiguredRight] = Field(
        default=[], description="The rights that it stands for: tables, or the helper's tasks."
    )


class HelperSettings(Section):
    """The application in which a person picks the exact resource."""

    url: BaseUrl = Field(description="Where the helper is. https unless loopback.")
    secret: Secret = Field(description="The helper's own password, beside the server's id.")
    tasks: list[ScopeName] = Field(
        min_length=1, description="The references and types that it picks for."
    )
    protocol: Literal["pick", "scope-info"] = Field(
        default="pick", description="`pick` (Resource Helper) or the older `scope-info`."
    )
    client_id: Text | None = Field(
        default=None, description="`scope-info` only, required: our client id at the helper."
    )
    authorization_endpoint: Endpoint | None = Field(
        default=None, description="`scope-info` only, required: where the browser is sent."
    )
    token_endpoint: Endpoint | None = Field(
        default=None, description="`scope-info` only, required: where we redeem the code."
    )
    scope_info_endpoint: Endpoint | None = Field(
        default=None, description="`scope-info` only, required: where we read the choice."
    )

    @model_validator(mode="after")
    def _keys_fit_protocol(self) -> Self:
        given = [key for key in _SCOPE_INFO_KEYS if getattr(self, key) is not None]
        missing = [key for key in _SCOPE_INFO_KEYS if key not in given]
        if self.protocol == "pick" and given:
            raise ValueError(f'only protocol = "scope-info" takes {", ".join(given)}')
        if self.protocol == "scope-info" and missing:
            raise ValueError(f'protocol = "scope-info" needs {", ".join(missing)}')
        return self


class ResourceServerSettings(Section):
    """An API that takes our tokens."""

    name: Text = Field(default="", description="What people see. Default: the id.")
    resource: Location = Field(
        description="Its absolute URI, which no other server has. The audience of its tokens."
    )
    locations: list[Location] = Field(
        default=[], description="Further URL prefixes that are this server."
    )
    secret: Secret | None = Field(default=None, description="Its HTTP Basic password.")
    key: KeyFile | None = Field(default=None, description=_KEY)
    default: Flag = Field(
        default=False, description="It serves rights with no type and no location. At most one."
    )
    token_format: Literal["opaque", "jwt"] = Field(
        default="opaque", description="`opaque` or `jwt`. A server with a helper always gets JWTs."
    )
    derive: dict[Id, list[ConfiguredRight]] = Field(
        default={},
        description="By another server's id, the rights that this one may derive there from a "
        "token that it was shown. Needs `key`.",
    )
    types: dict[Text, TypeSettings] = Field(default={})
    scopes: dict[ScopeName, ScopeSettings] = Field(default={})
    helper: HelperSettings | None = None


class ClientSettings(Section):
    """A known client. The id is its client handle, key handle, instance id and `client_id`."""

    name: Text = Field(default="", description="What people see. Default: the id.")
    key: KeyFile | None = Field(default=None, description=_KEY)
    secret: Secret | None = Field(
        default=None, description="For OAuth only. With neither key nor secret it is public."
    )
    preapproved: list[ConfiguredRight] = Field(
        default=[], description="The rights that it gets with no person. Needs a key or a secret."
    )
    callbacks: list[Callback] = Field(
        default=[],
        description="Where a browser may return: https, loopback http or an application's scheme.",
    )
    handle_method: Literal["bearer", "sha3"] | None = Field(
        default=None, description="`bearer` or `sha3`, in place of `handles.method`."
    )
    bound_tokens: Flag = Field(
        default=False,
        description="Its tokens are always bound: to its key, or in OAuth to the one proved.",
    )
    fresh_proofs: Flag = Field(
        default=False,
        description="`JWS-Signature` must carry `created`, `nonce`, `htm` and `uri`.",
    )
