"""`authorization_details`, as RFC 9396's array and as the object of its first draft."""

from collections.abc import Iterable
from typing import Any

from app.errors import Problem, Refusal
from app.grants.details import shown
from app.grants.rights import UNLABELLED, Asked, Detail, Right


def read_details(value: Any, path: str) -> list[Asked]:
    if isinstance(value, list):
        return [typed_right(item, f"{path}[{index}]") for index, item in enumerate(value)]
    if isinstance(value, dict):
        return [_named(name, item, f"{path}[{shown(name)}]") for name, item in value.items()]
    raise Refusal(Problem.MALFORMED, f"{path} must be an array or an object")


def details_as_asked(rights: Iterable[Right], as_object: bool) -> list[Detail] | dict[str, Detail]:
    """The rights that were asked for as objects, in the form of the request."""
    objects = [(r.spelling, d) for r in rights if r.reference is None for d in r.details]
    if not as_object:
        return [detail for _, detail in objects]
    by_name: dict[str, Detail] = {}
    for spelling, detail in objects:
        # A resource handle can bring a right that another dialect spelled.
        ours = spelling is not None and _type_named(spelling) == detail["type"]
        name, instance = spelling if spelling and ours else detail["type"], 1
        while name in by_name:
            instance += 1
            name = f"{detail['type']}${instance}"
        by_name[name] = {member: value for member, value in detail.items() if member != "type"}
    return by_name


def typed_right(item: Any, path: str, token: str = UNLABELLED) -> Asked:
    if not isinstance(item, dict):
        raise Refusal(Problem.INVALID_RIGHT, f"{path} must be an object")
    if not isinstance(item.get("type"), str):
        raise Refusal(Problem.INVALID_RIGHT, f"{path}.type is required, as a string")
    return Asked(item, path, token)


def _named(name: str, item: Any, path: str) -> Asked:
    if not isinstance(item, dict):
        raise Refusal(Problem.INVALID_RIGHT, f"{path} must be an object")
    type_name = _type_named(name)
    if item.get("type", type_name) != type_name:
        raise Refusal(Problem.INVALID_RIGHT, f"{path}.type contradicts the name of its object")
    return Asked({"type": type_name, **item}, path, spelling=name)


def _type_named(name: str) -> str:
    # Section 2.2 of the draft: `imap$2` is a second instance of `imap`.
    return name.rpartition("$")[0] or name
