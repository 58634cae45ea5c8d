"""lagrelax as a solver of Pyomo's ``SolverFactory``."""

import math
from importlib.metadata import version
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from lagrelax import InputError, Result, solve
from lagrelax_plugins.models.common import (
    Values,
    patterns_and_constraints,
    values_of,
    worth_relaxing,
)
from lagrelax_plugins.models.pyomo_models import PyomoModel

_CONDITIONS = {
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "iteration_limit": TerminationCondition.maxIterations,
    "interrupted": TerminationCondition.userInterrupt,
}
# They concern the files that other solvers are given.
_IGNORED = ("symbolic_solver_labels", "keepfiles", "report_timing", "suffixes", "io_options")


class PyomoSolver:
    """`options` takes every argument of `lagrelax.solve`. `result` is that of the last run."""

    name = "lagrelax"

    def __init__(self, options: dict[str, Any] | None = None, **more: Any) -> None:
        self.options = Bunch(**(options or {}), **more)
        self.result: Result | None = None

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        timelimit: float | None = None,
        load_solutions: bool = True,
        warmstart: bool = False,
        options: dict[str, Any] | None = None,
        **more: Any,
    ) -> Any:
        converted = PyomoModel(model)
        given = {**self.options, **(options or {}), **more}
        arguments = {key: value for key, value in given.items() if key not in _IGNORED}
        if (
            limit := timelimit if timelimit is not None else arguments.get("timelimit")
        ) is not None:
            arguments["time_limit"] = limit
        arguments.pop("timelimit", None)
        patterns, constraints = patterns_and_constraints(arguments.pop("relax", ()))
        if (
            not (names := converted.row_names(constraints))
            and constraints
            and converted.constraints
        ):
            raise InputError("none of the constraints in relax is an active row of the model")
        if warmstart:
            arguments["start"] = {
                v.name: v.value for v in converted.variables if v.value is not None
            }
        arguments.setdefault("verbose", tee)
        relax = worth_relaxing(converted.problem, patterns + names, arguments.get("method"))
        self.result = result = solve(converted.problem, relax=relax, **arguments)
        if tee:
            print(result, *result.notes, sep="\n")
        values = values_of(converted.problem, result)
        results = _results(converted, result, values)
        if values.x is not None and not load_solutions:
            _attach(results, converted, values)
        elif load_solutions:
            _load(model, converted, values)
        return results

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(each) for each in version("lagrelax").split(".") if each.isdecimal())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        pass


def _results(converted: PyomoModel, result: Result, values: Values) -> Any:
    results, problem = SolverResults(), converted.problem
    unnamed = TerminationCondition.other if values.x is None else TerminationCondition.feasible
    condition = _CONDITIONS.get(result.status, unnamed)
    solver, summary = results.solver, results.problem
    solver.termination_condition = TerminationCondition.optimal if values.is_optimal else condition
    is_stopped = result.status in ("time_limit", "iteration_limit", "interrupted")
    other = SolverStatus.aborted if is_stopped else SolverStatus.warning
    solver.name, solver.status = "lagrelax", SolverStatus.ok if values.is_optimal else other
    solver.termination_message = " ".join([f"{result.status}.", *result.notes])
    solver.wallclock_time = result.solve_seconds
    sign = 1 if problem.sense == "min" else -1
    bound = -sign * math.inf if result.bound is None else result.bound
    reached = sign * math.inf if values.objective is None else values.objective
    summary.lower_bound, summary.upper_bound = (bound, reached)[::sign]
    summary.name, summary.sense = problem.name, pyo.minimize if sign > 0 else pyo.maximize
    summary.number_of_constraints, summary.number_of_variables = problem.matrix.shape
    summary.number_of_nonzeros = problem.matrix.rows.size
    return results


def _load(model: Any, converted: PyomoModel, values: Values) -> None:
    for variable, value in _pairs(converted, values):
        variable.set_value(value, skip_validation=True)
    slopes = () if values.reduced_costs is None else values.reduced_costs.tolist()
    if (suffix := _imported(model, "dual")) is not None:
        suffix.update(_duals(converted, values))
    if (suffix := _imported(model, "rc")) is not None:
        suffix.update(e for e in zip(converted.variables, slopes, strict=False) if not e[0].fixed)


def _imported(model: Any, name: str) -> Any:
    """The suffix of this name, emptied, or None."""
    if not (isinstance(suffix := model.component(name), pyo.Suffix) and suffix.import_enabled()):
        return None
    suffix.clear_all_values()
    return suffix


def _pairs(converted: PyomoModel, values: Values) -> list[tuple[Any, float]]:
    """Each free variable with its value."""
    if values.x is None:
        return []
    pairs = zip(converted.variables, values.x.tolist(), strict=False)
    return [each for each in pairs if not each[0].fixed] + converted.idle_values()


def _duals(converted: PyomoModel, values: Values) -> list[tuple[Any, float]]:
    pairs = [(converted.constraints[row], dual) for row, dual in values.duals.items()]
    is_whole = values.reduced_costs is not None
    return pairs + [(each, 0.0) for each in (converted.idle_constraints() if is_whole else ())]


def _attach(results: Any, converted: PyomoModel, values: Values) -> None:
    """In the form that ``model.solutions.load_from`` reads."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if values.is_optimal else SolutionStatus.feasible
    for variable, value in _pairs(converted, values):
        symbols.addSymbol(variable, variable.name)
        solution.variable[variable.name] = {"Value": value}
    slopes = () if values.reduced_costs is None else values.reduced_costs.tolist()
    for variable, slope in zip(converted.variables, slopes, strict=False):
        if not variable.fixed:
            solution.variable[variable.name]["Rc"] = slope
    for constraint, dual in _duals(converted, values):
        symbols.addSymbol(constraint, constraint.name)
        solution.constraint[constraint.name] = {"Dual": dual}
    results.solution.insert(solution)
    results._smap = symbols
