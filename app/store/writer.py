"""One thread that commits all waiting writes together.

A commit costs one fsync however much it holds, so writes that arrive during one share the next.
Each write is still all or nothing, and one that fails leaves its neighbours standing.
"""

import asyncio
import threading
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue

from app.store.drivers import Connection, Driver
from app.store.outages import unavailable
from app.store.statements import Step

MAX_BATCH = 256


@dataclass(slots=True)
class _Write:
    steps: Sequence[Step]
    future: "asyncio.Future[list[int]]"
    result: list[int] | Exception | None = None


class Writer:
    def __init__(self, driver: Driver, queue_limit: int) -> None:
        self._driver = driver
        self._queue_limit = queue_limit
        self._queue: SimpleQueue[_Write | None] = SimpleQueue()
        self._connection: Connection | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="txauth-writer", daemon=True)
        self._thread.start()

    async def write(self, steps: Sequence[Step]) -> list[int]:
        """How many rows each step changed, once the commit is durable."""
        loop = asyncio.get_running_loop()
        write = _Write(steps, loop.create_future())
        # After the other requests that are ready to run, so that they all make this commit.
        loop.call_soon(self._enqueue, write)
        return await write.future

    def close(self) -> None:
        """Commit what is waiting, then stop."""
        self._closed = True
        self._queue.put(None)
        self._thread.join()

    def _enqueue(self, write: _Write) -> None:
        if self._closed or 0 < self._queue_limit <= self._queue.qsize():
            write.result = unavailable(
                "stopping" if self._closed else "too many writes are waiting"
            )
            _resolve([write])
        else:
            self._queue.put(write)

    def _run(self) -> None:
        stopping = False
        while not stopping:
            waiting = [self._queue.get()]
            with suppress(Empty):
                while len(waiting) < MAX_BATCH:
                    waiting.append(self._queue.get_nowait())
            stopping = None in waiting
            if batch := [write for write in waiting if write]:
                self._commit(batch)
                _answer(batch)
        self._disconnect()

    def _commit(self, batch: list[_Write], *, may_retry: bool = True) -> None:
        sent_commit = False
        try:
            connection = self._connection = self._connection or self._driver.connect()
            self._apply_all(connection, batch)
            sent_commit = True
            connection.execute("COMMIT")
        except Exception as error:
            # Closing rolls back, and the next batch starts from a sound connection.
            self._disconnect()
            # After COMMIT was sent we cannot know whether it landed, so it is never sent again.
            if may_retry and not sent_commit and self._driver.is_passing(error):
                self._commit_singly(batch)
                return
            for write in batch:
                write.result = unavailable(error)

    def _commit_singly(self, batch: list[_Write]) -> None:
        """Alone in its transaction, a write holds too few locks to deadlock again."""
        for index, write in enumerate(batch):
            self._commit([write], may_retry=False)
            if self._connection is None:
                for rest in batch[index + 1 :]:
                    rest.result = unavailable("the write before it failed")
                return

    def _apply_all(self, connection: Connection, batch: list[_Write]) -> None:
        """Nearly every batch has nothing to undo, so savepoints are kept for a second try."""
        connection.execute(self._driver.begin)
        if all(self._apply(connection, write) for write in batch):
            return
        connection.execute("ROLLBACK")
        connection.execute(self._driver.begin)
        for write in batch:
            connection.execute("SAVEPOINT write")
            if not self._apply(connection, write):
                connection.execute("ROLLBACK TO SAVEPOINT write")
            connection.execute("RELEASE SAVEPOINT write")

    def _apply(self, connection: Connection, write: _Write) -> bool:
        """Sets the write's result. False if it failed and left something to undo."""
        driver = self._driver
        counts: list[int] = []
        try:
            for statement, values, or_else in write.steps:
                cursor = connection.execute(*statement.bind(driver.dialect, driver.insert, values))
                if or_else and not cursor.rowcount:
                    write.result = or_else()
                    return not any(counts)
                counts.append(cursor.rowcount)
        except Exception as error:
            if driver.is_outage(error):
                raise
            write.result = error
            return False
        write.result = counts
        return True

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with suppress(Exception):
                connection.close()


def _answer(batch: list[_Write]) -> None:
    """Wake each event loop once for all of its writes."""
    by_loop = defaultdict(list)
    for write in batch:
        by_loop[write.future.get_loop()].append(write)
    for loop, writes in by_loop.items():
        with suppress(RuntimeError):  # The loop has closed, and nobody waits.
            loop.call_soon_threadsafe(_resolve, writes)


def _resolve(writes: list[_Write]) -> None:
    for write in writes:
        if write.future.cancelled():
            continue
        if isinstance(write.result, list):
            write.future.set_result(write.result)
        else:
            write.future.set_exception(write.result or unavailable("the write was not tried"))
