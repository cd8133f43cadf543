"""Closed-loop studies of integrated energy systems.

The public API is what this module exports. Each name is imported on first use, so the command line starts fast.
"""

from __future__ import annotations

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

_EXPORTS = {
    "load": "cosim.loading.load",
    "run": "cosim.running",
    "resume": "cosim.running",
    "compare": "cosim.experiments.compare",
    "sweep": "cosim.experiments.sweep",
    "plot_scores": "cosim.experiments.plotting",
    "RunError": "cosim.running",
    "Results": "cosim.results",
    "InputError": "scenarios.core.errors",
    "Scenario": "scenarios.scenario",
    "Study": "scenarios.study",
    "Controller": "controllers.base",
    "System": "controllers.base",
    "Observation": "scenarios.messages",
    "Verdict": "scenarios.messages",
    "Trial": "scenarios.messages",
    "Linearisation": "networks.linearisation",
    "MilpController": "controllers.mpc.milp",
    "Window": "controllers.model.window",
    "Part": "controllers.model.window",
    "Device": "cosim.loading.device",
    "DeviceStep": "simulators.devices.base",
    "Moment": "scenarios.devices.moment",
    "Flexibility": "scenarios.devices.flexibility",
    "StoredEnergy": "scenarios.devices.flexibility",
    "fields": "cosim.fields",
    "make_env": "cosim.gym.make",
    "GymController": "cosim.gym.controller",
    "DeviceSimulator": "cosim.engine.devices.simulator",
    "NetworkSimulator": "cosim.engine.network",
    "PlantSimulator": "cosim.engine.plant",
    "ControllerSimulator": "cosim.engine.controller",
}

if TYPE_CHECKING:
    # Editors and type checkers read these. They see no `__getattr__`, so a misspelt name is an error to them.
    from controllers.base import Controller as Controller
    from controllers.base import System as System
    from controllers.model.window import Part as Part
    from controllers.model.window import Window as Window
    from controllers.mpc.milp import MilpController as MilpController
    from cosim import fields as fields
    from cosim.engine.controller import ControllerSimulator as ControllerSimulator
    from cosim.engine.devices.simulator import DeviceSimulator as DeviceSimulator
    from cosim.engine.network import NetworkSimulator as NetworkSimulator
    from cosim.engine.plant import PlantSimulator as PlantSimulator
    from cosim.experiments.compare import compare as compare
    from cosim.experiments.plotting import plot_scores as plot_scores
    from cosim.experiments.sweep import sweep as sweep
    from cosim.gym.controller import GymController as GymController
    from cosim.gym.make import make_env as make_env
    from cosim.loading.device import Device as Device
    from cosim.loading.load import load as load
    from cosim.results import Results as Results
    from cosim.running import RunError as RunError
    from cosim.running import resume as resume
    from cosim.running import run as run
    from networks.linearisation import Linearisation as Linearisation
    from scenarios.core.errors import InputError as InputError
    from scenarios.devices.flexibility import Flexibility as Flexibility
    from scenarios.devices.flexibility import StoredEnergy as StoredEnergy
    from scenarios.devices.moment import Moment as Moment
    from scenarios.messages import Observation as Observation
    from scenarios.messages import Trial as Trial
    from scenarios.messages import Verdict as Verdict
    from scenarios.scenario import Scenario as Scenario
    from scenarios.study import Study as Study
    from simulators.devices.base import DeviceStep as DeviceStep
else:
    __all__ = list(_EXPORTS)

    def __getattr__(name: str) -> Any:
        if name not in _EXPORTS:
            raise AttributeError(f"module 'cosim' has no attribute {name!r}")
        module = importlib.import_module(_EXPORTS[name])
        return module if module.__name__ == f"cosim.{name}" else getattr(module, name)


def __dir__() -> list[str]:
    return sorted(_EXPORTS)


def _refuse_shadows() -> None:
    """The internal packages have common names, which a user's own file may take."""
    for package in ("controllers", "simulators", "networks", "scenarios"):
        spec = importlib.util.find_spec(package)
        if spec and spec.origin and Path(spec.origin).parent.parent != Path(__file__).parent.parent:
            raise ImportError(f'{spec.origin} hides the package "{package}" that ies-cosim needs: rename it.')


_refuse_shadows()
