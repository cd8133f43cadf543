"""PV and wind from weather, after Kalibuhan and Xie."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, GetCoreSchemaHandler, model_validator
from pydantic_core import CoreSchema, core_schema

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import notify
from scenarios.devices.renewable import Lookup, Renewable
from scenarios.schema.quantities import Efficiency, Fraction, Positive, Quantity, Rating
from scenarios.series.fields import Series, TemperatureSeries, Varying, constant
from scenarios.series.plane import Plane
from scenarios.units import measures as m

_Speed = Annotated[float, Quantity(m.VELOCITY, low=0)]
_Length = Annotated[float, Quantity(m.LENGTH, low=0, above=True)]
_WITH_TILT = ("azimuth", "latitude", "longitude", "albedo")
_BETZ_LIMIT = 16 / 27
_ROTOR_KEYS = {"tip_speed_ratio": "tip_speed_ratio", "pitch": "pitch", "air_density_kg_per_m3": "air_density"}


@dataclass(frozen=True)
class _OnPanels(Varying):
    """An irradiance that is converted to the plane of the panels, if earlier fields of its model give a tilt."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_plain_validator_function(self._read_for_panels)

    def _read_for_panels(self, written: Any, info: Any) -> Any:
        tilt, azimuth, latitude, longitude, albedo = map(info.data.get, ("tilt", *_WITH_TILT))
        if tilt is None:
            return self.read(written)
        site = None if latitude is None or longitude is None else (latitude, longitude)
        return self.read(written, Plane(tilt, azimuth, albedo or 0.0, site))


class Pv(Renewable):
    """Solar panels, whose output follows the irradiance and falls as the cells warm up."""

    type: Literal["pv"] = "pv"
    rated_power_kw: Rating
    """The output at 1,000 W/m² and a cell temperature of 25 °C."""
    tilt: Annotated[float, Quantity(m.ANGLE, low=0, high=90)] | None = None
    """The panels' angle to the horizontal."""
    azimuth: Annotated[float, Quantity(m.ANGLE, low=0, high=360)] | None = None
    """The panels' direction, clockwise from north. By default towards the equator."""
    latitude: Annotated[float, Quantity(m.ANGLE, low=-90, high=90)] | None = None
    """North is positive. By default the weather file's."""
    longitude: Annotated[float, Quantity(m.ANGLE, low=-180, high=180)] | None = None
    """East is positive. By default the weather file's."""
    albedo: Fraction = 0.2
    """The share of light that the ground reflects."""
    irradiance_w_per_m2: Annotated[Series, _OnPanels(m.IRRADIANCE, low=0, high=2000)]
    """The irradiance on the panels. With `tilt`, the global horizontal irradiance."""
    air_temperature_c: TemperatureSeries = constant(20)
    """The air temperature."""
    efficiency: Efficiency = 0.9
    """The efficiency of wiring and inverter."""
    temperature_coefficient_per_k: Annotated[float, Quantity(m.PER_KELVIN, low=-0.02, high=0)] = -0.0048
    """The relative change of output with the cell temperature."""
    nominal_cell_temperature_c: Annotated[float, Quantity(m.TEMPERATURE, low=20, high=100)] = 45.0
    """The cells' temperature at 800 W/m² in air of 20 °C."""

    @model_validator(mode="after")
    def _oriented(self) -> Self:
        idle = [key for key in _WITH_TILT if key in self.model_fields_set and self.tilt is None]
        if idle:
            raise InputError(
                Problem("it acts only with a tilt. Add one, or remove it.", (key,)) for key in idle
            )
        if (self.latitude is None) != (self.longitude is None):
            raise InputError(Problem("give both latitude and longitude, or neither.", ("latitude",)))
        return self

    def check(self, around: Surroundings) -> Iterable[Problem]:
        reading = around.readings[self.irradiance_w_per_m2.key]
        if (
            self.tilt is None
            and reading.convention
            and reading.column == reading.convention.aliases.get("ghi")
        ):
            notify(
                "The file gives the irradiance on a horizontal plane, so the panels are assumed to lie "
                "flat. Give a `tilt` if they do not."
            )
        return super().check(around)

    def ratings(self) -> Mapping[str, float]:
        return {"kW": self.rated_power_kw}

    def free_output_kw(self, value: Lookup) -> Any:
        irradiance = value(self.irradiance_w_per_m2)
        cell_c = value(self.air_temperature_c) + irradiance / 800 * (self.nominal_cell_temperature_c - 20)
        derating = np.maximum(1 + self.temperature_coefficient_per_k * (cell_c - 25), 0.0)
        return self.rated_power_kw * self.efficiency * derating * irradiance / 1000


class Wind(Renewable):
    """Wind turbines, whose output rises with the cube of the wind speed up to their rating."""

    type: Literal["wind"] = "wind"
    rated_power_kw: Rating
    """The rating of one turbine."""
    turbines: int = Field(default=1, ge=1)
    """The number of turbines."""
    wind_speed_m_per_s: Annotated[Series, Varying(m.VELOCITY, low=0)]
    """The wind speed, at the hub unless `measured_height` is given."""
    cut_in_speed_m_per_s: _Speed = 3.0
    """Below this speed it stands still."""
    cut_out_speed_m_per_s: _Speed = 25.0
    """Above this speed it shuts down."""
    rated_speed_m_per_s: _Speed | None = None
    """The speed at which it reaches its rating. Give this or `rotor_diameter`."""
    rotor_diameter_m: _Length | None = None
    """The rotor's diameter. The next three keys apply only with it."""
    tip_speed_ratio: Positive = 8.1
    """The blade tips' speed divided by the wind's. The default gives the best power coefficient, 0.48."""
    pitch: Annotated[float, Quantity(m.ANGLE, low=0, high=90)] = 0.0
    """The blades' pitch angle."""
    air_density_kg_per_m3: Annotated[float, Quantity(m.DENSITY, low=0.5, high=2)] = 1.225
    """The air density."""
    hub_height_m: _Length | None = None
    """The hub height. Required with `measured_height`."""
    measured_height_m: _Length | None = None
    """The height at which `wind_speed` was measured."""
    shear_exponent: Fraction = 1 / 7
    """The exponent of the wind profile."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        problems = []
        low, rated, high = self.cut_in_speed_m_per_s, self.rated_speed_m_per_s, self.cut_out_speed_m_per_s
        if (rated is None) == (self.rotor_diameter_m is None):
            problems.append(Problem("give either rated_speed or rotor_diameter.", ("rated_speed",)))
        elif rated is not None:
            idle = "it acts only with rotor_diameter. Remove it."
            problems += [
                Problem(idle, (key,)) for f, key in _ROTOR_KEYS.items() if f in self.model_fields_set
            ]
        if low >= high:
            problems.append(Problem(f"it must lie below cut_out_speed ({high:g} m/s).", ("cut_in_speed",)))
        elif rated is not None and not low < rated <= high:
            span = f"{low:g} and {high:g} m/s"
            problems.append(Problem(f"it must lie between the cut-in and cut-out: {span}.", ("rated_speed",)))
        if (self.hub_height_m is None) != (self.measured_height_m is None):
            problems.append(Problem("give both hub_height and measured_height, or neither.", ("hub_height",)))
        if not 0 < self.power_coefficient <= _BETZ_LIMIT:
            fault = f"with this pitch the power coefficient is {self.power_coefficient:.2f}."
            problems.append(Problem(f"{fault} Write a ratio near 8.", ("tip_speed_ratio",)))
        if problems:
            raise InputError(problems)
        return self

    @property
    def power_coefficient(self) -> float:
        """The share of the wind's power that the rotor takes."""
        inverse = 1 / (self.tip_speed_ratio + 0.08 * self.pitch) - 0.035 / (self.pitch**3 + 1)
        lift = 0.5176 * (116 * inverse - 0.4 * self.pitch - 5) * math.exp(-21 * inverse)
        return lift + 0.0068 * self.tip_speed_ratio

    def ratings(self) -> Mapping[str, float]:
        return {"kW": self.turbines * self.rated_power_kw}

    def free_output_kw(self, value: Lookup) -> Any:
        speed = value(self.wind_speed_m_per_s)
        if self.hub_height_m and self.measured_height_m:
            speed = speed * (self.hub_height_m / self.measured_height_m) ** self.shear_exponent
        if self.rated_speed_m_per_s:
            power_kw = self.rated_power_kw * (speed / self.rated_speed_m_per_s) ** 3
        else:
            area_m2 = math.pi * (self.rotor_diameter_m or 0.0) ** 2 / 4
            power_kw = self.power_coefficient * self.air_density_kg_per_m3 * area_m2 * speed**3 / 2000
        turning = (speed >= self.cut_in_speed_m_per_s) & (speed <= self.cut_out_speed_m_per_s)
        return self.turbines * np.minimum(power_kw, self.rated_power_kw) * turning
