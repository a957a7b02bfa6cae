"""/healthz says that the process answers; /readyz, that it can also commit."""

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from app.errors import Refusal
from app.services import Services
from app.store.facts import touch
from app.web.replies import error_reply, json_reply


def routes(services: Services) -> list[Route]:
    async def alive(_: Request) -> Response:
        return json_reply({"status": "ok"})

    async def ready(_: Request) -> Response:
        try:
            # A write, because a full disk still answers reads.
            await touch(services.database, services.clock())
        except Refusal as refusal:
            return error_reply(refusal, 503, {"status": "unavailable"})
        return json_reply({"status": "ok"})

    return [Route("/healthz", alive), Route("/readyz", ready)]
