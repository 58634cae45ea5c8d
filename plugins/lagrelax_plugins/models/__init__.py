"""Exchanges whole models with other tools. A modelling library is imported only for its models."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any

from lagrelax import InputError, Problem, hookimpl
from lagrelax_plugins.models.highs_models import HighsLink, convert_highs
from lagrelax_plugins.models.mps_writer import write_mps
from lagrelax_plugins.models.ortools_models import OrtoolsLink, convert_ortools, from_ortools
from lagrelax_plugins.models.scenario_models import joined

__all__ = [
    "CvxpySolver",
    "PulpSolver",
    "from_ortools",
    "register_pyomo",
    "scenario_program",
    "write_mps",
]

CvxpySolver: Any
PulpSolver: Any
_SOLVERS = {"CvxpySolver": "cvxpy_solver", "PulpSolver": "pulp_solver"}


@hookimpl(trylast=True)
def lagrelax_model(
    model: object, constraints: Sequence[object]
) -> tuple[Problem, list[str]] | None:
    libraries = _libraries_of(model)
    if "pyomo" in libraries:
        from lagrelax_plugins.models.pyomo_models import PyomoModel

        converted = PyomoModel(model)
        return converted.problem, converted.row_names(constraints)
    if "pulp" in libraries:
        from lagrelax_plugins.models.pulp_models import PulpModel

        return (own := PulpModel(model)).problem, own.row_names(constraints)
    if "linopy" in libraries:
        from lagrelax_plugins.models.linopy_models import convert_linopy

        return convert_linopy(model, constraints)
    if "highspy" in libraries:
        return convert_highs(model, constraints)
    if "cvxpy" in libraries:
        raise InputError(
            "for CVXPY, call problem.solve(solver=lagrelax_plugins.models.CvxpySolver())"
        )
    return convert_ortools(model, constraints) if "ortools" in libraries else None


@hookimpl(trylast=True)
def lagrelax_link(model: object) -> object:
    libraries = _libraries_of(model)
    if "pyomo" in libraries:
        from lagrelax_plugins.models.pyomo_solver import PyomoLink

        return PyomoLink(model)
    if "pulp" in libraries:
        from lagrelax_plugins.models.pulp_solver import PulpLink

        return PulpLink(model)
    if "linopy" in libraries:
        from lagrelax_plugins.models.linopy_models import LinopyLink

        return LinopyLink(model)
    if "highspy" in libraries:
        return HighsLink(model)
    return OrtoolsLink(model) if "ortools" in libraries else None


def scenario_program(
    build: Callable[[Any], object], probabilities: Mapping[Any, float], *stages: Any
) -> Problem:
    """The program whose objective is the mean of the scenarios' own.

    :param build: Returns the model of one scenario: a `Problem`, or one of a modelling library.
    :param probabilities: For each scenario. With more than two stages, a scenario is a tuple of
        the outcomes that become known one after another.
    :param stages: For each stage but the last, the variables that are decided then: names or
        patterns, or a function that takes the model and returns its own variables.
    """
    if not callable(build):
        raise InputError("build must be a function that returns the model of one scenario")
    if not stages:
        raise InputError("name the variables that are decided first, after the probabilities")

    def converted(scenario: object) -> tuple[object, Problem, Callable[[object], str | None]]:
        if isinstance(model := build(scenario), Problem):
            return model, model, lambda _: None
        if (found := lagrelax_model(model, ())) is None:
            raise InputError(f"for {scenario!r}, build gave a {type(model).__name__}, not a model")
        link: Any = lagrelax_link(model)
        return model, found[0], link.name_of

    return joined(converted, probabilities, stages)


def _libraries_of(model: object) -> set[str]:
    return {each.__module__.partition(".")[0] for each in type(model).__mro__}


def register_pyomo() -> None:
    """Make ``SolverFactory("lagrelax")`` known to Pyomo, as importing lagrelax does already."""
    import_module(f"{__name__}.pyomo_entry").register()


def __getattr__(name: str) -> Any:
    """The solvers derive from their libraries' classes, so they exist only once asked for."""
    if name not in _SOLVERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_SOLVERS[name]}"), name)
