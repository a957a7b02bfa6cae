"""Remembering which proofs have been used."""

import heapq
from collections.abc import Callable
from typing import Protocol

from txauth.guard.refusals import Unavailable


class NonceStore(Protocol):
    """A service of several processes needs a shared one, such as Redis's `SET NX EXAT`."""

    async def spend(self, nonce: str, expires_at: float) -> bool:
        """Atomically remember `nonce` until `expires_at`. False if it was known already."""


class MemoryNonces:
    """The nonces of one process. When full it refuses, since forgetting would allow a replay."""

    def __init__(self, clock: Callable[[], float], capacity: int = 200_000) -> None:
        self._clock = clock
        self._capacity = capacity
        self._spent: set[str] = set()
        self._by_expiry: list[tuple[float, str]] = []

    async def spend(self, nonce: str, expires_at: float) -> bool:
        now = self._clock()
        while self._by_expiry and self._by_expiry[0][0] < now:
            self._spent.discard(heapq.heappop(self._by_expiry)[1])
        if nonce in self._spent:
            return False
        if len(self._spent) >= self._capacity:
            raise Unavailable("too many proofs have come in the last minute; try again shortly")
        self._spent.add(nonce)
        heapq.heappush(self._by_expiry, (expires_at, nonce))
        return True
