"""Where OAuth differs from the other dialects, and what it remembers of a grant."""

from typing import Any

import msgspec
from msgspec import Struct

from app.grants.grant import Grant
from app.grants.messages import Manner
from handles import Kind

MANNER = Manner(
    name="oauth",
    waiting_handle=Kind.DEVICE_CODE,
    refresh_handle=Kind.REFRESH_TOKEN,
    polls_rotate=False,
    secret_stands_alone=True,
    reuse_revokes=True,
    any_callback_query=False,
    credential_varies=True,
    recalls_consent_in_browser=True,
)

DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code"
GRANT_TYPES = ("authorization_code", "refresh_token", "client_credentials", DEVICE_GRANT)


class Notes(Struct, frozen=True, omit_defaults=True):
    """What a later request is checked against, or answered with."""

    state: str | None = None
    nonce: str | None = None
    challenge: str | None = None
    # As the request gave it. None when the client's only callback stood in.
    redirect_uri: str | None = None
    # The thumbprint of the key that must come with the code, and with the refresh token.
    code_key: str | None = None
    refresh_key: str | None = None
    # The client had a credential when it asked, so the consent page may have been skipped.
    needs_credential: bool = False
    asked_scope: bool = False
    # `authorization_details` came as the draft's object, not as RFC 9396's array.
    as_object: bool = False

    @classmethod
    def of(cls, grant: Grant) -> "Notes":
        return msgspec.convert(grant.notes, cls)

    def stored(self) -> dict[str, Any]:
        notes: dict[str, Any] = msgspec.to_builtins(self)
        return notes
