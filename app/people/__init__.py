"""The people who approve grants: their accounts and passwords."""

from app.people.accounts import People
from app.store.people import Person

__all__ = ["People", "Person"]
