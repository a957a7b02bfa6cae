"""Deciding again when another write changed a grant between our read and our commit."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from app.errors import Problem, Refusal
from app.grants.storage import Conflict

Result = TypeVar("Result")

ATTEMPTS = 10


async def retrying(attempt: Callable[[bool], Awaitable[Result]]) -> Result:
    """Run `attempt` until it commits. Its argument says that what it read before is stale."""
    for count in range(ATTEMPTS):
        try:
            return await attempt(count > 0)
        except Conflict:
            continue
    raise Refusal(Problem.UNAVAILABLE, "this grant is busy: try again", retry_after=1)
