"""Starlette's router, with the fixed paths in a table."""

from collections.abc import Sequence
from inspect import iscoroutinefunction

from starlette.requests import Request
from starlette.routing import Route, Router
from starlette.types import Lifespan, Receive, Scope, Send


class TableRouter(Router):
    """Starlette tries each route's pattern in turn, and wraps it for handlers that we lack."""

    def __init__(self, routes: Sequence[Route], lifespan: Lifespan[object] | None = None) -> None:
        # A redirect for a slash would be built from Host.
        super().__init__(routes, redirect_slashes=False, lifespan=lifespan)
        self._fixed = {
            (method, route.path): route
            for route in routes
            if not route.param_convertors and iscoroutinefunction(route.endpoint)
            for method in route.methods or ()
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = scope["type"] == "http" and self._fixed.get((scope["method"], scope["path"]))
        if not route:
            await super().__call__(scope, receive, send)
            return
        scope["route"] = route
        response = await route.endpoint(Request(scope, receive))
        await response(scope, receive, send)
