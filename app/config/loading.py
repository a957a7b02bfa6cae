"""Reads the file and the environment, and says plainly what is wrong with them."""

import json
import os
import tomllib
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from app.config.errors import ConfigError
from app.config.reference import tables
from app.config.settings import Settings
from txauth.text import decode_text

DEFAULT_FILE = Path("txauth.toml")
PREFIX = "TXAUTH_"
_LIST_KEYS = ("trusted", "allow", "locations", "access", "tasks", "callbacks", "preapproved")

Key = tuple[str, ...]


def load(path: Path | None, environ: Mapping[str, str] = os.environ) -> Settings:
    """With no path, ./txauth.toml if it is there, and else the defaults."""
    if path is None and DEFAULT_FILE.exists():
        path = DEFAULT_FILE
    data = _read(path) if path else {}
    variables = {
        _override(data, name, value): name
        for name, value in sorted(environ.items())
        if name.startswith(PREFIX)
    }
    return _validate(data, path.absolute().parent if path else Path.cwd(), path, variables)


def from_mapping(data: dict[str, Any], base: Path) -> Settings:
    return _validate(data, base.absolute(), None, {})


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(
            decode_text(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")
        )
    except OSError as error:
        raise ConfigError("", f"cannot be read: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        escapes = "\\" in str(error) or "hex value" in str(error)
        advice = ". Write a Windows path in 'single quotes', or with /" if escapes else ""
        raise ConfigError("", f"is not TOML: {error}{advice}") from None
    except ValueError as error:
        raise ConfigError("", str(error)) from None


def _override(data: dict[str, Any], variable: str, text: str) -> Key:
    """Put a variable's value into `data`, and return the key that it went to."""
    table, key = data, []
    *parents, last = variable.removeprefix(PREFIX).split("__")
    for part in parents:
        key.append(_name_in(table, part))
        table = table.setdefault(key[-1], {})
        if not isinstance(table, dict):
            raise ConfigError(variable, f"{'.'.join(key)} is not a table")
    key.append(_name_in(table, last))
    # Only where a list belongs, because a secret may start with a bracket too.
    is_list = key[-1] in _LIST_KEYS or key[-2:-1] == ["derive"]
    try:
        table[key[-1]] = json.loads(text) if is_list else text
    except ValueError:
        raise ConfigError(variable, 'must be a JSON array, such as ["a", "b"]') from None
    return tuple(key)


def _name_in(table: Mapping[str, Any], part: str) -> str:
    """A variable's name has no lower case, dots or hyphens; the file's key may."""
    plain = str.maketrans(".-", "__")
    same = (
        name for name in table if name.upper().translate(plain) == part.upper().translate(plain)
    )
    return next(same, part.lower())


def _validate(
    data: dict[str, Any], base: Path, source: Path | None, variables: Mapping[Key, str]
) -> Settings:
    try:
        return Settings.model_validate(data, context={"base": base, "source": source})
    except ValidationError as error:
        first, *more = [(_place(e["loc"], variables), _cause(e)) for e in error.errors()]
        raise ConfigError(*first, more) from None


def _place(location: Sequence[str | int], variables: Mapping[Key, str]) -> str:
    steps = [step for step in location if step != "[key]"]
    key = "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
    names = tuple(step for step in steps if isinstance(step, str))
    origins = [v for at, v in variables.items() if names and at[: len(names)] == names]
    return f"{key} (from {origins[0]})" if origins else key


def _cause(error: ErrorDetails) -> str:
    match error["type"]:
        case "extra_forbidden":
            known = {f.alias or n for _, model in tables() for n, f in model.model_fields.items()}
            near = get_close_matches(str(error["loc"][-1]), known, 1)
            if near == [error["loc"][-1]]:
                return "is not a key of this table. Is it under the right heading?"
            return f"is not a key. Did you mean {near[0]}?" if near else "is not a key"
        case "missing":
            return "is required"
        case "model_type" | "dict_type":
            return "must be a table"
    return error["msg"].removeprefix("Value error, ").replace("Input should", "must")
