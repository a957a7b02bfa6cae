"""What the commands that read the configuration share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from app.config import ConfigError, load
from app.config.loading import DEFAULT_FILE
from app.errors import Refusal


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Adds `--config`, passes `settings`, and reports a mistake without a traceback."""

    @click.option(
        "--config",
        "config_file",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help=f"The configuration.  [default: ./{DEFAULT_FILE}]",
    )
    @functools.wraps(command)
    def run(*args: Any, config_file: Path | None, **options: Any) -> None:
        try:
            command(*args, settings=load(config_file), **options)
        except ConfigError as error:
            source = config_file or (DEFAULT_FILE if DEFAULT_FILE.exists() else "configuration")
            lines = [f"{source}: {line}" for line in str(error).splitlines()]
            raise click.ClickException("\n".join(lines)) from None
        except Refusal as refusal:
            raise click.ClickException(refusal.detail or refusal.hint) from None

    return run
