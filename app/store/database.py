"""Runs prepared statements: reads on held connections, writes through the writer."""

import asyncio
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from app.store.drivers import Connection, driver_for
from app.store.outages import unavailable
from app.store.statements import Parameters, Statement, Step
from app.store.writer import Writer

READER_THREADS = 8

Rows = list[tuple[Any, ...]]


class Database:
    """A database that `migrate` has brought up to date. An outage is a Refusal."""

    def __init__(self, url: str, queued_writes: int = 0) -> None:
        self._driver = driver_for(url)
        self._writer = Writer(self._driver, queued_writes)
        self._connections: dict[int, Connection] = {}
        self._readers = ThreadPoolExecutor(READER_THREADS, "txauth-reader")

    async def read(self, statement: Statement, **values: Any) -> Rows:
        # A local read by key takes microseconds: far less than the trip to a thread and back.
        if not self._driver.remote:
            return self._read(statement, values)
        return await self.scan(statement, **values)

    async def scan(self, statement: Statement, **values: Any) -> Rows:
        """A read that may take long, and so never runs on the event loop."""
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._readers, self._read, statement, values)

    async def write(self, steps: Sequence[Step]) -> list[int]:
        """Run the steps as one. Returns how many rows each changed, once that is durable."""
        return await self._writer.write(steps)

    def close(self) -> None:
        self._writer.close()
        self._readers.shutdown(cancel_futures=True)
        for thread in list(self._connections):
            self._disconnect(thread)

    def _read(self, statement: Statement, values: Parameters) -> Rows:
        driver, thread = self._driver, threading.get_ident()
        # PostgreSQL cannot hold a NUL in text, so nothing stored can match one.
        if driver.remote and any(isinstance(v, str) and "\0" in v for v in values.values()):
            return []
        held = self._connections.get(thread)
        try:
            connection = self._connections[thread] = held or driver.connect()
            cursor = connection.execute(*statement.bind(driver.dialect, driver.insert, values))
            rows: Rows = cursor.fetchall()
        except Exception as error:
            if not driver.is_outage(error):
                raise
            self._disconnect(thread)
            if held and driver.is_passing(error):
                return self._read(statement, values)
            raise unavailable(error) from None
        return rows

    def _disconnect(self, thread: int) -> None:
        if (connection := self._connections.pop(thread, None)) is not None:
            with suppress(Exception):
                connection.close()
