"""Request bodies, read within bounds and parsed as strict JSON."""

import json
import math
from typing import Any, NoReturn, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.requests import Request

from app.errors import Problem, Refusal
from app.web.hints import describe, quoted, written

MAX_BYTES = 256 * 1024
MAX_DEPTH = 32

_BODY = "txauth.body"

Model = TypeVar("Model", bound=BaseModel)


async def read_body(request: Request) -> bytes:
    """The whole body. Reading it again gives the same bytes."""
    body: bytes | None = request.scope.get(_BODY)
    if body is not None:
        return body
    received = bytearray()
    while True:
        message = await request.receive()
        if message["type"] != "http.request":
            raise Refusal(Problem.TOO_SLOW, "the body did not arrive in full")
        received += message.get("body", b"")
        if len(received) > MAX_BYTES:
            raise Refusal(Problem.TOO_LARGE, f"the body is larger than {MAX_BYTES // 1024} KiB")
        if not message.get("more_body"):
            body = request.scope[_BODY] = bytes(received)
            return body


class _Unacceptable(Exception):
    """JSON that parses, but that two readers could take differently or that we cannot store."""


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        seen = set()
        for name, _ in pairs:
            if name in seen:
                raise _Unacceptable(f"has the member {quoted(name)} twice")
            seen.add(name)
    return members


def _integer(digits: str) -> int:
    if len(digits) > 20 or not -(2**63) <= (number := int(digits)) < 2**63:
        raise _Unacceptable("has an integer that does not fit in 64 bits")
    return number


def _float(digits: str) -> float:
    if math.isinf(number := float(digits)):
        raise _Unacceptable("has a number that is too large")
    return number


def _constant(word: str) -> NoReturn:
    raise _Unacceptable(f"has {word}, which is not a JSON number")


_decoder = json.JSONDecoder(
    object_pairs_hook=_members, parse_int=_integer, parse_float=_float, parse_constant=_constant
)
_TOO_DEEP = f"is nested more than {MAX_DEPTH} deep"


def _inspect(value: Any, path: tuple[str | int, ...]) -> None:
    if isinstance(value, str):
        place = f" in {written(path)}" if path else ""
        if "\0" in value:  # PostgreSQL cannot store it.
            raise _Unacceptable(f"has a NUL character{place}")
        try:
            value.encode()
        except UnicodeEncodeError:
            raise _Unacceptable(f"has half of a surrogate pair{place}") from None
    elif isinstance(value, dict | list):
        if len(path) >= MAX_DEPTH:
            raise _Unacceptable(f"{_TOO_DEEP} in {written(path[:3])}")
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            _inspect(step, path)
            _inspect(item, (*path, step))


def parse_json(data: bytes | str, *, name: str = "the body") -> Any:
    try:
        raw = data.encode() if isinstance(data, str) else data
        text = raw.decode(json.detect_encoding(raw))
        value = _decoder.decode(text)
        # Most bodies show at a glance that the walk would find nothing.
        if "\\u" in text or text.count("{") + text.count("[") > MAX_DEPTH:
            _inspect(value, ())
    except UnicodeError:
        cause = "is not valid UTF-8"
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        cause = f"is not JSON: {error.msg.removesuffix(' at')} at {place}"
        if not error.doc.strip():
            cause = "is empty, where JSON is expected"
    except RecursionError:
        cause = _TOO_DEEP
    except _Unacceptable as error:
        cause = str(error)
    else:
        return value
    raise Refusal(Problem.MALFORMED, f"{name} {cause}")


def parse_object(data: bytes | str, *, name: str = "the body") -> dict[str, Any]:
    value = parse_json(data, name=name)
    if not isinstance(value, dict):
        raise Refusal(Problem.MALFORMED, f"{name} must be a JSON object")
    return value


def validate(model: type[Model], data: Any) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise Refusal(Problem.MALFORMED, describe(error, data)) from None
