"""CO₂ as a quadratic function of power. `co2_routes` records it after the devices have run.

    CO₂ = (k₀ + k₁·P + k₂·P²)·Δt

P is the total output of its `devices`, in kW. k₀, k₁ and k₂ are `constant`, `linear` and `quadratic`, and Δt is the
step in hours.
"""

from __future__ import annotations

from scenarios.devices.emission_curve import EmissionCurve
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance


@advance.register
def _advance(curve: EmissionCurve, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    return DeviceStep(state, {})
