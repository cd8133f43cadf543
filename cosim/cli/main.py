"""The `cosim` command. Each module of `commands` adds its own, and imports the API only when it runs."""

from __future__ import annotations

import importlib
import pkgutil
from typing import Any

import click

from cosim.cli import commands
from scenarios.core.errors import InputError


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(str(error), err=True)
            ctx.exit(commands.BAD_INPUT)
        except KeyboardInterrupt as interrupt:
            click.echo(str(interrupt) or "Interrupted.", err=True)
            ctx.exit(commands.FAILED)
        except OSError as error:
            if isinstance(error, BrokenPipeError):
                raise
            click.echo(f"Error: {error}", err=True)
            ctx.exit(commands.FAILED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ies-cosim", prog_name="cosim")
def main() -> None:
    """Closed-loop studies of integrated energy systems.

    Exit status: 0 finished, 1 failed, 2 bad input, 3 stopped by a violation.
    """


for _module in pkgutil.iter_modules(commands.__path__):
    for _value in vars(importlib.import_module(f"{commands.__name__}.{_module.name}")).values():
        if isinstance(_value, click.Command):
            main.add_command(_value)
