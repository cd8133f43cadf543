"""`cosim compare` and `cosim sweep`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

import cosim
from cosim.cli.commands import (
    FAILED,
    controller_option,
    out_option,
    progress_bar,
    report_option,
    scenario_options,
)
from cosim.cli.terminal import table_text


def _names(context: click.Context, option: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


@click.command()
@scenario_options
@click.option("--variants", metavar="A,B", callback=_names, help="Only these variants.")
@click.option(
    "--controllers", metavar="A,B", callback=_names, help="Score these: built-in types, or file.py:Class."
)
@out_option
@click.option("--overwrite", is_flag=True, help="Replace the comparison that DIR holds.")
@report_option
def compare(**options: Any) -> None:
    """Run the variants of SCENARIO, or several controllers, side by side."""
    with progress_bar("Steps") as progress:
        table = cosim.compare(**options, progress=progress)
    _show(table.reset_index(), table.attrs["folder"] / "comparison", options["report"])
    sys.exit(FAILED if (table["status"] == "failed").any() else 0)


@click.command()
@scenario_options
@click.option("--vary", multiple=True, metavar="KEY=V1,V2", help="The values of a key; may be repeated.")
@click.option("--seeds", metavar="1,2,3", callback=_names, help="Repeat each run with these seeds.")
@controller_option
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster, not local processes.")
@click.option(
    "--workers", type=click.IntRange(0), help="Local processes: by default one a core; 0 runs here."
)
@out_option
@click.option("--overwrite", is_flag=True, help="Repeat the runs that DIR holds, or replace another sweep.")
@report_option
def sweep(**options: Any) -> None:
    """Run SCENARIO on a grid of values. Repeating the command skips the runs that are done."""
    with progress_bar("Runs") as progress:
        table = cosim.sweep(**options, progress=progress)
    _show(table, table.attrs["folder"] / "sweep", options["report"])
    sys.exit(FAILED if (table["status"] == "failed").all() else 0)


def _show(table: Any, stem: Path, report: bool) -> None:
    click.echo(table_text(table, stem.parent))
    click.echo(f"Table   {stem}.csv" + (f"\nReport  {stem}.html" if report else ""))
