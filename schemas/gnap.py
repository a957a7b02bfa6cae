"""Requests of RFC 9635 and RFC 9767. Unknown members are extensions, and are ignored."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Access = Annotated[list[str | dict[str, Any]], Field(min_length=1, max_length=100)]
Names = Annotated[list[Annotated[str, Field(max_length=64)]], Field(max_length=20)]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, extra="ignore")


class ProofSection(Section):
    method: str
    alg: str | None = Field(None, max_length=64)
    digest: str | None = Field(None, alias="content-digest-alg", max_length=64)


class KeySection(Section):
    proof: ProofSection | str
    jwk: dict[str, Any] | None = None
    cert: str | None = None
    cert_thumbprint: str | None = Field(None, alias="cert#S256")

    @model_validator(mode="after")
    def _has_one_format(self) -> Self:
        if [self.jwk, self.cert, self.cert_thumbprint].count(None) != 2:
            raise ValueError("needs exactly one of jwk, cert and cert#S256")
        return self


class Display(Section):
    name: str | None = None
    uri: str | None = None


class Party(Section):
    """A client instance or a resource server, by value."""

    key: KeySection | str
    display: Display = Display()


class TokenSection(Section):
    access: Access
    label: str | None = Field(None, min_length=1, max_length=200)
    flags: Names = []


class SubjectId(Section):
    format: str
    id: str | None = None


class Assertion(Section):
    format: str
    value: str = Field(repr=False)


class SubjectSection(Section):
    sub_id_formats: Names = []
    assertion_formats: Names = []
    sub_ids: list[SubjectId] = Field([], max_length=10)


class UserSection(Section):
    sub_ids: list[SubjectId] = Field([], max_length=10)
    assertions: list[Assertion] = Field([], max_length=10)


class Finish(Section):
    method: str
    uri: str
    # Printable ASCII: a line break would shift the lines of the interaction hash.
    nonce: str = Field(pattern=r"^[ -~]+$", max_length=1024)
    hash_method: Literal["sha-256", "sha-512", "sha3-256", "sha3-512"] = "sha-256"


class Hints(Section):
    ui_locales: Names = []


class InteractSection(Section):
    start: list[str | dict[str, Any]]
    finish: Finish | None = None
    hints: Hints = Hints()


class Wants(Section):
    """The members that a grant request and its modification share."""

    access_token: TokenSection | list[TokenSection] | None = None
    subject: SubjectSection | None = None
    user: UserSection | str | None = None
    interact: InteractSection | None = None


class GrantMessage(Wants):
    client: Party | str
    existing_access_token: str | None = Field(None, repr=False)


class ContinueMessage(Section):
    interact_ref: str | None = Field(None, repr=False)


class RotationMessage(Section):
    key: KeySection | str | None = None


class IntrospectionMessage(Section):
    access_token: str = Field(repr=False)
    resource_server: Party | str
    proof: str | None = None
    access: list[str | dict[str, Any]] = Field([], max_length=100)


class RegistrationMessage(Section):
    access: Access
    resource_server: Party | str
    token_formats_supported: Names | None = None
