"""A right: the unit that a client asks for, a person ticks and a token carries."""

from collections.abc import Iterable, Sequence
from typing import Any

from msgspec import Struct
from msgspec.json import Encoder
from msgspec.structs import replace

from txauth.rights import covers

Detail = dict[str, Any]
Label = str | dict[str, str]

# The server behind `openid`, `profile` and `email`: we ourselves. No configured id has an "@".
IDENTITY = "@identity"
# The label of the token of a request that asks for only one.
UNLABELLED = ""

_encode = Encoder().encode


class Asked(Struct, frozen=True):
    """A reference or an object as a client wrote it, before we know what it means."""

    value: str | Detail
    # Where it stood in the request, for error messages.
    path: str
    token: str = UNLABELLED
    spelling: str | None = None


class Task(Struct, frozen=True):
    """What a resource helper has to turn into a choice, and the servers whose helpers can."""

    names: tuple[str, ...]
    servers: tuple[str, ...]


class Choice(Struct, frozen=True, omit_defaults=True):
    """What a helper attached to the resource that a person picked."""

    tasks: tuple[str, ...]
    payload: Detail | None = None
    introspect: Detail | None = None
    protocols: Detail | None = None


class Right(Struct, frozen=True, omit_defaults=True):
    # Empty only for a task whose server the person has yet to choose.
    server: str
    # The objects, with the reference expanded as it stood when asked for.
    details: tuple[Detail, ...] = ()
    reference: str | None = None
    label: Label | None = None
    # The labels of the tokens that carry it.
    tokens: tuple[str, ...] = (UNLABELLED,)
    # A dialect's own note, with which it answers in the form that it was asked in.
    spelling: str | None = None
    task: Task | None = None
    choice: Choice | None = None

    @property
    def homes(self) -> tuple[str, ...]:
        """Its server, or all those that a task could go to."""
        return self.task.servers if self.task else (self.server,)


def covered(wanted: Right, held: Iterable[Right], *, whole_server: bool = False) -> bool:
    """Whether `held` allows `wanted` with no new decision.

    With `whole_server`, as in the operator's lists, an object that names no location holds
    anywhere on its server.
    """
    if wanted.task or wanted.choice:
        return False
    held = [right for right in held if right.server == wanted.server and not right.choice]
    if wanted.reference is not None:
        # A server may go by a scope's name alone, so an equal expansion does not earn the name.
        held = [right for right in held if right.reference == wanted.reference]
    details = [detail for right in held for detail in right.details]
    return bool(held) and all(
        any(_covers(granted, detail, whole_server) for granted in details)
        for detail in wanted.details
    )


class Listed:
    """Rights that the operator has listed, and all that they cover."""

    def __init__(self, rights: Iterable[Right] = ()) -> None:
        self.rights = tuple(rights)
        self._verbatim = frozenset(map(_wording, self.rights))

    def allows(self, wanted: Right) -> bool:
        # Most requests repeat an entry, and this is asked at every issue and introspection.
        return _wording(wanted) in self._verbatim or covered(wanted, self.rights, whole_server=True)


def _wording(right: Right) -> bytes:
    return _encode((right.server, right.reference, right.details, right.task, right.choice))


def _covers(granted: Detail, wanted: Detail, whole_server: bool) -> bool:
    if whole_server and "locations" not in granted:
        open_members = ("locations",) if "resource" in granted else ("locations", "resource")
        wanted = {name: value for name, value in wanted.items() if name not in open_members}
    return covers(granted, wanted)


def named(reference: str, held: Iterable[Right]) -> list[Right]:
    """The rights that go by `reference`. A choice also answers to the tasks that it replaced."""
    return [
        right
        for right in held
        if reference in (right.reference or "").split(" ")
        or reference == right.reference
        or (right.choice and reference in right.choice.tasks)
    ]


def matching(wanted: Right, held: Sequence[Right]) -> list[Right]:
    """What `held` has for a right that is named again. For a task, that is its choice."""
    if wanted.task:
        names, servers = wanted.task.names, wanted.task.servers
        return [r for name in names for r in named(name, held) if r.choice and r.server in servers]
    return [wanted] if covered(wanted, held) else []


def is_within(right: Right, held: Sequence[Right]) -> bool:
    # What a person picked at a helper is covered by nothing but itself.
    return right in held or covered(right, held)


def steered(right: Right, named: Sequence[str]) -> Right:
    """A task that several helpers serve goes to those of the named servers, if there are any."""
    servers = tuple(server for server in right.homes if server in named)
    if right.task is None or not servers:
        return right
    task = Task(right.task.names, servers)
    return replace(right, server=servers[0] if len(servers) == 1 else "", task=task)


def servers_of(rights: Iterable[Right]) -> list[str]:
    """Their servers in the order asked for, with our own last."""
    return sorted({right.server: None for right in rights}, key=IDENTITY.__eq__)
