"""A small application behind the real front layer and the real server."""

import socket
from contextlib import contextmanager

import httpx
from starlette.routing import Route

from app.config import from_mapping
from app.operations import metrics
from app.serving import BackgroundServer, listen
from app.web.middleware import Front
from app.web.replies import json_reply
from app.web.router import TableRouter
from app.web.site import Site


def configured(folder, **tables):
    return from_mapping(tables, folder)


@contextmanager
def serving(folder, *routes, **tables):
    """Gives an HTTP client. /echo/... answers with what `Site` makes of the request."""
    settings = configured(folder, **tables)
    site, counts = Site(settings), metrics.Metrics(settings)

    async def echo(request):
        signed = await site.signed(request)
        return json_reply(
            {
                "url": signed.url,
                "size": len(signed.body),
                "address": site.address(request),
                "network": site.network(request),
                "certificate": signed.certificate and signed.certificate.der.hex(),
            }
        )

    routes = [Route("/echo/{rest:path}", echo, methods=["GET", "POST"]), *routes]
    app = Front(TableRouter(routes + metrics.routes(counts)), settings, counts)
    sock = listen("127.0.0.1", 0)
    url = f"{'https' if 'tls' in tables else 'http'}://127.0.0.1:{sock.getsockname()[1]}"
    with BackgroundServer(app, sock, settings), httpx.Client(base_url=url, verify=False) as http:
        yield http


def exchange(http, data):
    """Everything that the server says to these bytes, until it closes the connection."""
    with socket.create_connection(("127.0.0.1", http.base_url.port), timeout=10) as sock:
        sock.sendall(data)
        with sock.makefile("rb") as stream:
            return stream.read()
