"""The two paths that dialects share, and which of them a request is for."""

from starlette.requests import Request
from starlette.responses import Response

from app.dialects.gnap import Gnap
from app.dialects.gnap.content import JOSE, is_jose, media_type
from app.dialects.gnap.errors import client_error
from app.dialects.transactional import Transactional
from app.errors import Refusal
from app.resource_servers.introspection import introspect
from app.services import Services
from app.web.bodies import parse_object

_DRAFT_MEMBERS = frozenset({"handle", "key", "keys", "resources"})


class SharedEndpoints:
    def __init__(self, services: Services, gnap: Gnap) -> None:
        self._services = services
        self._draft = Transactional(services)
        self._gnap = gnap

    async def transaction(self, request: Request) -> Response:
        try:
            signed = await self._services.site.signed(request)
            body = None if is_jose(signed) else parse_object(signed.body)
        except Refusal as refusal:
            # With no body to go by, the proof's header is the best sign of the dialect.
            headers = request.headers
            jose = media_type(headers.get("content-type")) == JOSE
            by_gnap = jose or "signature-input" in headers or "detached-jws" in headers
            return client_error(refusal) if by_gnap else self._draft.error(refusal)
        if body is None or _DRAFT_MEMBERS.isdisjoint(body):
            return await self._gnap.start(request, signed, body)
        return await self._draft.answer(request, signed, body)

    async def introspect(self, request: Request) -> Response:
        content = media_type(request.headers.get("content-type"))
        if content in ("application/json", JOSE):
            return await self._gnap.introspect(request)
        return await introspect(self._services, request)
