"""The configuration: its models, and how a file and the environment become them."""

from app.config.errors import ConfigError
from app.config.files import RegisteredKey
from app.config.loading import from_mapping, load
from app.config.parties import ClientSettings, HelperSettings, ResourceServerSettings
from app.config.secret import server_secret
from app.config.settings import Settings, TlsSettings

__all__ = [
    "ClientSettings",
    "ConfigError",
    "HelperSettings",
    "RegisteredKey",
    "ResourceServerSettings",
    "Settings",
    "TlsSettings",
    "from_mapping",
    "load",
    "server_secret",
]
