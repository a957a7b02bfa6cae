"""Where a client learns how to reach what was picked (Scope Info, section 3)."""

from starlette.requests import Request
from starlette.responses import Response

from app.errors import Refusal
from app.resource_servers.bearer import presented_token
from app.resource_servers.errors import refused
from app.services import Services
from app.web.replies import json_reply


async def scope_info(services: Services, request: Request) -> Response:
    try:
        live = await presented_token(services, request)
    except Refusal as refusal:
        return refused(refusal, "invalid_token", 'Bearer error="invalid_token"')
    protocols = next((right.choice.protocols for right in live.rights if right.choice), None)
    return json_reply({"type": "grant", "protocols": protocols or {}})
