"""The one exception to https: a host that is this machine."""

from ipaddress import ip_address
from urllib.parse import urlsplit


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False


def may_use_proxy(url: str) -> bool:
    """A proxy named in the environment must not see a plain-HTTP call to loopback."""
    parts = urlsplit(url)
    return parts.scheme == "https" or not is_loopback(parts.hostname)
