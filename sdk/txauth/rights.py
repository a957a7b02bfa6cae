"""When one right covers another. The server and the guard decide by these same functions."""

import re
import string
from collections.abc import Mapping, Sequence
from functools import lru_cache
from ipaddress import IPv6Address
from typing import Any, NamedTuple, TypeGuard
from urllib.parse import quote, unquote

LIST_MEMBERS = frozenset({"actions", "locations", "datatypes", "privileges"})

_LONGEST_LOCATION = 2048
_DEFAULT_PORTS = {"http": 80, "https": 443, "ws": 80, "wss": 443}
_UNRESERVED = frozenset(string.ascii_letters + string.digits + "-._~")
_URI = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*):(?://([^/?]*))?([^?]*)(?:\?(.*))?")
_AUTHORITY = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._~-]*)(?::([0-9]{0,5}))?")
_ESCAPE = re.compile(r"%([0-9A-Fa-f]{2})?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_DOT_SEGMENT = re.compile(r"(?:^|[/\\])\.\.? *(?:$|[/\\;?#])")


def covers(granted: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    """Whether both have the same members, wanted's lists are subsets, and all else is equal."""
    return granted.keys() == wanted.keys() and all(
        _member_covers(name, granted[name], value) for name, value in wanted.items()
    )


def _member_covers(name: str, granted: object, wanted: object) -> bool:
    if not (name in LIST_MEMBERS and _is_array(granted) and _is_array(wanted)):
        return _same(granted, wanted)
    # An API may read an empty list as "no limit", so it is no subset of a list that limits.
    if not wanted:
        return not granted
    holds = location_covers if name == "locations" else _same
    return all(any(holds(outer, inner) for outer in granted) for inner in wanted)


def _is_array(value: object) -> TypeGuard[Sequence[Any]]:
    return isinstance(value, list | tuple)


def _same(one: Any, other: Any) -> bool:
    """Equality as JSON has it: Python alone would take true for 1."""
    if isinstance(one, str):
        return bool(one == other)
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(_same(one[name], other[name]) for name in one)
    if _is_array(one) and _is_array(other):
        return len(one) == len(other) and all(map(_same, one, other))
    return isinstance(one, bool) == isinstance(other, bool) and bool(one == other)


class _Location(NamedTuple):
    origin: str
    path: str
    query: str


def normalize_location(url: str) -> str:
    """The one spelling of an absolute URI (RFC 3986 section 6.2).

    ValueError for a URI that servers might read in different ways.
    """
    return "".join(_location(url))


def location_covers(outer: str, inner: str) -> bool:
    """Whether `inner` is `outer` or lies below it. A location with a query covers only itself."""
    try:
        above, below = _location(outer), _location(inner)
    except ValueError:
        return False
    if above.query:
        return above == below
    # "/a/" does not cover "/a", which may be another resource; "/a" covers both.
    return above.origin == below.origin and (
        below.path == above.path or below.path.startswith(above.path.removesuffix("/") + "/")
    )


def _location(url: object) -> _Location:
    if not isinstance(url, str):
        raise ValueError("a location must be a string")
    if len(url) > _LONGEST_LOCATION:
        raise ValueError(f"a location may have at most {_LONGEST_LOCATION} characters")
    return _parse(url)


@lru_cache(maxsize=2048)
def _parse(url: str) -> _Location:
    if not url.isprintable() or " " in url:
        raise ValueError("a location must not hold spaces or control characters")
    if "\\" in url:
        raise ValueError("a location must not hold a backslash")
    if "#" in url:
        raise ValueError("a location must not have a fragment")
    match = _URI.fullmatch(url)
    if match is None or not (match[2] or match[3]):
        raise ValueError("a location must be an absolute URI, such as https://api.example/path")
    scheme, authority, path, query = match[1].lower(), match[2], match[3], match[4]
    if not authority and scheme in _DEFAULT_PORTS:
        raise ValueError(f"an {scheme} location must name a host")
    path = _without_dot_segments(_with_normal_escapes(path))
    _refuse_hidden_segments(path)
    query = f"?{_with_normal_escapes(query)}" if query else ""
    if authority is not None:
        return _Location(f"{scheme}://{_normal_authority(scheme, authority)}", path or "/", query)
    if path.startswith("//") or not path:
        raise ValueError("a location without a host must have a plain path")
    return _Location(f"{scheme}:", path, query)


def _normal_authority(scheme: str, authority: str) -> str:
    if "@" in authority:
        raise ValueError("a location must not hold a user name or password")
    match = _AUTHORITY.fullmatch(authority)
    if match is None or int(match[2] or 0) > 65535 or (authority and not match[1]):
        raise ValueError("a location's host or port is malformed (write a host in ASCII)")
    host = match[1].lower()
    if host.startswith("["):
        try:
            host = f"[{IPv6Address(host[1:-1])}]"
        except ValueError:
            raise ValueError("a location's IPv6 address is malformed") from None
    if not match[2] or int(match[2]) == _DEFAULT_PORTS.get(scheme):
        return host
    return f"{host}:{int(match[2])}"


def _with_normal_escapes(text: str) -> str:
    def normal(escape: re.Match[str]) -> str:
        if escape[1] is None:
            raise ValueError("a location has a % that two hexadecimal digits do not follow")
        character = chr(int(escape[1], 16))
        return character if character in _UNRESERVED else escape[0].upper()

    return quote(_ESCAPE.sub(normal, text), safe="%/:@!$&'()*+,;=?")


def _without_dot_segments(path: str) -> str:
    first, *segments = path.split("/")
    kept: list[str] = []
    for segment in segments:
        if segment == "..":
            # Servers that merge slashes would climb one level further than RFC 3986 does.
            if kept and not kept.pop():
                raise ValueError('a location must not have ".." after an empty segment')
        elif segment != ".":
            kept.append(segment)
    if segments and segments[-1] in (".", ".."):
        kept.append("")
    return "/".join([first, *kept])


def _refuse_hidden_segments(path: str) -> None:
    """Some servers decode before they split, decode twice, or drop what follows a ";"."""
    for _ in range(4):
        decoded = unquote(path)
        if _CONTROL.search(decoded):
            raise ValueError("a location must not hold encoded control characters")
        if _DOT_SEGMENT.search(decoded):
            raise ValueError('a location must not hide a "." or ".." segment')
        if decoded == path:
            return
        path = decoded
    raise ValueError("a location is percent-encoded too many times over")
