"""Rights in plain words. What a helper told us in confidence never passes through here."""

import json
import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from jinja2 import Template
from jinja2.sandbox import ImmutableSandboxedEnvironment
from markupsafe import Markup

from app.grants.registry import Registry
from app.grants.rights import Detail, Right
from app.interaction.locales import translated

log = logging.getLogger(__name__)

_NAMES = {
    "actions": "Allowed to",
    "locations": "At",
    "datatypes": "Data",
    "instructedAmount": "Amount",
    "creditorName": "Payee",
    "creditorAccount": "Payee's account",
    "debtorAccount": "From account",
    "remittanceInformationUnstructured": "Reference",
    "iban": "IBAN",
    "bic": "BIC",
    "id": "ID",
    "uri": "URI",
    "url": "URL",
}
_WORD_BREAK = re.compile(r"[_\-]+|(?<=[a-z0-9])(?=[A-Z])")
# Scripts and emoji need these two to join their letters.
_JOINERS = "\u200c\u200d"


class Fact(NamedTuple):
    """One member of a right: its values, or the members inside it."""

    name: str
    values: Sequence[str] = ()
    members: Sequence["Fact"] = ()


class Part(NamedTuple):
    facts: Sequence[Fact]
    # The operator's own rendering, which stands in front of the facts.
    custom: Markup | None


class Description(NamedTuple):
    title: str
    server: str
    parts: Sequence[Part]


class Wording:
    def __init__(self, registry: Registry) -> None:
        self._servers = registry.catalog.servers
        types = {
            (server_id, name): settings
            for server_id, server in registry.settings.resource_servers.items()
            for name, settings in server.types.items()
        }
        sandbox = ImmutableSandboxedEnvironment(autoescape=True, finalize=_finalize)
        self._labels = {key: settings.label for key, settings in types.items()}
        self._templates: dict[tuple[str, str], Template] = {
            key: sandbox.from_string(settings.template)
            for key, settings in types.items()
            if settings.template
        }

    def describe(self, right: Right, languages: Sequence[str]) -> Description:
        known = self._servers.get(right.server)
        server = known.name if known else right.server
        label = translated(right.label, languages)
        if label and right.reference and not right.choice:
            # The operator wrote both the label and what it stands for.
            return Description(visible(label), server, ())
        kinds = [self._kind(right.server, detail, languages) for detail in right.details]
        title = label or ", ".join(dict.fromkeys(filter(None, kinds))) or right.reference
        parts = [
            Part(_facts({k: v for k, v in d.items() if k != "type"}), self._custom(right.server, d))
            for d in right.details
        ]
        return Description(visible(title or f"Access to {server}"), server, parts)

    def _kind(self, server: str, detail: Detail, languages: Sequence[str]) -> str | None:
        name = str(detail.get("type", server))
        label = translated(self._labels.get((server, name)), languages)
        return label or (None if name == server else _words(name))

    def _custom(self, server: str, detail: Detail) -> Markup | None:
        template = self._templates.get((server, str(detail.get("type"))))
        if template is None:
            return None
        try:
            return Markup(template.render(right=detail))  # noqa: S704 - the sandbox escapes.
        except Exception as error:
            # A client's values can break a template in any way, and the facts say it all too.
            log.warning("The template of %r failed: %s", detail["type"], type(error).__name__)
            return None


def visible(text: str) -> str:
    """Shows the control characters that could hide text or turn it around."""
    return "".join(
        f"\\u{ord(c):04x}"
        if unicodedata.category(c) in ("Cc", "Cf", "Cs") and c not in f"{_JOINERS}\n\t"
        else c
        for c in text
    )


def _finalize(value: Any) -> Any:
    return visible(value) if type(value) is str else value


def _facts(members: Detail) -> list[Fact]:
    names = {key: _NAMES.get(key) or _words(key) for key in members}
    uses = Counter(names.values())
    # A decoy `payee` beside `creditorName` must not pass for it, so then both show their keys.
    return [
        _fact(name if uses[name] == 1 else f"{name} ({visible(key)})", members[key])
        for key, name in names.items()
    ]


def _fact(name: str, value: Any) -> Fact:
    if isinstance(value, dict) and value:
        if value.keys() == {"amount", "currency"} and not any(map(_is_nested, value.values())):
            return Fact(name, [f"{_text(value['amount'])} {_text(value['currency'])}"])
        return Fact(name, members=_facts(value))
    if isinstance(value, list) and value:
        if any(map(_is_nested, value)):
            return Fact(name, members=[_fact(f"{n}.", item) for n, item in enumerate(value, 1)])
        return Fact(name, [_text(item) for item in value])
    return Fact(name, [_text(value)])


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    # Not "none": to some APIs an empty list means all.
    if value in (None, "", [], {}):
        return "Not specified"
    return visible(value) if isinstance(value, str) else json.dumps(value)


def _words(name: str) -> str:
    """`creditorAgent` and `creditor_agent` become "Creditor agent"; a URI stays as it is."""
    if not re.fullmatch(r"[A-Za-z][\w\-]*", name):
        return visible(name) or "Unnamed"
    words = " ".join(w if w.isupper() else w.lower() for w in _WORD_BREAK.split(name))
    return words[0].upper() + words[1:]
