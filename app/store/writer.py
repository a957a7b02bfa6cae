"""One thread that commits all waiting writes together.

A commit costs one fsync however much it holds, so writes that arrive during one share the next.
Each write is still all or nothing, and one that fails leaves its neighbours standing.
"""

import asyncio
import threading
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue

from msgspec import Struct

from app.store.drivers import Connection, Driver
from app.store.outages import unavailable
from app.store.statements import NewRow, Step

MAX_BATCH = 256
# Beyond this many, gathering saves little and keeps the first of them waiting.
ENOUGH = 64
# A request takes two turns of the loop to get from its socket to here.
QUIET_TURNS = 2
# Each number of rows is a statement of its own for the database to prepare.
MAX_ROWS = 32


class _Write(Struct):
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
        self._gathering: dict[asyncio.AbstractEventLoop, list[_Write]] = {}
        self._thread = threading.Thread(target=self._run, name="txauth-writer", daemon=True)
        self._thread.start()

    async def write(self, steps: Sequence[Step]) -> list[int]:
        """How many rows each step changed, once the commit is durable."""
        loop = asyncio.get_running_loop()
        write = _Write(steps, loop.create_future())
        gathered = self._gathering.setdefault(loop, [])
        gathered.append(write)
        if len(gathered) == 1:
            loop.call_soon(self._gather, loop, 0, 0)
        return await write.future

    def close(self) -> None:
        """Commit what is waiting, then stop."""
        self._closed = True
        self._queue.put(None)
        self._thread.join()

    def _gather(self, loop: asyncio.AbstractEventLoop, seen: int, quiet_turns: int) -> None:
        """Let the requests that have already arrived make this commit too. It never sleeps."""
        count = len(self._gathering[loop])
        quiet_turns = quiet_turns + 1 if count == seen else 0
        if quiet_turns < QUIET_TURNS and count < ENOUGH:
            loop.call_soon(self._gather, loop, count, quiet_turns)
            return
        for write in self._gathering.pop(loop):
            self._enqueue(write)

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
            connection = self._connection = self._connection or self._driver.connect(writing=True)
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
        try:
            self._apply_together(connection, batch)
        except Exception as error:
            if self._driver.is_outage(error):
                raise
            connection.execute("ROLLBACK")
            connection.execute(self._driver.begin)
            for write in batch:
                self._apply_alone(connection, write)

    def _apply_together(self, connection: Connection, batch: list[_Write]) -> None:
        """New rows go first, many to a statement. Raises unless every write succeeds."""
        driver, new_rows = self._driver, defaultdict(list)
        for write in batch:
            for step in write.steps:
                if isinstance(step.statement, NewRow):
                    new_rows[step.statement].append(step.values)
        for statement, rows in new_rows.items():
            for start in range(0, len(rows), MAX_ROWS):
                some = rows[start : start + MAX_ROWS]
                bound = statement.bind_many(driver.insert_many, driver.placeholder, some)
                if connection.execute(*bound).rowcount != len(some):
                    raise LookupError("a row was there already")
        for write in batch:
            write.result = [
                1 if isinstance(step.statement, NewRow) else self._execute(connection, step)
                for step in write.steps
            ]

    def _apply_alone(self, connection: Connection, write: _Write) -> None:
        connection.execute("SAVEPOINT write")
        try:
            write.result = [self._execute(connection, step) for step in write.steps]
        except Exception as error:
            if self._driver.is_outage(error):
                raise
            write.result = error
            connection.execute("ROLLBACK TO SAVEPOINT write")
        connection.execute("RELEASE SAVEPOINT write")

    def _execute(self, connection: Connection, step: Step) -> int:
        driver = self._driver
        bound = step.statement.bind(driver.dialect, driver.insert, step.values)
        changed: int = connection.execute(*bound).rowcount
        if step.or_else and not changed:
            raise step.or_else()
        return changed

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
