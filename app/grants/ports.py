"""What the engine needs from the rest of the server, beside its store."""

from typing import Any, Protocol


class Audit(Protocol):
    def record(self, event: str, **fields: Any) -> None: ...


class Vault(Protocol):
    def seal(self, secret: str) -> str: ...

    def fingerprint(self, text: str) -> str: ...
