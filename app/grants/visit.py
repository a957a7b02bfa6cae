"""A person's trip to a resource helper, as a pending grant records it."""

from msgspec import Struct


class Visit(Struct, frozen=True, omit_defaults=True):
    server: str
