"""An access token as we store it."""

from msgspec import Struct

from app.grants.clients import BoundKey
from app.grants.rights import UNLABELLED, Right


class TokenWish(Struct, frozen=True, omit_defaults=True):
    """One token that a request asks for."""

    label: str = UNLABELLED
    bound: bool = False


class Token(Struct, frozen=True, omit_defaults=True):
    grant_id: str
    rights: tuple[Right, ...]
    issued_at: int
    expires_at: int
    # The person who approved. Without one, the token rests on the operator's lists.
    subject: str | None = None
    key: BoundKey | None = None
    label: str = UNLABELLED
    # The credential that fetched it, where later requests may show another.
    proved_key: str | None = None
    proved_secret: bool = False
