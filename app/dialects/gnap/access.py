"""`access_token` in a request (RFC 9635 section 2.1), and `access` in a reply (section 8)."""

from collections.abc import Iterable, Sequence

from app.dialects.gnap.errors import GnapError
from app.dialects.rich_access import typed_right
from app.errors import Problem, Refusal
from app.grants.rights import UNLABELLED, Asked, Detail, Right
from app.grants.tokens import TokenWish
from schemas.gnap import TokenSection


def read_tokens(
    section: TokenSection | list[TokenSection] | None,
) -> tuple[tuple[TokenWish, ...], list[Asked]]:
    if section is None:
        return (), []
    several = isinstance(section, list)
    wishes: dict[str, TokenWish] = {}
    asked: list[Asked] = []
    for index, token in enumerate(section if isinstance(section, list) else [section]):
        path = f"access_token[{index}]" if several else "access_token"
        label = token.label or UNLABELLED
        if several and (token.label is None or label in wishes):
            raise Refusal(Problem.MALFORMED, f"{path}.label is required, and must be unique")
        if token.flags not in ([], ["bearer"]):
            raise GnapError("invalid_flag", f"{path}.flags may hold only bearer, and only once")
        wishes[label] = TokenWish(label, bound=not token.flags)
        asked += read_access(token.access, f"{path}.access", label)
    return tuple(wishes.values()), asked


def read_access(items: Sequence[str | Detail], path: str, label: str = UNLABELLED) -> list[Asked]:
    return [
        (Asked if isinstance(item, str) else typed_right)(item, f"{path}[{index}]", label)
        for index, item in enumerate(items)
    ]


def access_member(rights: Iterable[Right]) -> list[str | Detail]:
    access: list[str | Detail] = []
    for right in rights:
        access += right.details if right.reference is None else [right.reference]
    return access
