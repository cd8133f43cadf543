"""The settings of an electricity network."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from scenarios.core.errors import InputError
from scenarios.devices.reactive import APPARENT_POWER
from scenarios.grids.base import NetworkSettings
from scenarios.schema.model import Model, problems_in
from scenarios.schema.quantities import Quantity
from scenarios.series.fields import FactorSeries, Series, Varying, constant
from scenarios.units.measures import NUMBER, POWER, Measure

CURRENT = Measure("a current", "A", "240 A")

PROFILED_TABLES = ("load", "sgen", "gen", "storage")
_PROFILE_NAME = re.compile(
    rf"({'|'.join(PROFILED_TABLES)}) (\d+ (?:(p|q)|scaling)|profile [^.]+)|controller \d+ column \d+"
)

Voltage = Annotated[float, Quantity(NUMBER, low=0, high=2, above=True)]
# The cap catches a percentage that was written as a bare number.
LoadingLimit = Annotated[float, Quantity(NUMBER, low=0, high=3, above=True)]


class PowerLimits(Model):
    """Limits for the whole net. Each replaces those that the net has for its single elements."""

    min_voltage_pu: Voltage | None = None
    """The lowest voltage in pu. Default: each bus's `min_vm_pu`, or else 0.9."""
    max_voltage_pu: Voltage | None = None
    """The highest voltage in pu. Default: each bus's `max_vm_pu`, or else 1.1."""
    max_line_loading: LoadingLimit | None = None
    """A line's highest current as a share of its rating. Default: its `max_loading_percent`, or else 1."""
    max_transformer_loading: LoadingLimit | None = None
    """The same for a transformer."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_voltage_pu and self.max_voltage_pu and self.min_voltage_pu >= self.max_voltage_pu:
            raise ValueError("min_voltage must be below max_voltage.")
        return self


class LineRating(Model):
    """A new rating for one line, all its parallel circuits together. Its impedance stays as it is."""

    max_current_a: Annotated[float, Quantity(CURRENT, low=0, above=True)] | None = None
    """The rated current."""
    max_power_kw: Annotated[float, Quantity(APPARENT_POWER, low=0, above=True)] | None = None
    """The same rating, as apparent power at nominal voltage."""

    @model_validator(mode="after")
    def _one_rating(self) -> Self:
        if (self.max_current_a is None) == (self.max_power_kw is None):
            raise ValueError("give exactly one of: max_current, max_power.")
        return self


def names_profiles(written: Any) -> bool:
    """Return whether `profiles` gives each series by its name. Loading converts its other forms to that."""
    return isinstance(written, dict) and all(_PROFILE_NAME.fullmatch(str(name)) for name in written)


def read_profiles(written: Any) -> dict[str, Series]:
    profiles, problems = {}, []
    for name, series in written.items() if names_profiles(written) else ():
        is_power = (parts := _PROFILE_NAME.fullmatch(name)) and parts[3]
        try:
            profiles[name] = Varying(POWER if is_power else NUMBER).read(series)
        except ValueError as error:
            problems += problems_in(error, (name,))
    if problems:
        raise InputError(problems)
    return profiles


def is_matpower(file: Path | None) -> bool:
    """Whether a net's file is a MATPOWER case."""
    return file is not None and file.suffix.lower() in (".m", ".mat")


def _by_table(written: Any) -> Any:
    if isinstance(written, dict):
        return {table: keys or {} for table, keys in written.items()}
    return {str(table): {} for table in (written if isinstance(written, list) else [written])}


class PowerSettings(NetworkSettings):
    """An AC network, solved by pandapower."""

    carriers = ("electricity",)

    limits: PowerLimits = Field(default_factory=PowerLimits)
    """Limits for the whole net. They replace those saved for its elements."""
    lines: dict[int | str, LineRating] = Field(default_factory=dict)
    """New ratings, by a line's index or name. Each is for all parallel circuits together, and the impedance
    stays the same."""
    ratings: Literal["current", "apparent_power"] | None = None
    """What a branch's rating limits. Default: `current`, but `apparent_power` for a MATPOWER case."""
    own_generation: FactorSeries = constant(1)
    """A factor on the generators and stores saved in the net. Write 0 where devices replace them."""
    profiles: Annotated[Any, PlainValidator(read_profiles)] = Field(default_factory=dict)
    """`true` for the profiles saved in the net, or a table with a column for each element."""
    controllable: Annotated[
        dict[Literal["sgen", "gen", "storage", "ext_grid", "trafo", "voltage"], dict[str, Any]],
        BeforeValidator(_by_table),
    ] = Field(default_factory=dict)
    """A list, or a mapping to device keys. `sgen`, `gen`, `storage` and `ext_grid` become devices. `trafo` makes
    the taps setpoints, and `voltage` the voltages of generators and slacks."""
    run_control: bool = False
    """Whether the pandapower controllers saved in the net run, such as tap changers."""
    enforce_q_lims: bool | None = None
    """Whether the net's generators keep their reactive limits. Default: true for a MATPOWER case, with
    `controllable: [voltage]`, or if the net's saved options say so."""
    contingencies: Literal["all"] | list[int | str] = Field(default_factory=list)
    """The branches for N−1 security. One dispatch must keep the limits after each outage."""
    planning: Literal["auto", "dc", "voltage", "none"] = "auto"
    """The source of the MILP's limits: the AC power flow (`auto`, `voltage`), a DC power flow (`dc`), or only
    the violations that the plant reports (`none`)."""
    marginal_losses: bool = True
    """Whether the MILP counts each device's effect on the losses."""

    @property
    def is_matpower(self) -> bool:
        """Whether the net is read from a MATPOWER case."""
        return is_matpower(self.file)
