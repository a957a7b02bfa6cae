"""A server in a thread, for the demo and for tests."""

import contextlib
import socket
import threading
from typing import Self

from starlette.types import ASGIApp

from app.config import Settings
from app.serving.server import Server


class BackgroundServer:
    """Serves `app` on `sock` for the length of a `with` block, and then closes the socket."""

    def __init__(self, app: ASGIApp, sock: socket.socket, settings: Settings | None = None) -> None:
        self._server = Server(app, settings)
        self._socket = sock
        self._thread = threading.Thread(target=self._run, name="txauth-server", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._server.serving.wait()
        if not self._server.started:
            self._thread.join()
            raise RuntimeError("the application did not start; the log has the cause")
        return self

    def __exit__(self, *_: object) -> None:
        self._server.stop()
        self._thread.join()

    def _run(self) -> None:
        try:
            with self._socket, contextlib.suppress(SystemExit):  # uvicorn's way to fail a start
                self._server.run([self._socket])
        finally:
            self._server.serving.set()
