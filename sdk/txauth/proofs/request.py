"""An HTTP request as a proof sees it, free of any framework."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from txauth.keys import Certificate


@dataclass(frozen=True, slots=True, repr=False)
class HttpRequest:
    method: str
    # The target URI exactly as sent, never percent-decoded.
    url: str
    headers: Sequence[tuple[str, str]] = ()
    body: bytes = b""
    certificate: Certificate | None = None

    def header(self, name: str) -> str | None:
        """The field's value, with repeated lines joined by commas (RFC 9110 section 5.3)."""
        name, joined = name.lower(), None
        for field, value in self.headers:
            if field.lower() == name:
                joined = value if joined is None else f"{joined}, {value}"
        return joined

    def all_headers(self, name: str) -> list[str]:
        name = name.lower()
        return [value for field, value in self.headers if field.lower() == name]

    def adding(self, name: str, value: str) -> "HttpRequest":
        """A copy with one more header line."""
        return replace(self, headers=[*self.headers, (name, value)])

    def setting(self, name: str, value: str) -> "HttpRequest":
        """A copy in which this is the field's only line."""
        others = [line for line in self.headers if line[0].lower() != name.lower()]
        return replace(self, headers=[*others, (name, value)])

    def __repr__(self) -> str:
        # The query, the headers and the body may all hold secrets.
        return f"HttpRequest({self.method} {self.url.partition('?')[0]})"
