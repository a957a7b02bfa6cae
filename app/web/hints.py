"""Puts what is wrong with a message into words. A hint names members, never their values."""

import json
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

Path = tuple[str | int, ...]

_KINDS = {
    "string_type": "a string",
    "int_type": "an integer",
    "int_parsing": "an integer",
    "int_from_float": "an integer",
    "float_type": "a number",
    "float_parsing": "a number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "list_type": "an array",
    "tuple_type": "an array",
    "set_type": "an array",
    "frozen_set_type": "an array",
    "dict_type": "an object",
    "model_type": "an object",
    "model_attributes_type": "an object",
    "none_required": "null",
}
_CAUSES = {
    "missing": "is required",
    "extra_forbidden": "is not allowed here",
    "literal_error": "must be {expected}",
    "enum": "must be {expected}",
    "union_tag_invalid": "must have a {discriminator} among {expected_tags}",
    "union_tag_not_found": "must have a {discriminator}",
    "too_short": "must have at least {min_length} items",
    "too_long": "must have at most {max_length} items",
    "string_too_short": "must have at least {min_length} characters",
    "string_too_long": "must have at most {max_length} characters",
    "string_pattern_mismatch": "must match {pattern}",
}


def quoted(name: str) -> str:
    """A name that the caller chose, cut short and made safe for a reply or a log."""
    return json.dumps(name[:64])


def written(path: Sequence[str | int]) -> str:
    """A path as a programmer writes it: resources[0].actions."""
    steps = (f"[{s}]" if isinstance(s, int) else "." + quoted(s)[1:-1] for s in path)
    return "".join(steps).removeprefix(".")


def describe(error: ValidationError, data: Any) -> str:
    found = [(_path(e, data), e) for e in error.errors(include_url=False, include_input=False)]
    # Every branch of a union complains. The one that got furthest is the one that was meant.
    first = found[0][0]
    path = max((p for p, _ in found if p[: len(first)] == first), key=len)
    faults = [fault for p, fault in found if p == path]
    subject = written(path) or "the request"
    for fault in faults:
        if fault["type"] not in _KINDS:
            return subject + _cause(fault)
    kinds = dict.fromkeys(_KINDS[fault["type"]] for fault in faults)
    return f"{subject} must be {' or '.join(kinds)}"


def _path(fault: ErrorDetails, data: Any) -> Path:
    """The steps of the location that lead through the data; the others name union branches."""
    path: list[str | int] = []
    missing = fault["loc"][-1:] if fault["type"] == "missing" else ()
    for step in fault["loc"][: -1 if missing else None]:
        in_object = isinstance(data, dict) and step in data
        if in_object or (isinstance(data, list) and isinstance(step, int) and step < len(data)):
            path.append(step)
            data = data[step]
    return (*path, *missing)


def _cause(fault: ErrorDetails) -> str:
    context = fault.get("ctx", {})
    if fault["type"] in ("too_short", "string_too_short") and context["min_length"] == 1:
        return " must not be empty"
    if fault["type"] in _CAUSES:
        return " " + _CAUSES[fault["type"]].format_map(context)
    if fault["msg"].startswith("Input should "):
        return " must " + fault["msg"].removeprefix("Input should ")
    return ": " + fault["msg"].removeprefix("Value error, ")
