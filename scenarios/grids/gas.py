"""The settings of a network for gas, hydrogen or any other gaseous fuel."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from scenarios.core.errors import InputError, Problem
from scenarios.grids.base import NetworkSettings
from scenarios.schema.model import Model
from scenarios.schema.quantities import Fraction, InputFile, Quantity
from scenarios.units.measures import NUMBER, PRESSURE, TEMPERATURE, VELOCITY, Measure

HEATING_VALUE = Measure("a heating value by mass", "kWh/kg", "50 MJ/kg")

GaugePressure = Annotated[float, Quantity(PRESSURE, low=0)]
Fluid = Literal["hgas", "lgas", "methane", "hydrogen", "biomethane_pure", "biomethane_treated"]


class PressureLimits(Model):
    """A band of pressure. Like all pressures, these are gauge: above that of the air."""

    min_pressure_bar: GaugePressure | None = None
    """The lowest gauge pressure. Default: the junction's `min_p_bar`, or else 0 bar."""
    max_pressure_bar: GaugePressure | None = None
    """The highest gauge pressure. Default: the junction's `max_p_bar`, or else none."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max_pressure_bar is not None and (self.min_pressure_bar or 0) >= self.max_pressure_bar:
            raise ValueError("min_pressure must be below max_pressure.")
        return self


class JunctionLimits(PressureLimits):
    """Limits for one junction."""

    max_hydrogen_share: Fraction | None = None
    """The most hydrogen in its gas, by volume. Default: the carrier's."""


class GasLimits(PressureLimits):
    """Limits for the whole net. Each replaces those that the net has for its single elements."""

    max_velocity_m_per_s: Annotated[float, Quantity(VELOCITY, low=0, above=True)] | None = None
    """The highest speed in any pipe. Default: the pipe's `max_v_m_per_s`, or else none."""


class NetworkCompressor(Model):
    """A compressor between two nodes of a pipe table. Gas that flows backwards bypasses it."""

    inlet: str | int = Field(alias="from")
    """The node that it draws from."""
    outlet: str | int = Field(alias="to")
    """The node that it feeds."""
    ratio: Annotated[float, Quantity(NUMBER, low=1)]
    """The ratio of absolute pressures: from 1 to 3 bar gauge is 1.99."""


class Linepack(Model):
    """The gas in the pipes as a store. The feed stations fill and drain it by varying their pressure."""

    initial_pressure_bar: GaugePressure | None = None
    """The first feed station's pressure at the start, and the plan's target for the end. Default: its own."""


class GasSettings(NetworkSettings):
    """A gas network, solved by pandapipes. Power is mass flow times the lower heating value."""

    carriers = ("*",)
    sources = ("file", "builtin", "pipes")

    pipes: InputFile | None = None
    """A pipe table (CSV). It needs `slack` and `pressure`."""
    slack: str | int | None = None
    """The pipe table's node where the supply feeds in."""
    pressure_bar: Annotated[float, Quantity(PRESSURE, low=0, above=True)] | None = None
    """The pressure at `slack`."""
    temperature_c: Annotated[float, Quantity(TEMPERATURE, low=-50, high=100)] = 10.0
    """The gas temperature, for a pipe table."""
    compressors: dict[str, NetworkCompressor] = Field(default_factory=dict)
    """Compressors, for a pipe table. Gas that flows backwards bypasses them."""
    fluid: Fluid | None = None
    """One of pandapipes' gases. Default: the net's own; for a pipe table, `hgas` or `hydrogen` by carrier."""
    heating_value_kwh_per_kg: Annotated[float, Quantity(HEATING_VALUE, low=0, above=True)] | None = None
    """The lower heating value. Default: the fluid's."""
    limits: GasLimits = Field(default_factory=GasLimits)
    """Limits for the whole net. They replace those saved for its elements."""
    junctions: dict[int | str, JunctionLimits] = Field(default_factory=dict)
    """Limits for single junctions, by name or index."""
    linepack: Linepack | None = None
    """`true`, or a mapping, lets the pipes store gas. Without it, each step is a steady flow."""

    @field_validator("linepack", mode="before")
    @classmethod
    def _switch(cls, written: Any) -> Any:
        return ({} if written else None) if isinstance(written, bool) else written

    @model_validator(mode="after")
    def _table_keys(self) -> Self:
        keys = {"slack": "slack", "pressure": "pressure_bar"}
        if self.pipes is not None:
            fault = "a pipe table needs this key. Add it."
            wrong = [key for key, name in keys.items() if getattr(self, name) is None]
        else:
            fault = "this key is only for a net built from `pipes`. Set it in the net itself."
            keys |= {"temperature": "temperature_c", "compressors": "compressors"}
            wrong = [
                key for key, name in keys.items() if name in self.model_fields_set and getattr(self, name)
            ]
        if wrong:
            raise InputError([Problem(fault, (key,)) for key in wrong])
        return self
