"""JWTs that a client signs: assertions (RFC 7523) and request objects (RFC 9101)."""

from collections.abc import Collection
from typing import Any

from app.dialects.oauth.clients import Registration
from app.errors import Problem, Refusal
from app.web.bodies import parse_object, validate
from schemas.oauth import JwtClaims
from txauth.keys import PublicKey
from txauth.proofs import ProofError
from txauth.proofs.compact import read_jws, signer_among

CLOCK_SKEW = 60


class ClientJwt:
    """Raises a Refusal whose hint the caller puts under the parameter's name."""

    def __init__(self, token: str, own_type: str) -> None:
        try:
            self._jws = read_jws(token)
        except ProofError as error:
            raise _refusal(str(error)) from None
        # RFC 8725, 3.11: what was signed for another purpose does not count here.
        if self._jws.typ not in (None, "jwt", own_type):
            raise _refusal(f"typ must be JWT or {own_type}")
        # Its members may be stored, so they are held to the limits of a body.
        self.members: dict[str, Any] = parse_object(self._jws.payload, name="the payload")
        self.claims = validate(JwtClaims, self.members)

    def verify(self, signer: Registration, audiences: Collection[str], now: float) -> PublicKey:
        """Returns the client's key that signed it."""
        key, claims = signer_among(signer.keys, self._jws), self.claims
        if key is None:
            raise _refusal("it is not signed with the client's registered key")
        if claims.iss != signer.client.id:
            raise _refusal("iss must be the client_id")
        named = [claims.aud] if isinstance(claims.aud, str) else claims.aud
        # Any other audience could replay it here.
        if not named or any(audience not in audiences for audience in named):
            raise _refusal("aud must be this server's issuer, and nothing else")
        if claims.exp is not None and now >= claims.exp + CLOCK_SKEW:
            raise _refusal("it has expired")
        if max(claims.nbf or 0, claims.iat or 0) > now + CLOCK_SKEW:
            raise _refusal("nbf or iat is in the future")
        return key


def _refusal(cause: str) -> Refusal:
    return Refusal(Problem.MALFORMED, cause)
