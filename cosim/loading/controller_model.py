"""Load the controller's own model, and check that it can stand for the plant."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from scenarios.controller_model import believed, limits_within_step, split_periods, step_problems
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.core.notices import Minor, prefixed, some
from scenarios.devices.supply import demand_charges
from scenarios.schema.document import override
from scenarios.study import Study
from simulators.devices.stack_ageing import COUNTS
from simulators.plant import Plant

_MODEL = ("controller", "model")


def with_model(study: Study, build: Callable[[dict[str, Any]], Study]) -> Study:
    """The study with its `model`, where `controller.model` changes anything. `build` loads a scenario's data."""
    settings = study.scenario.controller
    if settings.model:
        model = _build(study, build)
        if problems := list(_mismatches(study, model)):
            raise InputError(problems)
        keys = ", ".join(key for key, _ in _dotted(settings.model, study.data))
        notices: list[str] = [
            Minor(f"controller.model: The controller's model differs from the plant in {keys}.")
        ]
        notices += [prefixed("controller.model", line) for line in model.notices if line not in study.notices]
        study = replace(
            study, model=model, files=study.files | model.files, notices=(*study.notices, *notices)
        )
    if settings.step_h and (problems := step_problems(believed(study), settings.step_h)):
        raise InputError(Problem(f"at this step, {problem}", ("controller", "step")) for problem in problems)
    if settings.step_h and settings.plant_steps(study.clock) > 1:
        lines = [
            prefixed("controller.step", line)
            for line in _what_a_long_step_hides(believed(study), settings.step_h)
        ]
        study = replace(study, notices=(*study.notices, *lines))
    return study


def _what_a_long_step_hides(study: Study, step_h: float) -> Iterator[str]:
    if within := _changes_within(study, step_h):
        yield (
            f"Plans see only the mean of what changes within their step: {some(within)}. "
            "So a bound may be missed, or demand go unserved. Choose a step on which these changes fall."
        )
    if split := split_periods(study, step_h):
        yield (
            f"A period of {some(split)} ends within a step, which is planned and ordered with the period "
            "that it starts in. A gate within a step closes at the step's start. Choose a step that "
            "divides these times."
        )
    charged = [
        name
        for name, charge in demand_charges(study.scenario.devices).items()
        if (charge.interval_h or 0.0) < step_h
    ]
    if charged:
        yield (
            f"The peaks of {some(charged)} are metered over less than a step. A setpoint that is held for "
            "the whole step cannot shave them, so the demand charge may be too high. Shorten "
            "controller.step."
        )


def _changes_within(study: Study, step_h: float) -> list[str]:
    clock, ratio = study.clock, study.clock.steps_in(step_h)
    spans = {f"events.{i}": e.steps(clock) for i, e in enumerate(study.scenario.events) if e.announced}
    return [
        *limits_within_step(study, step_h, ("max_charge", "max_discharge")),
        *(
            k
            for k, s in spans.items()
            if any(0 < at < clock.steps and at % ratio for at in (s.start, s.stop))
        ),
    ]


def _build(study: Study, build: Callable[[dict[str, Any]], Study]) -> Study:
    changes = dict(_dotted(study.scenario.controller.model, study.data))
    # What happens to the plant, and what stands in for it, is no part of a model.
    data = copy.deepcopy(
        {
            k: v
            for k, v in study.data.items()
            if k not in ("events", "simulators", "local_controllers", "variants")
        }
    )
    data["controller"].pop("model")
    for device in data["devices"].values():
        device.pop("simulator", None)
    problems = []
    for key, value in changes.items():
        try:
            data = override(data, key, value)
        except InputError as error:
            problems += [Problem(problem.message, (*_MODEL, key)) for problem in error.problems]
    try:
        model = build(data)
    except InputError as error:
        problems += [_under_its_override(problem, changes) for problem in error.problems]
    if problems:
        raise InputError(problems)
    known = model.scenario.devices
    events = [e for e in study.scenario.events if getattr(e, "device", None) in (None, *known)]
    return replace(model, scenario=model.scenario.model_copy(update={"events": events}))


def _dotted(
    changes: Mapping[str, Any], written: Mapping[str, Any], path: str = ""
) -> Iterator[tuple[str, Any]]:
    """Nested keys, as `--set controller.model.devices.…` makes them, change only what they name."""
    for key, value in changes.items():
        if isinstance(value, dict) and "type" not in value and isinstance(written.get(key), dict):
            yield from _dotted(value, written[key], f"{path}{key}.")
        else:
            yield f"{path}{key}", value


def _under_its_override(problem: Problem, changes: Mapping[str, Any]) -> Problem:
    path = [str(part) for part in problem.key]
    for key in reversed(list(changes)):
        if path[: len(parts := key.split("."))] == parts:
            return replace(problem, key=(*_MODEL, key, *problem.key[len(parts) :]))
    return Problem(f"in this model, {problem}", _MODEL)


def _mismatches(study: Study, model: Study) -> Iterator[Problem]:
    """A model may leave a device out, or describe it more simply. It cannot use what the plant does not have."""
    real, own = study.scenario, model.scenario
    for section in ("devices", "networks", "markets", "constraints"):
        for name in getattr(own, section).keys() - (known := getattr(real, section)).keys():
            yield Problem(f'the plant has no "{name}" under {section}. {suggest(name, known)}', _MODEL)
    for carrier in real.networks.keys() - own.networks.keys():
        remedy = "Keep it. To plan without networks, set controller.networks: false."
        yield Problem(f"the model has no network for {carrier}. {remedy}", _MODEL)
    for name, device in own.devices.items():
        if device.simulator:
            yield Problem(f"a simulator is part of the plant. Set devices.{name}.simulator there.", _MODEL)
    plant, twin = Plant(study), Plant(model)
    measured = plant.initial_state().states
    for name, state in twin.initial_state().states.items():
        if name not in measured:
            continue
        if unknown := [key for key in twin.ranges[name] if key not in plant.ranges[name]]:
            remedy = "Model it with no other setpoints than the plant's."
            yield Problem(f"the plant's {name} takes no setpoint {unknown[0]}. {remedy}", _MODEL)
        elif unknown := [key for key, value in state.items() if not _alike(value, measured[name], key)]:
            remedy = "Change its parameters, and keep its structure."
            yield Problem(
                f"the plant's {name} does not measure {unknown[0]} as the model needs it. {remedy}", _MODEL
            )


def _alike(value: Any, measured: Mapping[str, Any], key: str) -> bool:
    if key in COUNTS:
        return True
    return key in measured and (not isinstance(value, list | tuple) or len(value) == len(measured[key]))
