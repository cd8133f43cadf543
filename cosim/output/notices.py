"""What a finished run must say: where a default, a horizon or a limit of the solver has shaped its result."""

from __future__ import annotations

from collections.abc import Iterator

from cosim.output.totals import Totals
from scenarios.columns import cost_column, flow_column
from scenarios.core.notices import Minor
from scenarios.devices.drive import STOPPED_H, drives_among
from scenarios.devices.storage import UNSERVED_USE, stores
from scenarios.devices.supply import Supply
from scenarios.long_term import order_reaches
from scenarios.settings.control import MilpSettings, SolverSettings
from scenarios.settings.long_term import DEPARTED
from scenarios.study import Study

_SMALL_KWH = 0.005
_MOST_NAMED = 3
# What rounding may add to a gap that was reached.
_GAP_SLACK = 1e-6


def accepted_gap(study: Study) -> float:
    """A plan misses this only where its solver was stopped early."""
    settings = study.scenario.controller
    return (settings if isinstance(settings, SolverSettings) else MilpSettings()).gap + _GAP_SLACK


def run_notices(study: Study, totals: Totals) -> Iterator[str]:
    yield from _default_prices(study, totals)
    yield from _default_own_loads(study, totals)
    if late := totals.count("late_s"):
        yield (
            f"{late:,} of {totals.steps:,} steps ended later than the wall clock allowed, by up to "
            f"{totals.peak('late_s'):.3g} s. The column late_s shows which. To keep pace, raise the real-time factor."
        )
    yield from _default_overloads(study, totals)
    yield from _stopped_drives(study, totals)
    for name in study.scenario.devices:
        if hours := totals.sum(f"{name}.averaged_order_h"):
            yield (
                f"{hours:g} h of the orders for {name} changed within an order_step, and were replaced by their mean "
                "over it. That can change the bill. Send one value for each order_step."
            )
    for carrier, kw in totals.resold_kw().items():
        if (kwh := kw * study.clock.step_h) > _SMALL_KWH:
            yield (
                f"{kwh:,.1f} kWh of {carrier} were bought from one supply and resold to another in the same step. "
                "That takes two connections. If they share one, set metered_with on all but one of them."
            )
    if "controller.gap" in totals.places:
        yield from _held_back_stores(study)
        yield from _time_outs(study, totals)
        yield from _long_term_faults(study, totals)


def unserved_kwh(study: Study, totals: Totals, carrier: str) -> float:
    """Demand that was not met, and the use that empty stores could not give."""
    users = [name for name, device in study.scenario.devices.items() if device.carriers()[:1] == (carrier,)]
    unused_kwh = sum(totals.sum(f"{name}.{UNSERVED_USE}") for name in users)
    return totals.sum(flow_column("unserved", carrier)) * study.clock.step_h + unused_kwh


def _dumped_kwh(study: Study, totals: Totals, carrier: str) -> float:
    return abs(totals.sum(flow_column("dumped", carrier))) * study.clock.step_h


def _default_prices(study: Study, totals: Totals) -> Iterator[str]:
    penalties, currency = study.penalties, study.scenario.currency
    for column, amount_kwh, key, prices, stated in (
        ("unserved", unserved_kwh, "unserved_price", penalties.unserved_per_kwh, penalties.may_shed),
        ("dumped", _dumped_kwh, "dump_price", penalties.dump_per_kwh, penalties.may_dump),
    ):
        for carrier, price in prices.items():
            if (kwh := amount_kwh(study, totals, carrier)) > _SMALL_KWH and carrier not in stated:
                yield (
                    f"The total cost holds {kwh * price:,.2f} {currency} for {kwh:,.2f} kWh of "
                    f"{column} {carrier}, at the default price of {price:,g} {currency}/kWh. To use your "
                    f"own price, set carriers.{carrier}.{key}."
                )


def _default_own_loads(study: Study, totals: Totals) -> Iterator[str]:
    """A ready-made net brings loads of its own, which can be many times those of the devices."""
    step_h, currency = study.clock.step_h, study.scenario.currency
    for carrier, settings in study.scenario.networks.items():
        kwh = -totals.sum(flow_column("own_loads", carrier)) * step_h
        if kwh <= _SMALL_KWH or "own_loads" in settings.model_fields_set:
            continue
        supplies = {
            name: device
            for name, device in study.scenario.devices.items()
            if isinstance(device, Supply) and device.carrier == carrier
        }
        bought_kwh = sum(totals.sum(flow_column(name, carrier)) for name in supplies) * step_h
        cost = sum(totals.sum(cost_column(name)) for name in supplies)
        # With sales, or with other sources, the mean price of purchases says little about these loads.
        priced = bought_kwh >= kwh and not any(supply.max_export_kw for supply in supplies.values())
        worth = (
            f" At the mean price of purchases, that is {cost * kwh / bought_kwh:,.2f} {currency}."
            if priced
            else ""
        )
        yield (
            f"The total cost includes the loads saved in the {carrier} net: {kwh:,.0f} kWh, or "
            f"{kwh / (totals.steps * step_h):,.0f} kW on average.{worth} Set networks.{carrier}.own_loads "
            "to 0 to leave them out, or to 1 to keep them without this notice."
        )


def _default_overloads(study: Study, totals: Totals) -> Iterator[str]:
    for name, device in study.scenario.devices.items():
        steps = totals.count(f"{name}.stacks_overload")
        if (
            steps
            and (states := getattr(device, "states", None))
            and "overload" not in states.model_fields_set
        ):
            yield (
                f"{name} ran above its rating for {steps * study.clock.step_h:g} h, because states.overload is "
                f"{states.overload:g} by default. Set states.overload to 1 to forbid that, or to the stack's own limit."
            )


def _stopped_drives(study: Study, totals: Totals) -> Iterator[str]:
    """A drive that cannot be supplied stops, and no unserved energy shows it."""
    for name, drive in drives_among(study.scenario.devices).items():
        if hours := totals.sum(f"{name}.{STOPPED_H}"):
            yield (
                f"{name} stood still for {hours:g} h, and so did the compressor or pump that it drives. The column "
                f"{name}.{STOPPED_H} shows when. If no event is the cause, it needs a larger supply of {drive.input}."
            )


def _held_back_stores(study: Study) -> Iterator[str]:
    """Each window must bring a store back to its target, so it can only shift what fits into one window."""
    scenario, clock = study.scenario, study.clock
    horizon = scenario.controller.horizon_steps(clock)
    # Shorter windows follow the plan behind an order, so that plan's length counts.
    steps = max([horizon, *order_reaches(scenario, clock).values()])
    if steps >= clock.steps or scenario.controller.long_term:
        return
    hours = steps * clock.step_h
    names = [
        name
        for name, store in stores(scenario.devices).items()
        if store.stored_value_per_kwh is None
        and (steps == scenario.controller.plant_steps(clock) or store.cycle_h() > 2 * hours)
    ]
    if names:
        listed = ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (
            len(names) > _MOST_NAMED
        )
        source = "default horizon" if scenario.controller.horizon_h is None else "horizon"
        source = source if steps == horizon else "longest order"
        yield (
            f"The {source} of {hours:g} h keeps the plan from filling and emptying the store {listed}, "
            "so the cost may be too high. Lengthen controller.horizon, or set controller.long_term."
        )


def _long_term_faults(study: Study, totals: Totals) -> Iterator[str]:
    remedy = "Raise controller.long_term.time_limit or controller.work_limit, or lengthen its step."
    if steps := totals.count("controller.long_term_fallback"):
        yield f"No long-term plan was found for {steps:,} of {totals.steps:,} steps. {remedy}"
    for name in study.scenario.devices:
        if steps := totals.count(f"{name}.{DEPARTED}"):
            yield (
                Minor(
                    f"{name} departed from the long-term plan's commitment for "
                    f"{steps * study.clock.step_h:g} h, to serve demand, to keep a limit or because it "
                    f"could not follow. The column {name}.{DEPARTED} shows when."
                )
            )
    if (gap := totals.peak("controller.long_term_gap")) > accepted_gap(study):
        yield f"A long-term plan stopped at a limit, and may lie {gap:.2%} above its optimum. {remedy}"


def _time_outs(study: Study, totals: Totals) -> Iterator[str]:
    if (gap := totals.peak("controller.gap")) > accepted_gap(study):
        size = "an unknown amount" if gap == float("inf") else f"up to {gap:.2%}"
        yield (
            f"Time-out: the solver stopped at a limit before it reached controller.gap, so a plan may lie {size} "
            "above its optimum. Raise controller.work_limit and time_limit."
        )
    if steps := totals.count("controller.fallback"):
        yield (
            f"No plan was found for {steps:,} of {totals.steps:,} steps, so the rules decided them. The "
            "log gives the cause, and the column controller.fallback marks these steps. If the solver "
            "ran out of time, raise controller.time_limit."
        )
    if steps := totals.count("controller.not_converged"):
        yield (
            f"In {steps:,} of {totals.steps:,} steps the plan had not converged with the networks' "
            "models, so it may cost more than the optimum. The plant has checked their limits as usual. "
            "Before you take the cost as the optimum, look at the steps that the column "
            "controller.not_converged marks."
        )
    if steps := totals.count(column := "controller.large_window_tolerance"):
        yield Minor(
            f"In {steps:,} of {totals.steps:,} steps the window had many decisions in a network, so it was planned "
            f"less exactly: the losses to {100 * totals.peak(column):.2g}% of the power in that network, and far "
            "steps more roughly. The plant has checked the limits as usual."
        )
