"""Exchanges whole models with other tools. A modelling library is imported only for its models."""

from collections.abc import Sequence
from typing import Any

from lagrelax import Problem, hookimpl
from lagrelax_plugins.models.mps_writer import write_mps
from lagrelax_plugins.models.ortools_models import convert_ortools, from_ortools

__all__ = ["PulpSolver", "from_ortools", "register_pyomo", "write_mps"]

PulpSolver: Any


@hookimpl(trylast=True)
def lagrelax_model(
    model: object, constraints: Sequence[object]
) -> tuple[Problem, list[str]] | None:
    libraries = {each.__module__.partition(".")[0] for each in type(model).__mro__}
    if "pyomo" in libraries:
        from lagrelax_plugins.models.pyomo_models import PyomoModel

        converted = PyomoModel(model)
        return converted.problem, converted.row_names(constraints)
    if "pulp" in libraries:
        from lagrelax_plugins.models.pulp_models import PulpModel

        return (own := PulpModel(model)).problem, own.row_names(constraints)
    return convert_ortools(model, constraints) if "ortools" in libraries else None


def register_pyomo() -> None:
    """Make ``SolverFactory("lagrelax")`` known to Pyomo."""
    from pyomo.opt import SolverFactory

    from lagrelax_plugins.models.pyomo_solver import PyomoSolver

    SolverFactory.register("lagrelax", doc="Lagrangian relaxation")(PyomoSolver)


def __getattr__(name: str) -> Any:
    """`PulpSolver` derives from a class of PuLP, so it exists only once it is asked for."""
    if name != "PulpSolver":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from lagrelax_plugins.models.pulp_solver import PulpSolver

    return PulpSolver
