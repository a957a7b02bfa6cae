"""A mistake in the configuration."""

from collections.abc import Sequence


class ConfigError(Exception):
    def __init__(self, key: str, cause: str, more: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__(key, cause, more)
        self.key = key
        self.cause = cause
        self.mistakes = [(key, cause), *more]

    def __str__(self) -> str:
        return "\n".join(f"{key}: {cause}" if key else cause for key, cause in self.mistakes)
