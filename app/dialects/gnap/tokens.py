"""Token management (RFC 9635 section 6)."""

from typing import Any

from starlette.requests import Request

from app.dialects.gnap import replies
from app.dialects.gnap.content import message_of, presented_token
from app.dialects.gnap.errors import GnapError, reported_as
from app.dialects.gnap.keys import key_by_value
from app.dialects.gnap.manner import MANNER
from app.dialects.proving import nonces_of, prove
from app.errors import Problem, Refusal
from app.grants.clients import BoundKey
from app.grants.management import Managed, Management, revoked_token
from app.grants.storage import Nonce
from app.resource_servers.claims import key_member
from app.services import Services
from app.web.bodies import validate
from handles import Kind, digest
from schemas.gnap import KeySection, RotationMessage
from txauth.keys import PublicKey
from txauth.proofs import HttpRequest, ProofError, verify_rotation

_CANNOT_ROTATE = (Problem.UNKNOWN_HANDLE, Problem.UNKNOWN_GRANT, Problem.DENIED_BY_POLICY)


class Tokens:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._management = Management(services.engine, MANNER)

    async def manage(self, request: Request) -> dict[str, Any] | None:
        signed, token = await self._services.site.signed(request), presented_token(request)
        handle = digest(Kind.TOKEN_MANAGEMENT, token)
        if request.path_params["name"] != replies.token_name(handle):
            raise Refusal(Problem.UNKNOWN_HANDLE, "that is not the management token of this URI")
        if request.method == "POST":
            with reported_as("invalid_rotation", *_CANNOT_ROTATE):
                return await self._rotate(await self._management.find(handle), signed, token)
        # Section 6.2: a token that is gone already is as revoked as the client wants it.
        if managed := await self._management.find(handle):
            nonces = prove(self._services, signed, managed.key, token=token)
            await self._management.revoke(managed, nonces)
        return None

    async def _rotate(
        self, managed: Managed | None, signed: HttpRequest, token: str
    ) -> dict[str, Any]:
        if managed is None:
            raise revoked_token()
        section = validate(RotationMessage, message_of(signed)).key
        if section is None:
            new_key, nonces = None, prove(self._services, signed, managed.key, token=token)
        else:
            new_key, nonces = self._proven_new_key(managed.token.key, section, signed, token)
        issued = await self._management.rotate(managed, nonces, new_key)
        member = replies.token_member(self._services, issued)
        # Without `key`, a token is bound to the key that the grant was requested with.
        key = issued.token.key
        if key and key != managed.grant.client.keys[0]:
            member["key"] = key_member(key)
        return {"access_token": member}

    def _proven_new_key(
        self, old: BoundKey | None, section: KeySection | str, signed: HttpRequest, token: str
    ) -> tuple[BoundKey, list[Nonce]]:
        """Section 6.1.1: both keys sign, by the method and parameters that the token has."""
        if old is None:
            raise GnapError("invalid_rotation", "a bearer token has no key to rotate")
        if old.certificate or isinstance(section, str):
            hint = "a key rotates only to one given by value, under httpsig, jwsd or jws"
            raise GnapError("key_rotation_not_supported", hint)
        with reported_as("invalid_rotation", Problem.MALFORMED, Problem.UNAUTHENTICATED):
            new = key_by_value(section, signed, "key")
        if (new.proof, new.algorithm, new.digest) != (old.proof, old.algorithm, old.digest):
            raise GnapError("invalid_rotation", "key.proof must stay as it is")
        try:
            by_old, by_new = verify_rotation(
                old.proof,
                signed,
                PublicKey.from_jwk(old.jwk),
                PublicKey.from_jwk(new.jwk),
                now=self._services.clock(),
                token=token,
                algorithm=old.algorithm,
                digest=old.digest,
            )
        except ProofError as error:
            raise GnapError("invalid_rotation", str(error)) from None
        return new, nonces_of(old.thumbprint, by_old) + nonces_of(new.thumbprint, by_new)
