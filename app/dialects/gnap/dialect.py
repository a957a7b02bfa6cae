"""The dialect's routes, each answering in its own error form."""

from collections.abc import Awaitable, Callable
from typing import Any

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from app.dialects.gnap import discovery
from app.dialects.gnap.content import message_of
from app.dialects.gnap.errors import client_error, server_error
from app.dialects.gnap.grants import Grants
from app.dialects.gnap.manner import CONTINUE_PATH, GRANT_PATH, REGISTRATION_PATH, TOKEN_PATH
from app.dialects.gnap.pushes import Pushes
from app.dialects.gnap.resource_servers import ResourceServers
from app.dialects.gnap.tokens import Tokens
from app.errors import Refusal
from app.services import Services
from app.web.replies import json_reply
from txauth.proofs import HttpRequest


class Gnap:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._grants = Grants(services)
        self._tokens = Tokens(services)
        self._servers = ResourceServers(services)

    def routes(self) -> list[Route]:
        """All but the two POSTs that other dialects share: `start` and `introspect`."""
        return [
            Route(CONTINUE_PATH, self._resume, methods=["POST", "PATCH", "DELETE"]),
            Route(TOKEN_PATH, self._manage, methods=["POST", "DELETE"]),
            Route(REGISTRATION_PATH, self._register, methods=["POST"]),
            Route(GRANT_PATH, self._describe_to_clients, methods=["OPTIONS"]),
            Route("/.well-known/gnap-as-rs", self._describe_to_servers),
        ]

    async def run(self) -> None:
        """Deliver pushes until cancelled."""
        await Pushes(self._services).run()

    async def start(
        self, request: Request, signed: HttpRequest, body: dict[str, Any] | None = None
    ) -> Response:
        """`body` is the content, where the caller has parsed it already."""
        try:
            message = message_of(signed) if body is None else body
            return json_reply(await self._grants.start(request, signed, message))
        except Refusal as refusal:
            return client_error(refusal)

    async def introspect(self, request: Request) -> Response:
        return await _answer(self._servers.introspect(request), server_error)

    async def _register(self, request: Request) -> Response:
        return await _answer(self._servers.register(request), server_error)

    async def _resume(self, request: Request) -> Response:
        return await _answer(self._grants.resume(request), client_error)

    async def _manage(self, request: Request) -> Response:
        return await _answer(self._tokens.manage(request), client_error)

    async def _describe_to_clients(self, _: Request) -> Response:
        return json_reply(discovery.for_clients(self._services.site))

    async def _describe_to_servers(self, _: Request) -> Response:
        return json_reply(discovery.for_resource_servers(self._services.site))


async def _answer(
    work: Awaitable[dict[str, Any] | None], error: Callable[[Refusal], Response]
) -> Response:
    try:
        reply = await work
    except Refusal as refusal:
        return error(refusal)
    if reply is None:
        return Response(status_code=204, headers={"Cache-Control": "no-store"})
    return json_reply(reply)
