"""Find out why a step ends with a violation. Each reason states only what is known to be true in that step."""

from __future__ import annotations

import math
from collections.abc import Iterator

from controllers.base import Controller
from controllers.rule_based.rules import RulesController
from cosim.engine.control.external import ExternalController
from cosim.engine.controller import ControllerSimulator
from cosim.output.reasons import BY_OUTCOME
from cosim.output.rows import Record
from scenarios.messages import Verdict
from scenarios.settings.events import DeviceEvent, Event, Outage
from scenarios.settings.faults import SetpointFault
from scenarios.settings.sensors import SensorFault
from scenarios.study import Study


def violation_reasons(study: Study, control: ControllerSimulator, record: Record) -> dict[str, str]:
    """By carrier, for each network that has a violation: why it was not removed, and where it came from."""
    settled, verdict = record.settled, record.settled.state.verdict
    carriers = [carrier for carrier in settled.networks if _broken(verdict, carrier)]
    if not carriers:
        return {}
    events = [event for event in study.scenario.events if settled.step in event.steps(study.clock)]
    why_not_removed = " ".join(_why_not_removed(study, control, record, events))
    surprises = list(_surprises(study, control, record, events)) if _has_plan(record) else []
    expected = (
        _expected_verdict(control, record) if surprises and study.scenario.controller.networks else None
    )
    reasons = {}
    for carrier in carriers:
        if expected is not None and not _broken(expected, carrier) & _broken(verdict, carrier):
            origin = (
                f" It comes from {' or '.join(surprises)}: with the same setpoints, the controller's model and "
                "forecast keep this limit."
            )
        elif any(isinstance(event, Outage) and event.network == carrier for event in events):
            origin = " An outage or a switching event is in force in this network."
        elif any(isinstance(event, DeviceEvent) and not isinstance(event, SetpointFault) for event in events):
            origin = " A device has failed or is derated in this step."
        else:
            origin = ""
        is_cut_off = all(quantity == "cut_off" for _, quantity in _broken(verdict, carrier))
        reasons[carrier] = ("No dispatch can reconnect it." if is_cut_off else why_not_removed) + origin
    return reasons


def _broken(verdict: Verdict, carrier: str) -> set[tuple[str, str]]:
    return {(v.element, v.quantity) for v in verdict.violations if v.network == carrier}


def _has_plan(record: Record) -> bool:
    """Whether an optimising controller planned this step."""
    return record.notes.get("controller.fallback") == 0


def _why_not_removed(
    study: Study, control: ControllerSimulator, record: Record, events: list[Event]
) -> Iterator[str]:
    scenario, controller = study.scenario, control.controller
    if record.outcome == "not_measured":
        yield BY_OUTCOME[record.outcome]
        return
    if isinstance(controller, RulesController):
        yield "The rule-based controller does not look at network limits. The optimising controllers do."
    elif isinstance(controller, ExternalController):
        yield "The controller is external, so it is not asked to revise a step."
    elif type(controller).revise is Controller.revise:
        yield "The controller has no method revise, so it cannot answer a violation."
    elif scenario.on_violation != "redispatch":
        yield f"Redispatch is off, because on_violation is {scenario.on_violation}."
    elif not scenario.max_retries:
        yield "Redispatch is off, because max_retries is 0."
    elif record.notes.get("controller.fallback"):
        yield "No plan was found, so the rules decided this step. They do not look at network limits."
    elif record.outcome == "out_of_retries":
        yield BY_OUTCOME[record.outcome]
    elif _has_plan(record):
        yield "The controller found no dispatch that removes it in this step without shedding demand."
    else:
        yield "The controller was asked to revise the step, and gave no new setpoints."
    if _has_plan(record) and not scenario.controller.networks:
        yield "The plan does not include the networks, because controller.networks is false."
    for local in control.locals:
        if local.why_setpoints_remain():
            yield f"The local controller {local.name} may keep its setpoints in a repeat of the step."
    if any(isinstance(event, SetpointFault) for event in events):
        yield "Some setpoints are delayed or lost in this step."


def _surprises(
    study: Study, control: ControllerSimulator, record: Record, events: list[Event]
) -> Iterator[str]:
    """Each way in which this step of the plant can differ from the controller's model and forecast."""
    seen, true, step = control.observation, record.settled.inputs, record.settled.step
    pairs = ((values[0], true[key]) for key, values in seen.forecast.items() if key in true)
    if not all(math.isclose(*pair, rel_tol=1e-5, abs_tol=1e-8) for pair in pairs):
        yield "a forecast error"
    # The controller takes an event that was not announced to last, so the end of one is a surprise too.
    changes = [event for event in study.scenario.events if isinstance(event, DeviceEvent | Outage)]
    if any(
        step in (event.steps(study.clock).start, event.steps(study.clock).stop)
        for event in changes
        if not event.announced and not isinstance(event, SetpointFault)
    ):
        yield "an event that was not announced"
    if any(isinstance(event, SensorFault) for event in events):
        yield "a faulty sensor"
    if study.model or any(device.simulator for device in study.scenario.devices.values()):
        yield "a difference between the controller's model and the plant"


def _expected_verdict(control: ControllerSimulator, record: Record) -> Verdict | None:
    """Try the setpoints that the plant got on the controller's model. None if that has a longer step."""
    if control.observer.ratio > 1:
        return None
    known = control.observer.model.ranges
    setpoints = {
        name: {key: value for key, value in sent.items() if key in known[name]}
        for name, sent in record.settled.requested.items()
        if name in known
    }
    return control.observation.trial(setpoints).verdict
