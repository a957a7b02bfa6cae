"""The kinds of value that several tables share."""

import json
import re
from ipaddress import ip_address
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, SecretStr

from app.grants.callbacks import check_callback
from txauth.rights import normalize_location

RESERVED_SCOPES = ("openid", "profile", "email", "offline_access")


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False


def _id(value: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]+", value):
        raise ValueError("an id may have only letters, digits, dots, hyphens and underscores")
    return value


def _scope_name(value: str) -> str:
    # RFC 6749, 3.3.
    if not re.fullmatch(r"[!#-\[\]-~]+", value):
        raise ValueError("a scope's name is printable ASCII, with no space, quote or backslash")
    if value in RESERVED_SCOPES:
        raise ValueError(f"{value} is a scope of txauth's own")
    return value


def _location(value: str) -> str:
    normalize_location(value)
    return value


def _web_url(value: str) -> str:
    normalize_location(value)
    parts = urlsplit(value)
    if parts.scheme != "https" and not (parts.scheme == "http" and is_loopback(parts.hostname)):
        raise ValueError("must be an https URL, or http on loopback")
    return value


def _base_url(value: str) -> str:
    if "?" in value:
        raise ValueError("must not have a query")
    return _web_url(value).rstrip("/")


def _callback(value: str) -> str:
    check_callback(value)
    return value


def _secret(value: SecretStr) -> SecretStr:
    if not value.get_secret_value():
        raise ValueError("must not be empty")
    return value


def _right(value: Any) -> Any:
    if not isinstance(value, str | dict):
        raise ValueError("must be a scope's name or a table")
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        raise ValueError("holds a date, nan or inf, which JSON lacks: quote it") from None
    return value


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a whole number")
    return value


Id = Annotated[str, AfterValidator(_id)]
ScopeName = Annotated[str, AfterValidator(_scope_name)]
Location = Annotated[str, AfterValidator(_location)]
WebUrl = Annotated[str, AfterValidator(_web_url)]
BaseUrl = Annotated[str, AfterValidator(_base_url)]
CallbackUrl = Annotated[str, AfterValidator(_callback)]
Secret = Annotated[SecretStr, AfterValidator(_secret)]
WrittenRight = Annotated[str | dict[str, Any], BeforeValidator(_right)]
Number = Annotated[int, BeforeValidator(_not_boolean)]
