"""`txauth check`."""

import os
from collections import Counter
from collections.abc import Iterator

import click
from pydantic import SecretStr

from app.cli.options import with_settings
from app.config import Settings
from app.config.loading import DEFAULT_FILE
from app.config.secret import SECRET_FILE
from app.grants.registry import Registry

SHORTEST_SECRET = 24


@click.command()
@with_settings
def check(settings: Settings) -> None:
    """Read the configuration and warn of weak spots. Changes nothing."""
    Registry(settings)
    click.echo(
        f"{settings.source} is valid."
        if settings.source
        else f"There is no {DEFAULT_FILE}: the defaults apply."
    )
    click.echo(f"  public URL        {settings.public_url}")
    click.echo(f"  resource servers  {', '.join(settings.resource_servers) or 'none'}")
    click.echo(f"  clients           {', '.join(settings.clients) or 'none'}")
    for warning in (*_weak_secrets(settings), *_weak_spots(settings)):
        click.echo(f"Warning: {warning}")


def _weak_secrets(settings: Settings) -> Iterator[str]:
    secrets: dict[str, SecretStr | None] = {"secret": settings.secret}
    for name, client in settings.clients.items():
        secrets[f"clients.{name}.secret"] = client.secret
    for name, server in settings.resource_servers.items():
        secrets[f"resource_servers.{name}.secret"] = server.secret
        if server.helper:
            secrets[f"resource_servers.{name}.helper.secret"] = server.helper.secret
    for key, secret in secrets.items():
        if secret and len(secret.get_secret_value()) < SHORTEST_SECRET:
            yield f"{key} is short enough to guess: use {SHORTEST_SECRET} random characters or more"
    files = [settings.base / SECRET_FILE, settings.source if any(secrets.values()) else None]
    for file in files:
        if os.name == "posix" and file and file.exists() and file.stat().st_mode & 0o004:
            yield f"{file} may hold secrets, and every user can read it: chmod 600 it"


def _weak_spots(settings: Settings) -> Iterator[str]:
    for name, client in settings.clients.items():
        if client.preapproved and client.key and not client.fresh_proofs:
            yield (
                f"clients.{name} is preapproved without fresh_proofs, "
                "so whoever sees one of its requests can replay it for a token"
            )
    for name, server in settings.resource_servers.items():
        if not (server.secret or server.key):
            yield f"resource_servers.{name} has neither secret nor key, so it cannot introspect"
    scopes = Counter(s for server in settings.resource_servers.values() for s in server.scopes)
    for scope, count in scopes.items():
        if count > 1:
            yield f"{count} servers have the scope {scope}, so its name alone will be refused"
    if settings.proxy.client_cert_header and not settings.proxy.trusted:
        yield "proxy.client_cert_header counts for nothing while proxy.trusted is empty"
    if not settings.sign_in.local:
        yield "sign_in.local is off, so nobody can sign in"
