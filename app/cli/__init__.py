"""The `txauth` command. Each subcommand has a module of its name, imported only when it runs."""

from importlib import import_module

import click

COMMANDS = ("demo", "init", "check", "serve", "user", "grant", "key", "request")


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"app.cli.{cmd_name}"), cmd_name)
        return command


@click.group("txauth", cls=_LazyGroup)
@click.version_option(package_name="txauth-server")
def main() -> None:
    """A transactional authorization server."""
