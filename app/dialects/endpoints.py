"""The two paths that dialects share, and which of them a request is for."""

from starlette.requests import Request
from starlette.responses import Response

from app.dialects.transactional import Transactional
from app.errors import Refusal
from app.resource_servers.introspection import introspect
from app.services import Services
from app.web.bodies import parse_object


class SharedEndpoints:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._draft = Transactional(services)

    async def transaction(self, request: Request) -> Response:
        try:
            signed = await self._services.site.signed(request)
            body = parse_object(signed.body)
        except Refusal as refusal:
            return self._draft.error(refusal)
        return await self._draft.answer(request, signed, body)

    async def introspect(self, request: Request) -> Response:
        return await introspect(self._services, request)
