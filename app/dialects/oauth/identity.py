"""What `openid` brings: an ID token, and the UserInfo endpoint."""

import hashlib
from collections.abc import Iterable

from starlette.requests import Request
from starlette.responses import Response

from app.dialects.oauth.errors import OAuthError, error_members
from app.errors import Problem, Refusal
from app.grants.messages import Granted
from app.grants.rights import IDENTITY, Right
from app.people import People
from app.resource_servers.bearer import presented_token
from app.services import Services
from app.signing.id_tokens import sign_id_token
from app.web.credentials import authorization
from app.web.replies import json_reply
from txauth.encoding import to_base64url


async def id_token(services: Services, granted: Granted, nonce: str | None) -> str | None:
    """It follows the approval, also where the access token is for another server."""
    approval, issued = granted.grant.access, granted.tokens[0]
    if approval is None or approval.subject is None or "openid" not in _scopes(approval.rights):
        return None
    half_hash = hashlib.sha256(issued.handle.value.encode()).digest()[:16]
    at_hash = to_base64url(half_hash)
    return await sign_id_token(
        services, granted.grant.client, approval, nonce=nonce, at_hash=at_hash
    )


async def userinfo(services: Services, request: Request) -> Response:
    try:
        live = await presented_token(services, request)
    except Refusal as refusal:
        if refusal.problem is not Problem.UNAUTHENTICATED:
            raise
        return _challenge(request, 401, OAuthError("invalid_token", refusal.hint))
    scopes, subject = _scopes(live.rights), live.token.subject
    people = People(services.database, services.clock)
    person = await people.by_subject(subject) if subject and "openid" in scopes else None
    if person is None:
        hint = f"the token is not for {services.site.url('/userinfo')} with the scope openid"
        return _challenge(request, 403, OAuthError("insufficient_scope", hint))
    claims: dict[str, str | None] = {"sub": person.subject}
    if "profile" in scopes:
        claims |= {"name": person.name, "preferred_username": person.username}
    if "email" in scopes:
        claims["email"] = person.email
    return json_reply({name: value for name, value in claims.items() if value is not None})


def _scopes(rights: Iterable[Right]) -> set[str | None]:
    return {right.reference for right in rights if right.server == IDENTITY}


def _challenge(request: Request, status: int, refusal: OAuthError) -> Response:
    sent = authorization(request)
    scheme = "DPoP" if sent and sent[0] == "dpop" else "Bearer"
    # RFC 6750, 3.1: a request with no token is told of no error.
    challenge = f'{scheme} error="{refusal.code}"' if sent else f'{scheme} realm="txauth"'
    return json_reply(error_members(refusal), status, {"WWW-Authenticate": challenge})
