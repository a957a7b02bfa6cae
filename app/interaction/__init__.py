"""The pages that a person sees: sign-in, the user code, consent and their account."""

from app.interaction.browser import Browser
from app.interaction.routing import routes

__all__ = ["Browser", "routes"]
