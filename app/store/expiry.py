"""Deletes expired rows, a few at a time."""

from sqlalchemy import Table, bindparam, delete, select

from app.store.database import Database
from app.store.statements import Statement, Step
from app.store.tables import Row

# Small, because requests share their commit with it.
BATCH = 200


def _purge(table: Table) -> Statement:
    (key,) = table.primary_key.columns
    expired = table.c.expires_at < bindparam("before")
    # The condition stands twice, so that a row which another node has just renewed is spared.
    return Statement(delete(table).where(key.in_(select(key).where(expired).limit(BATCH)), expired))


_PURGES = [_purge(table) for table in Row.metadata.sorted_tables if "expires_at" in table.c]


async def purge(database: Database, before: float) -> int:
    """Delete every row that expired before the given time. Returns how many there were."""
    total = 0
    for statement in _PURGES:
        deleted = BATCH
        while deleted == BATCH:
            (deleted,) = await database.write([Step(statement, {"before": before})])
            total += deleted
    return total
