"""What a controller may know. Nothing in it can be used to change the plant."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

from controllers.model.announcements import Announcements
from cosim.engine.trials import trial
from scenarios.controller_model import coarse_states, controller_model
from scenarios.messages import Observation, read_only
from scenarios.study import Study
from simulators.forecasts.forecaster import Outlook
from simulators.plant import Plant, PlantState
from simulators.signals import Signals


class Observer:
    """Turns the plant's state into measurements on the controller's clock."""

    def __init__(self, study: Study, signals: Signals) -> None:
        self.study, self.signals = study, signals
        self.ratio = study.scenario.controller.plant_steps(study.clock)

    @cached_property
    def model(self) -> Plant:
        """Most controllers try nothing, so it is built on the first trial."""
        return Plant(controller_model(self.study))

    @cached_property
    def _announcements(self) -> Announcements:
        """Worked out once, since each announced outage takes a solve of its network."""
        return Announcements(self.model.scenario.events, self.model.clock, self.model.networks)

    def observe(self, step: int, state: PlantState, outlook: Outlook) -> Observation:
        """`step` is the plant's. It may lie within one of the controller's."""
        clock, (own_step, offset) = self.study.clock, divmod(step, self.ratio)
        read = self.signals.sensors.measured(step, state)
        if self.ratio > 1:
            states, ledgers = (coarse_states(s, self.ratio, offset) for s in (read.states, state.ledgers))
            read = replace(read, states=states, ledgers=ledgers)
        seen = partial(
            Observation,
            step=own_step,
            time=clock.time(step),
            step_h=clock.step_s * self.ratio / 3600,
            steps_left=clock.steps // self.ratio - own_step,
            forecast=outlook.forecast,
            outcomes=outlook.outcomes,
            long_term_forecast=outlook.long_term,
            **read_only(vars(read)),
        )
        return seen(trial=lambda setpoints: trial(self.model, self._announcements, read, seen(), setpoints))
