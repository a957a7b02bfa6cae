"""The SDK's guard with a key: signed introspection, registration, and derived tokens."""

from starlette.applications import Starlette
from starlette.responses import JSONResponse
from starlette.routing import Route

from app.serving import BackgroundServer, listen
from txauth import Client, Guard, PrivateKey, access_of


def test_a_challenge_leads_to_a_token_from_which_the_api_derives_another(serve):
    async def albums(request):
        return JSONResponse(await access_of(request).derive(["read-calendar"]))

    with listen("127.0.0.1", 0) as sock:
        api = f"http://127.0.0.1:{sock.getsockname()[1]}/"
        label = {"en": "Your photos", "de": "Deine Fotos"}
        photos = {
            "resource": api,
            "key": "photos.jwk.json",
            "derive": {"calendar": ["read-calendar"]},
            "types": {"photo-api": {"label": label}},
        }
        server = serve(resource_servers={"photos": photos}, clients={"backup": None})
        key = PrivateKey.from_jwk(server.keys["photos"].as_dict(private=True))
        wanted = [{"type": "photo-api", "actions": ["list"]}]
        app = Starlette(routes=[Route("/", albums)])
        guard = Guard(
            app,
            issuer=server.url,
            resource=api,
            id="photos",
            key=key,
            access=wanted,
            clock=server.clock,
        )
        timing = {"clock": server.clock, "sleep": server.clock.advance}
        with (
            BackgroundServer(guard, sock),
            Client(server.url, PrivateKey.generate(), dialect="gnap", **timing) as client,
        ):
            grant, person = client.follow(server.http.get(api), interact="device"), server.person()
            person.http.headers["Accept-Language"] = "de"
            consent = person.enter_code(grant.user_code)
            assert "Deine Fotos" in consent.text
            person.approve(consent)
            grant.wait()
            assert grant.token.rights == wanted
            derived = server.http.get(api, auth=grant.auth).json()["value"]
            assert server.introspect(derived, "calendar")["sub"] == server.subjects["alice"]
            grant.revoke()
            assert not server.introspect(derived, "calendar")["active"]
