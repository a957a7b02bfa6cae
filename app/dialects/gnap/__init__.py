"""GNAP: the core protocol (RFC 9635) and its resource server connections (RFC 9767)."""

from app.dialects.gnap.dialect import Gnap
from app.dialects.gnap.finish import callback_url
from app.dialects.gnap.manner import MANNER

__all__ = ["MANNER", "Gnap", "callback_url"]
