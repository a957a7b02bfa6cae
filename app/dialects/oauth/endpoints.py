"""The dialect's routes."""

from collections.abc import Awaitable, Callable
from functools import partial

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from app.dialects.oauth.authentication import Authentication
from app.dialects.oauth.authorization import Authorization
from app.dialects.oauth.clients import Clients
from app.dialects.oauth.device import authorize_device
from app.dialects.oauth.errors import error
from app.dialects.oauth.identity import userinfo
from app.dialects.oauth.metadata import metadata
from app.dialects.oauth.registration import register
from app.dialects.oauth.revocation import revoke
from app.dialects.oauth.tokens import Tokens
from app.errors import Refusal
from app.interaction import Browser
from app.services import Services
from app.web.cors import open_route
from app.web.replies import json_reply

METADATA = "/.well-known/oauth-authorization-server"


def routes(services: Services, browser: Browser) -> list[Route]:
    clients = Clients(services)
    as_client = Authentication(services, clients).before
    authorization = Authorization(services, browser, clients)
    document = metadata(services)

    async def describe(_: Request) -> Response:
        return json_reply(document)

    found = [
        _api("/token", as_client(Tokens(services, clients).token), "POST"),
        Route("/authorize", browser.guarded(authorization.authorize), methods=["GET", "POST"]),
        _api("/par", as_client(authorization.push), "POST"),
        _api("/device_authorization", as_client(partial(authorize_device, services)), "POST"),
        _api("/revoke", as_client(partial(revoke, services)), "POST"),
        _api("/userinfo", partial(userinfo, services), "GET", "POST"),
        _api(METADATA, describe, "GET"),
        _api("/.well-known/openid-configuration", describe, "GET"),
    ]
    if services.site.prefix:  # RFC 8414, 3.1: the issuer's path goes after the well-known one.
        found.append(_api(METADATA + services.site.prefix, describe, "GET"))
    if services.settings.oauth.dynamic_registration:
        found.append(_api("/register", partial(register, services), "POST"))
    return found


def _api(path: str, handler: Callable[[Request], Awaitable[Response]], *methods: str) -> Route:
    """A route that answers errors in OAuth's form, and that a page's script may call."""

    async def endpoint(request: Request) -> Response:
        try:
            return await handler(request)
        except Refusal as refusal:
            return error(refusal)

    return open_route(path, endpoint, *methods)
