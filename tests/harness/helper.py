"""A resource helper written from the draft alone, without the kit."""

from contextlib import ExitStack

from starlette.applications import Starlette
from starlette.responses import JSONResponse
from starlette.routing import Route

from app.serving import BackgroundServer, listen
from tests.harness.server import secret_of

DRIVE = "https://drive.example/"
TASK = "webdav-folder"
# The example of the draft's section 11.
CHOICE = {
    "action": "grant",
    "label": {"en-US": "John's picture number 4 (write access)"},
    "scope": "/home/john/pictures/4:write",
    "payload": {"user": "john"},
    "introspect": {"path": "storage-5:~pictures/4", "modes": "rwx"},
}


class DraftHelper:
    """It serves the well-known document; the test plays its picker, one call at a time."""

    def __init__(self, server_id="drive", routes=()):
        self.id = server_id
        self.auth = (server_id, secret_of(f"{server_id}-helper"))
        self.discoveries = 0
        self._routes = [Route("/.well-known/resource-helper", self._well_known), *routes]
        self._running = ExitStack()

    def __enter__(self):
        sock = self._running.enter_context(listen("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{sock.getsockname()[1]}"
        self.document = {"pick": f"{self.url}/pick"}
        self._running.enter_context(BackgroundServer(Starlette(routes=self._routes), sock))
        return self

    def __exit__(self, *_):
        self._running.close()

    def tables(self, **helper):
        """For `serve`."""
        server = {
            "name": self.id.title(),
            "resource": f"https://{self.id}.example/",
            "secret": secret_of(self.id),
            "helper": {"url": self.url, "secret": self.auth[1], "tasks": [TASK], **helper},
        }
        return {"resource_servers": {self.id: server}}

    def choose(self, server, nonce, **changes):
        return server.http.post(
            "/choice", json={"nonce": nonce, **CHOICE, **changes}, auth=self.auth
        )

    def pick(self, server, person, sent_here, **changes):
        """Pick for a person whom `sent_here` redirected to us. Returns their next page."""
        assert sent_here.location.startswith(f"{self.url}/pick?"), sent_here.text
        nonce = sent_here.query["nonce"]
        chosen = self.choose(server, nonce, **changes)
        assert chosen.status_code == 204, chosen.text
        return person.get(f"/callback?nonce={nonce}&result=ok")

    def _well_known(self, _):
        self.discoveries += 1
        return JSONResponse(self.document)
