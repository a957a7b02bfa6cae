"""Dynamic client registration (RFC 7591)."""

import secrets
from typing import Any

from starlette.requests import Request
from starlette.responses import Response

from app.dialects.oauth.errors import OAuthError
from app.dialects.oauth.manner import GRANT_TYPES
from app.errors import Refusal
from app.grants.callbacks import check_callback
from app.grants.details import shown
from app.grants.registry import displayable
from app.grants.storage import Allowance, Changes
from app.services import Services
from app.store.oauth_clients import OAuthClientStore, StoredClient
from app.web.bodies import parse_object, read_body, validate
from app.web.replies import json_reply
from handles import Kind, mint
from schemas.oauth import ClientMetadata
from txauth.keys import InvalidKey, PublicKey

# Anyone can register, so a client that no person approves is soon forgotten.
UNUSED_LIFETIME = 24 * 3600
MAX_BYTES = 32 * 1024


async def register(services: Services, request: Request) -> Response:
    asked = _read(await read_body(request))
    grant_types, method = _grant_types(asked), asked.token_endpoint_auth_method
    _check_callbacks(asked.redirect_uris, needed="authorization_code" in grant_types)
    secret = mint(Kind.CLIENT_SECRET) if method.startswith("client_secret") else None
    client = StoredClient(
        *displayable(asked.client_name, asked.client_uri),
        callbacks=asked.redirect_uris,
        grant_types=grant_types,
        types=_types(asked, services.registry.catalog.types),
        jwks=_keys(asked, needed=secret is None and method != "none"),
        secret_digest=secret.digest if secret else None,
    )
    now, limit = services.clock(), services.settings.limits.unregistered_per_minute
    allowance = Allowance.of("registration", services.site.network(request), limit, now)
    await services.store.commit(Changes(allowances=[allowance]))
    client_id = f"self-{secrets.token_hex(16)}"
    await OAuthClientStore(services.database).add(client_id, client, now + UNUSED_LIFETIME)
    services.audit.record("client.registered", client=client_id)
    reply = {
        "client_id": client_id,
        "client_id_issued_at": int(now),
        "client_secret": secret.value if secret else None,
        "client_secret_expires_at": 0 if secret else None,
        "client_name": client.name,
        "client_uri": client.uri,
        "redirect_uris": client.callbacks,
        "grant_types": grant_types,
        "response_types": ["code"] if "authorization_code" in grant_types else [],
        "token_endpoint_auth_method": method,
        "jwks": {"keys": client.jwks} if client.jwks else None,
        "authorization_details_types": client.types,
        "authorization_data_types": client.types,
    }
    return json_reply({name: value for name, value in reply.items() if value is not None}, 201)


def _read(body: bytes) -> ClientMetadata:
    if len(body) > MAX_BYTES:
        raise _invalid(f"the metadata is larger than {MAX_BYTES // 1024} KiB")
    try:
        return validate(ClientMetadata, parse_object(body))
    except Refusal as refusal:
        raise _invalid(refusal.hint) from None


def _grant_types(asked: ClientMetadata) -> list[str]:
    # Only the operator preapproves, so client credentials could get such a client nothing.
    offered = [name for name in GRANT_TYPES if name != "client_credentials"]
    if not asked.grant_types or not set(asked.grant_types) <= set(offered):
        raise _invalid(f"grant_types must be among {', '.join(offered)}")
    return list(dict.fromkeys(asked.grant_types))


def _check_callbacks(urls: list[str], *, needed: bool) -> None:
    if needed and not urls:
        raise OAuthError("invalid_redirect_uri", "authorization_code needs redirect_uris")
    for index, url in enumerate(urls):
        try:
            check_callback(url)
        except ValueError as error:
            raise OAuthError("invalid_redirect_uri", f"redirect_uris[{index}] {error}") from None


def _types(asked: ClientMetadata, known: list[str]) -> list[str] | None:
    lists = (asked.authorization_details_types, asked.authorization_data_types)
    if lists == (None, None):
        return None
    types = list(dict.fromkeys(name for names in lists for name in names or ()))
    for name in types:
        if name not in known:
            raise _invalid(f"authorization_details_types: no resource server has {shown(name)}")
    return types


def _keys(asked: ClientMetadata, *, needed: bool) -> list[dict[str, Any]]:
    if asked.jwks_uri is not None:
        raise _invalid("jwks_uri is not supported: send the keys in jwks")
    if asked.jwks is None:
        if needed:
            raise _invalid(f"{asked.token_endpoint_auth_method} needs jwks")
        return []
    if asked.token_endpoint_auth_method == "none":
        raise _invalid("a client with jwks is not public: register it with private_key_jwt")
    try:
        return [PublicKey.from_jwk(jwk).jwk for jwk in asked.jwks.keys]
    except InvalidKey as error:
        raise _invalid(f"jwks: {error}") from None


def _invalid(hint: str) -> OAuthError:
    return OAuthError("invalid_client_metadata", hint)
