"""Find the built-in controller for a scenario's settings."""

from __future__ import annotations

import importlib

from controllers.base import Controller, make_controller
from scenarios.core.errors import InputError, Problem
from scenarios.settings.control import ControllerSettings, SolverSettings


def built_in(settings: ControllerSettings) -> Controller:
    """Each type has a module of its name. It is imported late, because Pyomo is slow to import."""
    family = "mpc" if isinstance(settings, SolverSettings) else "rule_based"
    importlib.import_module(f"controllers.{family}.{settings.type}")
    return make_controller(settings)


def check_solver_options(settings: ControllerSettings) -> None:
    if not isinstance(settings, SolverSettings):
        return
    key = "solver"
    try:
        if settings.solver != "highs":
            from controllers.solver.other_solver import OtherSolver

            OtherSolver(settings.solver, {}).check()
        key = "solver_options"
        if settings.solver_options and settings.solver != "highs":
            OtherSolver(settings.solver, settings.solver_options).check()
        elif settings.solver_options:
            from controllers.solver.highs import open_highs

            open_highs(settings.solver_options)
    except ValueError as error:
        raise InputError(Problem(str(error), ("controller", key))) from None
