"""The dialect of draft-richer-transactional-authz-01, at POST /transaction."""

from app.dialects.transactional.endpoint import Transactional
from app.dialects.transactional.manner import MANNER, callback_url

__all__ = ["MANNER", "Transactional", "callback_url"]
