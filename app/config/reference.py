"""The reference tables of docs/configuration.md. Run as a module, it prints them."""

import json
from collections.abc import Iterator
from typing import Any, get_args, get_origin

from app.config.settings import Settings
from app.config.values import Table


def tables(heading: str = "", model: type[Table] = Settings) -> Iterator[tuple[str, type[Table]]]:
    yield heading, model
    for name, field in model.model_fields.items():
        if inner := _table_in(field.annotation):
            suffix = ".ID" if get_origin(field.annotation) is dict else ""
            yield from tables(f"{heading}.{name}{suffix}".lstrip("."), inner)


def _table_in(annotation: Any) -> type[Table] | None:
    candidates = (annotation, *get_args(annotation))
    return next((c for c in candidates if type(c) is type(Table) and issubclass(c, Table)), None)


def markdown() -> str:
    lines = []
    for heading, model in tables():
        lines += [f"### `[{heading}]`" if heading else "### Top level", ""]
        lines += ["| Key | Default | Meaning |", "|---|---|---|"]
        for name, field in model.model_fields.items():
            if not _table_in(field.annotation):
                unset = "required" if field.is_required() else "unset"
                has_default = not field.is_required() and field.default is not None
                default = f"`{json.dumps(field.default)}`" if has_default else unset
                lines.append(f"| `{field.alias or name}` | {default} | {field.description} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(markdown(), end="")
