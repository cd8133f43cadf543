"""What the commands share: exit statuses, options and the progress bar."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

FAILED, BAD_INPUT, STOPPED = 1, 2, 3

controller_option = click.option(
    "--controller", metavar="NAME", help="A built-in type, or your own as file.py:Class."
)
out_option = click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="By default a new folder under results/."
)
report_option = click.option("--report/--no-report", default=True, help="Write the HTML page.")


def scenario_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """SCENARIO, --set, --variant and --trust."""
    for option in (
        click.option("--trust", is_flag=True, help="Run code that the scenario file names."),
        click.option("--variant", metavar="NAME", help="Apply one of the scenario's variants."),
        click.option(
            "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Replace a value; may be repeated."
        ),
        click.argument("scenario"),
    ):
        command = option(command)
    return command


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function to call with the work done and the work in all. It draws only on a terminal."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (label, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    with progress.Progress(
        *columns, console=console, transient=True, refresh_per_second=4, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
