"""Checks an ID token, a provider's or our own (OpenID Connect Core, 3.1.3.7)."""

from collections.abc import Collection

from app.errors import Refusal
from app.web.bodies import validate
from schemas.openid import IdToken
from txauth.proofs import ProofError
from txauth.proofs.compact import Jwt, read_jwt


class BadIdToken(Exception):
    """The message completes "the ID token …"."""


def read_id_token(text: str) -> Jwt:
    try:
        jwt = read_jwt(text)
    except ProofError as error:
        raise BadIdToken(f"is no JWT: {error}") from None
    # An issuer signs access and logout tokens with the same keys.
    if jwt.typ not in (None, "jwt") or "events" in jwt.claims:
        raise BadIdToken("is another kind of token")
    return jwt


def checked_claims(jwt: Jwt, issuer: str, audiences: Collection[str], now: float | None) -> IdToken:
    """With no `now`, its age does not matter."""
    try:
        claims = validate(IdToken, jwt.claims)
    except Refusal as refusal:
        raise BadIdToken(f"is malformed: {refusal.hint}") from None
    if claims.iss != issuer:
        raise BadIdToken("is from another issuer")
    if set(claims.audiences).isdisjoint(audiences):
        raise BadIdToken("is for another audience")
    # A minute's grace for an issuer whose clock is ahead.
    if now is not None and not (claims.nbf or 0) - 60 <= now < claims.exp:
        raise BadIdToken("has expired, or is not yet valid")
    return claims
