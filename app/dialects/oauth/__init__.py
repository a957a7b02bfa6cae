"""OAuth 2.0, with Rich Authorization Requests, resource indicators and ID tokens."""

from app.dialects.oauth.authorization import callback_url
from app.dialects.oauth.endpoints import routes
from app.dialects.oauth.manner import MANNER

__all__ = ["MANNER", "callback_url", "routes"]
