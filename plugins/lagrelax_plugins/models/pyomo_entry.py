"""Importing this makes ``SolverFactory("lagrelax")`` known to Pyomo."""

from typing import Any

from pyomo.opt import SolverFactory


def _new_solver(**arguments: Any) -> Any:
    from lagrelax_plugins.models.pyomo_solver import PyomoSolver

    return PyomoSolver(**arguments)


def register() -> None:
    SolverFactory.register("lagrelax", doc="Lagrangian relaxation")(_new_solver)


if "lagrelax" not in SolverFactory:
    register()
