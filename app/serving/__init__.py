"""Runs an application on uvicorn: sockets, TLS, limits on connections, and workers."""

from app.serving.background import BackgroundServer
from app.serving.sockets import listen

__all__ = ["BackgroundServer", "listen"]
