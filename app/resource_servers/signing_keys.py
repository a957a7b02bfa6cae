"""The public keys that check our JWTs."""

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from app.services import Services
from app.web.cors import open_route
from app.web.replies import json_reply


def routes(services: Services) -> list[Route]:
    async def jwks(_: Request) -> Response:
        keys = [{**key.jwk, "use": "sig"} for key in await services.keyring.published()]
        return json_reply({"keys": keys})

    return [open_route("/jwks.json", jwks, "GET")]
