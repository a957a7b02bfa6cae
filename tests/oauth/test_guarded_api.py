"""A DPoP token from the token endpoint, at an API behind the SDK's guard."""

import httpx
import pytest
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route

from app.serving import BackgroundServer, listen
from tests.harness.server import new_key, secret_of
from tests.oauth.client import OAuthClient, dpop, ok
from txauth.guard import Guard, access_of


def albums(request):
    access_of(request).require("read-photos")
    return PlainTextResponse("albums")


@pytest.mark.parametrize("token_format", ["opaque", "jwt"])
def test_the_guard_demands_the_key_of_a_dpop_token(serve, token_format):
    with listen("127.0.0.1", 0) as sock:
        url = f"http://127.0.0.1:{sock.getsockname()[1]}/"
        photos = {"resource": url, "token_format": token_format}
        server = serve(
            resource_servers={"photos": photos},
            clients={"backup": {"preapproved": ["read-photos"]}},
        )
        api, key = Starlette(routes=[Route("/", albums)]), new_key()
        api.add_middleware(
            Guard, issuer=server.url, resource=url, id="photos", secret=secret_of("photos")
        )
        reply = OAuthClient(server, "backup").credentials(headers=dpop(server, key, "/token"))
        token = ok(reply)["access_token"]

        def status(scheme, signer):
            headers = dpop(server, signer, url, "GET", token) | {"Authorization": scheme + token}
            return httpx.get(url, headers=headers).status_code

        with BackgroundServer(api, sock):
            assert status("DPoP ", key) == 200
            assert status("DPoP ", new_key()) == status("Bearer ", key) == 401
