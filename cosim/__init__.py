"""Closed-loop studies of integrated energy systems.

The public API is what this module exports. Each name is imported on first use, so the command line starts fast.
"""

from __future__ import annotations

import importlib
import importlib.util
from pathlib import Path
from typing import Any

_EXPORTS = {
    "load": "cosim.loading.load",
    "run": "cosim.running",
    "resume": "cosim.running",
    "compare": "cosim.experiments.compare",
    "sweep": "cosim.experiments.sweep",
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
    "MilpController": "controllers.mpc.milp",
    "Window": "controllers.model.window",
    "Part": "controllers.model.window",
    "Device": "cosim.loading.device",
    "DeviceStep": "simulators.devices.base",
    "Moment": "simulators.devices.base",
    "fields": "cosim.fields",
    "make_env": "cosim.gym.make",
    "PlantSimulator": "cosim.engine.standalone",
    "ControllerSimulator": "cosim.engine.standalone",
}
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
