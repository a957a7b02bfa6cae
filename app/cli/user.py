"""`txauth user`."""

import json
import sys
from typing import Any

import click

from app.cli.options import with_settings
from app.cli.records import json_option, print_table, run, timestamp
from app.config import Settings
from app.people import People, Person
from app.services import Services

_stdin_option = click.option(
    "--password-stdin", is_flag=True, help="Read the password from standard input."
)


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
