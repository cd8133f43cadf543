"""The terminal value of a run: what it would cost to refill all that it left emptier than its target."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from scenarios.study import Study
from scenarios.terminal_value import TerminalValue, ValuedStore, valued_stores


def terminal_value(study: Study, summary: Mapping[str, Any]) -> float:
    """A fuller store earns nothing, so neither draining nor hoarding can win."""
    above_kwh = [
        (held, held.stored.kwh_per_unit * summary["devices"][name].get(held.stored.miss_figure, 0.0))
        for name, device in study.scenario.devices.items()
        for held in valued_stores(device, study.clock)
    ]
    above_kwh += [
        (ValuedStore.in_pipes(c), summary["stock_change_kwh"].get(f"networks.{c}", 0.0))
        for c in study.networks
    ]
    value = TerminalValue(study.scenario, study.clock)
    value.observe({key: reading.values for key, reading in study.readings.items()})
    return sum((-kwh * value.of(held).missing for held, kwh in above_kwh if kwh < 0), 0.0)
