"""Checks on the shape of a right that is an object."""

import json
from typing import TYPE_CHECKING, Any

from app.errors import Problem, Refusal
from app.grants.rights import Detail

if TYPE_CHECKING:
    from jsonschema.protocols import Validator

_LISTS = ("actions", "locations", "datatypes", "privileges")
_STRINGS = ("type", "identifier", "resource")
_MAX_SHOWN = 120


def shown(text: str) -> str:
    """A caller's string, fit to stand in an error message."""
    return json.dumps(_clipped(text), ensure_ascii=False)


def check_common_members(detail: Detail, path: str) -> None:
    """The members to which RFC 9396, section 2.2, gives one meaning in every type."""
    untyped = "type" not in detail
    if not detail:
        raise Refusal(Problem.INVALID_RIGHT, f"{path} needs a type, actions or locations")
    if untyped and "data" in detail and "datatypes" in detail:
        raise Refusal(Problem.INVALID_RIGHT, f"{path} has both data and datatypes: send one")
    for name in (*_LISTS, "data") if untyped else _LISTS:
        value = detail.get(name, [])
        if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
            raise Refusal(Problem.INVALID_RIGHT, f"{path}.{name} must be an array of strings")
    for name in _STRINGS:
        if not isinstance(detail.get(name, ""), str):
            raise Refusal(Problem.INVALID_RIGHT, f"{path}.{name} must be a string")


def schema_validator(schema: dict[str, Any] | None) -> "Validator | None":
    if schema is None:
        return None
    # Imported here because it is slow to load, and most set-ups have no schema.
    from jsonschema.validators import Draft202012Validator, validator_for
    from referencing import Registry

    validator = validator_for(schema, default=Draft202012Validator)
    # An empty registry: the library would otherwise fetch a remote $ref.
    return validator(schema, registry=Registry(), format_checker=validator.FORMAT_CHECKER)


def check_schema(validator: "Validator | None", detail: Detail, path: str) -> None:
    if validator is None:
        return
    from jsonschema.exceptions import best_match

    try:
        error = best_match(validator.iter_errors(detail))
    except OverflowError:
        raise Refusal(Problem.INVALID_RIGHT, f"{path} holds a number that is too large") from None
    if error is not None:
        steps = (f"[{s}]" if isinstance(s, int) else f".{s}" for s in error.absolute_path)
        hint = f"{path}{_clipped(''.join(steps))}: {_clipped(error.message)}"
        raise Refusal(Problem.INVALID_RIGHT, hint)


def _clipped(text: str) -> str:
    half = _MAX_SHOWN // 2
    return text if len(text) <= _MAX_SHOWN else f"{text[:half]}…{text[-half:]}"
