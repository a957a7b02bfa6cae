"""Checks that a request was made by the holder of a key."""

from functools import lru_cache

from app.errors import Problem, Refusal
from app.grants.clients import BoundKey
from app.grants.storage import Nonce
from app.services import Services
from txauth.keys import InvalidKey, PublicKey
from txauth.proofs import HttpRequest, ProofError, verify, verify_mtls


def prove(
    services: Services,
    signed: HttpRequest,
    key: BoundKey,
    *,
    token: str | None = None,
    fresh: bool = False,
) -> list[Nonce]:
    """Returns the proof's nonce, which the caller must commit with what the request changes."""
    try:
        if key.certificate:
            proof = verify_mtls(signed, key.certificate)
        else:
            proof = verify(
                key.proof,
                signed,
                _public_key(tuple((key.jwk or {}).items())),
                now=services.clock(),
                token=token,
                fresh=fresh,
                algorithm=key.algorithm,
                digest=key.digest,
            )
    except (ProofError, InvalidKey) as error:
        raise Refusal(Problem.UNAUTHENTICATED, str(error)) from None
    return [] if proof.nonce is None else [Nonce.of(key.thumbprint, proof.nonce, proof.expires_at)]


@lru_cache(maxsize=2048)
def _public_key(members: tuple[tuple[str, str], ...]) -> PublicKey:
    """A bound key's JWK is our own export, so its members are all strings."""
    return PublicKey.from_jwk(dict(members))
