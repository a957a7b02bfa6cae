"""Introspection with a form and HTTP Basic (RFC 7662)."""

from starlette.requests import Request
from starlette.responses import Response

from app.errors import Problem, Refusal
from app.resource_servers.claims import introspection_claims
from app.resource_servers.errors import refused
from app.services import Services
from app.web.credentials import basic_credentials, same_secret
from app.web.forms import read_form
from app.web.replies import json_reply


async def introspect(services: Services, request: Request) -> Response:
    try:
        server = _authenticate(services, request)
        presented = (await read_form(request)).require("token")
        live = await services.engine.policy.live_token(presented)
    except Refusal as refusal:
        return refused(refusal)
    rights = live.rights_at(server) if live else []
    if live is None or not rights:
        return json_reply({"active": False})
    return json_reply(introspection_claims(services.registry, live, rights))


def _authenticate(services: Services, request: Request) -> str:
    for server_id, secret in basic_credentials(request):
        server = services.settings.resource_servers.get(server_id)
        if server and same_secret(secret, server.secret):
            return server_id
    hint = "sign in by HTTP Basic with a resource server's id and secret"
    raise Refusal(Problem.UNAUTHENTICATED, hint)
