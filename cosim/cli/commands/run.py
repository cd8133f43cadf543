"""`cosim run`, `cosim resume` and `cosim report`."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import cosim
from cosim.cli.commands import (
    FAILED,
    STOPPED,
    controller_option,
    out_option,
    progress_bar,
    report_option,
    scenario_options,
)
from cosim.cli.terminal import summary_text

_folder = click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))


@click.command()
@scenario_options
@out_option
@controller_option
@click.option("--overwrite", is_flag=True, help="Replace the results that DIR holds.")
@click.option(
    "--real-time",
    type=float,
    metavar="FACTOR",
    help="Take FACTOR seconds of the wall clock for each simulated second: 1 is real time, 0.5 twice as fast.",
)
@report_option
def run(**options: Any) -> None:
    """Run SCENARIO, a file or a name from `cosim list`, in closed loop."""
    _carry_out(cosim.run, options)


@click.command()
@_folder
@controller_option
@click.option("--trust", is_flag=True, help="Run code that the scenario or the checkpoint names.")
@report_option
def resume(**options: Any) -> None:
    """Complete the interrupted run in DIR."""
    _carry_out(cosim.resume, options)


@click.command()
@_folder
def report(folder: Path) -> None:
    """Write the page of the run, comparison or sweep in DIR again."""
    from cosim import report as pages

    if (folder / "comparison.csv").is_file():
        click.echo(pages.write_comparison(folder))
    elif (folder / "sweep.csv").is_file():
        click.echo(pages.write_sweep(folder))
    else:
        click.echo(cosim.Results(folder).write_report())


def _carry_out(function: Callable[..., Any], options: dict[str, Any]) -> None:
    try:
        with progress_bar("Steps") as progress:
            results = function(**options, progress=progress)
    except cosim.RunError as error:
        click.echo(
            f"{error.own_traceback()}Error: {error}\nThe finished steps are in {error.folder}.", err=True
        )
        sys.exit(FAILED)
    click.echo(summary_text(results))
    sys.exit(STOPPED if results.summary["status"] == "stopped" else 0)
