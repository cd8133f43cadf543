"""`cosim list`, `cosim new`, `cosim schema` and `cosim check`."""

from __future__ import annotations

from pathlib import Path

import click

import cosim
from cosim.cli.commands import scenario_options
from cosim.loading.bundled import KINDS, bundled_files, copy_bundled, describe
from scenarios.core.notices import Minor


@click.command("list")
def list_studies() -> None:
    """List the bundled examples and studies."""
    for kind in KINDS:
        click.echo(f"{kind.capitalize()}:")
        for name, file in bundled_files(kind).items():
            click.echo(f"  {name:20}{describe(file)}")
    click.echo("Run one with `cosim run NAME`, or copy it with `cosim new NAME DIR`.")


@click.command()
@click.argument("name")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def new(name: str, folder: Path) -> None:
    """Copy the bundled example or study NAME into DIR, to edit it. The JSON schema is written beside it."""
    from cosim.loading.json_schema import schema_text

    file = copy_bundled(name, folder, schema_text())
    click.echo(f"Wrote {file}. Run it with: cosim run {file}")


@click.command()
def schema() -> None:
    """Print the JSON schema of a scenario file, with which editors complete keys."""
    from cosim.loading.json_schema import schema_text

    click.echo(schema_text(), nl=False)


@click.command()
@scenario_options
def check(scenario: str, overrides: tuple[str, ...], variant: str | None, trust: bool) -> None:
    """Report every input error at once, and show how each series was read."""
    study = cosim.load(scenario, overrides, variant, trust=trust)
    if variant is None:
        _check_variants(scenario, list(study.scenario.variants), overrides, trust)
    clock = study.clock
    span = f"{clock.time(0):%Y-%m-%d %H:%M} to {clock.time(clock.steps):%Y-%m-%d %H:%M} ({clock.zone})"
    click.echo(
        f"{study.name}: {len(study.scenario.devices)} devices; {clock.steps} steps of {clock.step_h:g} h, {span}"
    )
    for key, reading in study.readings.items():
        if not reading.constant:
            figures = reading.figures(study.series[key].measure, study.scenario.currency)
            click.echo(f"  {key}: {figures}\n    {reading.describe()}")
    for carrier, network in study.networks.items():
        click.echo(f"  networks.{carrier}: {len(network.placed)} devices away from the slack")
    for notice in sorted(study.notices, key=lambda text: isinstance(text, Minor)):
        click.echo(f"{'Minor notice' if isinstance(notice, Minor) else 'Notice'}: {notice}")
    click.echo("No errors.")


def _check_variants(scenario: str, names: list[str], overrides: tuple[str, ...], trust: bool) -> None:
    problems = []
    for name in names:
        try:
            cosim.load(scenario, overrides, name, trust=trust)
        except cosim.InputError as error:
            problems += [f"{problem} (in the variant {name})" for problem in error.problems]
    if problems:
        raise cosim.InputError("\n".join(problems))
