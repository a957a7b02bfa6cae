"""The diagnostic log, on standard error. No path or query goes into it: they can hold handles."""

import logging
import time
from contextvars import ContextVar

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        moment = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        request = f" [{name}]" if (name := request_id.get()) else ""
        return f"{moment} {record.levelname}{request} {super().format(record)}"


def configure() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    # Libraries stay at WARNING: below it they log URLs and SQL parameters.
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("app").setLevel(logging.INFO)
