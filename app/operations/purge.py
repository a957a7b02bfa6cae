"""Keeps storage level with no operator: every node purges what has expired."""

import asyncio
import logging

from app.errors import Refusal
from app.services import Services
from app.store.expiry import purge

INTERVAL = 30
# A node whose clock is behind ours may still accept the proof that a nonce belongs to.
CLOCK_SKEW = 60

_log = logging.getLogger("txauth")


async def run(services: Services) -> None:
    while True:
        try:
            await purge(services.database, services.clock() - CLOCK_SKEW)
        except Refusal as refusal:
            _log.warning("expired records were not purged: %s", refusal.detail)
        await asyncio.sleep(INTERVAL)
