"""The server's secret: configured, or generated once and kept beside the configuration."""

import os
import secrets
import tempfile
from contextlib import suppress

from app.config.errors import ConfigError
from app.config.settings import Settings
from txauth.text import decode_text

SECRET_FILE = "txauth.secret"


def server_secret(settings: Settings) -> str:
    if settings.secret:
        return settings.secret.get_secret_value()
    path = settings.base / SECRET_FILE
    try:
        if not path.exists():
            # Linked into place when whole, so that processes which start together agree on one.
            with tempfile.NamedTemporaryFile("w", dir=settings.base) as draft:
                print(secrets.token_urlsafe(32), file=draft, flush=True)
                os.fsync(draft.fileno())
                with suppress(FileExistsError):
                    os.link(draft.name, path)
        secret = decode_text(path.read_bytes()).strip()
    except (OSError, ValueError) as error:
        raise ConfigError("secret", f"is not set, and {path} cannot be used: {error}") from None
    if not secret:
        raise ConfigError("secret", f"is not set, and {path} is empty")
    return secret
