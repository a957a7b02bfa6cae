"""`txauth user`."""

import asyncio
import json
import sys
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime
from typing import Any, TypeVar

import click

from app.cli.options import with_settings
from app.config import Settings
from app.people import People, Person
from app.services import Services, open_services

Result = TypeVar("Result")

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
_stdin_option = click.option(
    "--password-stdin", is_flag=True, help="Read the password from standard input."
)


def run(settings: Settings, action: Callable[[Services, People], Awaitable[Result]]) -> Result:
    async def main() -> Result:
        async with open_services(settings) as services:
            return await action(services, People(services.database, services.clock))

    return asyncio.run(main())


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def print_table(records: Sequence[dict[str, Any]], columns: Sequence[str]) -> None:
    def cell(value: Any) -> str:
        text = ",".join(value) if isinstance(value, list) else str(value or "-")
        return "".join(c for c in text if c.isprintable())

    rows = [[c.upper() for c in columns], *([cell(r[c]) for c in columns] for r in records)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@click.group()
def user() -> None:
    """Manage local accounts. The server may be running."""


@user.command()
@click.argument("username")
@click.option("--name", help="The person's full name.")
@click.option("--email", help="The person's e-mail address.")
@_stdin_option
@json_option
@with_settings
def add(
    settings: Settings,
    username: str,
    name: str | None,
    email: str | None,
    password_stdin: bool,
    as_json: bool,
) -> None:
    """Add an account."""
    password = _password(password_stdin)

    async def action(services: Services, people: People) -> Person:
        person = await people.add(username, password, name, email)
        services.audit.record("user.added", subject=person.subject)
        return person

    person = run(settings, action)
    _report(person, as_json, f"Added {person.username}, whose sub is {person.subject}.")


@user.command("list")
@json_option
@with_settings
def list_(settings: Settings, as_json: bool) -> None:
    """List the accounts."""
    records = [_record(person) for person in run(settings, lambda _, people: people.all())]
    if as_json:
        click.echo(json.dumps(records, indent=2))
    else:
        print_table(records, ("username", "sub", "name", "email", "status"))


@user.command()
@click.argument("username")
@_stdin_option
@json_option
@with_settings
def passwd(settings: Settings, username: str, password_stdin: bool, as_json: bool) -> None:
    """Set a new password, and sign the person out of every browser."""
    person = run(settings, lambda _, people: people.named(username))
    password = _password(password_stdin)

    async def action(services: Services, people: People) -> None:
        await people.set_password(person, password)
        services.audit.record("user.password_changed", subject=person.subject)

    run(settings, action)
    _report(person, as_json, f"{person.username} has a new password and is signed out.")


@user.command()
@click.argument("username")
@json_option
@with_settings
def disable(settings: Settings, username: str, as_json: bool) -> None:
    """Disable an account for good, which ends its sign-ins and grants."""

    async def action(services: Services, people: People) -> Person:
        person = await people.named(username)
        await people.disable(person)
        services.audit.record("user.disabled", subject=person.subject)
        return await people.named(username)

    person = run(settings, action)
    _report(person, as_json, f"{person.username} is disabled, and their grants have ended.")


def _password(from_stdin: bool) -> str:
    if not from_stdin:
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    try:
        return sys.stdin.buffer.readline().decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise click.ClickException("the password is not valid UTF-8") from None


def _record(person: Person) -> dict[str, Any]:
    return {
        "username": person.username,
        "sub": person.subject,
        "name": person.name,
        "email": person.email,
        "status": "active" if person.disabled_at is None else "disabled",
        "created": timestamp(person.created_at),
    }


def _report(person: Person, as_json: bool, sentence: str) -> None:
    click.echo(json.dumps(_record(person), indent=2) if as_json else sentence)
