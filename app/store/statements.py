"""SQLAlchemy Core statements, compiled once and then run straight on the driver."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sqlalchemy import ClauseElement, Dialect, Table, bindparam
from sqlalchemy.sql.compiler import SQLCompiler

Parameters = dict[str, Any]
# The dialect's own `insert`, which alone has ON CONFLICT.
Insert = Callable[[Table], Any]


class Statement:
    """A Core statement whose values are all `bindparam`s.

    The driver gets them unconverted, so they are str, bytes, int, float or None.
    """

    def __init__(self, build: ClauseElement | Callable[[Insert], ClauseElement]) -> None:
        self._build = build
        self._compiled: dict[str, tuple[str, Parameters]] = {}

    def bind(self, dialect: Dialect, insert: Insert, values: Parameters) -> tuple[str, Parameters]:
        compiled = self._compiled.get(dialect.name)
        if compiled is None:
            compiled = self._compiled[dialect.name] = self._compile(dialect, insert)
        sql, constants = compiled
        return sql, constants | values if constants else values

    def _compile(self, dialect: Dialect, insert: Insert) -> tuple[str, Parameters]:
        clause = self._build if isinstance(self._build, ClauseElement) else self._build(insert)
        compiled = clause.compile(dialect=dialect)
        if not isinstance(compiled, SQLCompiler):
            raise TypeError("a statement must be a query, an insert, an update or a delete")
        names = compiled.bind_names
        return str(compiled), {name: b.value for b, name in names.items() if not b.required}


class Step(NamedTuple):
    statement: Statement
    values: Parameters
    # Makes the error that undoes the whole write when this step changes no row.
    or_else: Callable[[], Exception] | None = None


def all_columns(table: Table) -> Parameters:
    return {column.name: bindparam(column.name) for column in table.columns}


def insert_new(table: Table) -> Statement:
    """Inserts a whole row, and changes nothing where a unique column is taken."""
    return Statement(
        lambda insert: insert(table).values(all_columns(table)).on_conflict_do_nothing()
    )
