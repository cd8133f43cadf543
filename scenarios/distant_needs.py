"""Notices for demand that a plan sees too late, because charging the stores takes longer than its horizon."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.notices import some
from scenarios.devices import storage
from scenarios.devices.base import flexibility_at_rest
from scenarios.devices.demand import fixed_demands
from scenarios.devices.moment import Moment
from scenarios.devices.renewable import renewables
from scenarios.devices.storage import Storage
from scenarios.devices.supply import supplies
from scenarios.series.fields import Series
from scenarios.series.steady import value_of
from scenarios.settings.control import SolverSettings
from scenarios.study import Study

# As a share of the stores' capacity.
_ROUNDING = 1e-6


def distant_needs(study: Study) -> Iterator[str]:
    """Yield such a notice for each store with a schedule, and for a carrier's stores against its demands."""
    settings, clock = study.scenario.controller, study.clock
    horizon = settings.horizon_steps(clock)
    if not isinstance(settings, SolverSettings) or horizon >= clock.steps:
        return
    stores = storage.stores(study.scenario.devices)
    for carrier in dict.fromkeys(store.carrier for store in stores.values()):
        own = {name: store for name, store in stores.items() if store.carrier == carrier}
        free_kw, dispatched_kw, demand_kw = _most_flows_kw(study, carrier)
        groups = [({name: store}, free_kw + dispatched_kw) for name, store in own.items() if store.scheduled]
        # Free energy is stored in any case, so only what a plan must choose to make can come too late.
        if dispatched_kw.any() and (demand_kw > free_kw + dispatched_kw).any():
            groups.append((own, free_kw + dispatched_kw - demand_kw))
        for group, spare_kw in groups:
            if any(store.stored_value_per_kwh is not None for store in group.values()):
                continue
            steps, end = _longest_preparation(study, group, spare_kw)
            if steps > horizon:
                yield (
                    f"{some(group)}: What is needed by {clock.time(end):%Y-%m-%d %H:%M} must be stored from "
                    f"{steps * clock.step_h:g} h before, but a window sees only {horizon * clock.step_h:g} h ahead. "
                    "So it may be missed. Set controller.long_term, or lengthen controller.horizon. "
                    "A delivery contract belongs under constraints."
                )


def _most_flows_kw(study: Study, carrier: str) -> tuple[Array, Array, Array]:
    """Return for each step the renewable power, the most that supplies and units can add, and the fixed demand."""
    clock = study.clock

    def values(series: Series) -> Array:
        return study.readings[series.key].values

    highest = Moment(
        0, clock.step_h, clock, {key: float(r.values.max()) for key, r in study.readings.items()}
    )
    free_kw, dispatched_kw, demand_kw = np.zeros((3, clock.steps))
    users = {name: device for name, device in study.scenario.devices.items() if carrier in device.carriers()}
    sources, demands, traded = renewables(users), fixed_demands(users), supplies(users)
    for name, device in users.items():
        if name in sources:
            free_kw += sources[name].free_output_kw(values)
        elif name in demands:
            demand_kw += values(demands[name].power_kw)
        elif name in traded:
            dispatched_kw += values(traded[name].max_import_kw) * (traded[name].metered_with is None)
        elif not (described := flexibility_at_rest(device, highest)).stored:
            ways = (described, described.direction(-1))
            dispatched_kw += max(way.outputs.get(carrier, 0.0) * way.capacity_kw for way in ways)
    return free_kw, dispatched_kw, demand_kw


def _longest_preparation(study: Study, stores: Mapping[str, Storage], spare_kw: Array) -> tuple[int, int]:
    """Return the longest time that charging must start before a need, in steps, and the step at which that need ends.

    Going back in time, the needed state of charge is that of the next step, minus the most that can be stored in
    between. A window ends at the stores' targets, so a plan must foresee only what exceeds those and the present
    bound.
    """
    hours, own = study.clock.step_h, list(stores.values())

    def total(key: str, by_capacity: bool = False) -> Array:
        found = np.zeros(study.clock.steps)
        for store in own:
            value = value_of(getattr(store, key) or 0.0, lambda series: study.readings[series.key].values)
            found += value * (store.capacity_kwh if by_capacity else 1.0)
        return found

    net_kw = spare_kw.clip(-total("max_discharge_kw"), total("max_charge_kw"))
    efficiency = np.where(
        net_kw > 0,
        max(store.charge_efficiency for store in own),
        1 / max(store.discharge_efficiency for store in own),
    )
    gains_kwh = (hours * (efficiency * net_kw - total("use_kw"))).tolist()
    least_kwh, most_kwh = total("min_level", True).tolist(), total("max_level", True).tolist()
    target_kwh, slack_kwh = sum(store.target_kwh for store in own), _ROUNDING * max(most_kwh)
    needed_kwh, end, longest = 0.0, study.clock.steps, (0, 0)
    for step in reversed(range(study.clock.steps)):
        if needed_kwh <= max(target_kwh, least_kwh[step]) + slack_kwh:
            end = step + 1
        longest = max(longest, (end - step, end))
        needed_kwh = min(max(needed_kwh, least_kwh[step]), most_kwh[step]) - gains_kwh[step]
    return longest
