"""Signing and verifying by the name of the method."""

from txauth.keys import PrivateKey, PublicKey
from txauth.proofs import dpop, gnap_jws, httpsig, jws_signature
from txauth.proofs.proof import Proof, ProofError
from txauth.proofs.request import HttpRequest

_SIGNERS = {
    "jws-signature": jws_signature.sign_jws_signature,
    "httpsig": httpsig.sign_httpsig,
    "jwsd": gnap_jws.sign_jwsd,
    "jws": gnap_jws.sign_attached,
    "dpop": dpop.sign_dpop,
}
_UNKNOWN = f"the proof method must be one of {', '.join(_SIGNERS)}"
_NO_ROTATION = "only httpsig, jwsd and jws can rotate a key"


def sign(
    method: str, request: HttpRequest, key: PrivateKey, *, now: float, token: str | None = None
) -> HttpRequest:
    """The request with a proof added. `token` is the access token that it presents, if any."""
    if method not in _SIGNERS:
        raise ValueError(_UNKNOWN)
    return _SIGNERS[method](request, key, now=now, token=token)


def verify(
    method: str,
    request: HttpRequest,
    key: PublicKey,
    *,
    now: float,
    token: str | None = None,
    fresh: bool = False,
    algorithm: str | None = None,
    digest: str | None = None,
) -> Proof:
    """`fresh` matters only to jws-signature: the others always cover time, method and URI."""
    match method:
        case "jws-signature":
            return jws_signature.verify_jws_signature(
                request, key, now=now, token=token, fresh=fresh
            )
        case "httpsig":
            return httpsig.verify_httpsig(
                request, key, now=now, token=token, algorithm=algorithm, digest=digest
            )
        case "jwsd":
            return gnap_jws.verify_jwsd(request, key, now=now, token=token)
        case "jws":
            return gnap_jws.verify_jws(request, key, now=now, token=token)
        case "dpop":
            signer, proof = dpop.verify_dpop(request, now=now, token=token)
            if signer.thumbprint != key.thumbprint:
                raise ProofError("the DPoP proof was made with another key")
            return proof
    raise ProofError(_UNKNOWN)


def sign_rotation(
    method: str,
    request: HttpRequest,
    old_key: PrivateKey,
    new_key: PrivateKey,
    *,
    now: float,
    token: str | None,
) -> HttpRequest:
    if method == "httpsig":
        return httpsig.sign_httpsig_rotation(request, old_key, new_key, now=now, token=token)
    if method in ("jwsd", "jws"):
        return gnap_jws.sign_jose_rotation(
            request, old_key, new_key, now=now, token=token, attached=method == "jws"
        )
    raise ValueError(_NO_ROTATION)


def verify_rotation(
    method: str,
    request: HttpRequest,
    old_key: PublicKey,
    new_key: PublicKey,
    *,
    now: float,
    token: str | None,
    algorithm: str | None = None,
    digest: str | None = None,
) -> tuple[Proof, Proof]:
    """The old key's proof and the new key's."""
    if method == "httpsig":
        return httpsig.verify_httpsig_rotation(
            request, old_key, new_key, now=now, token=token, algorithm=algorithm, digest=digest
        )
    if method in ("jwsd", "jws"):
        return gnap_jws.verify_jose_rotation(
            request, old_key, new_key, now=now, token=token, attached=method == "jws"
        )
    raise ProofError(_NO_ROTATION)
