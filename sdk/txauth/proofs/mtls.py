"""Mutual TLS (RFC 8705, RFC 9635 7.3.2). The handshake proved the key; we check whose it is."""

from txauth.proofs.proof import Proof, ProofError
from txauth.proofs.request import HttpRequest


def verify_mtls(request: HttpRequest, thumbprint: str) -> Proof:
    if request.certificate is None:
        raise ProofError("the connection presented no client certificate")
    if request.certificate.thumbprint != thumbprint:
        raise ProofError("the connection's client certificate is not the expected one")
    return Proof(None, 0)
