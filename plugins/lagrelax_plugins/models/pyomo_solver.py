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
    variables, constraints = converted.variables, converted.constraints
    for variable, value in zip(
        variables, () if values.x is None else values.x.tolist(), strict=False
    ):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
    slopes = () if values.reduced_costs is None else values.reduced_costs.tolist()
    for name, pairs in (
        ("dual", [(constraints[row], dual) for row, dual in values.duals.items()]),
        ("rc", [pair for pair in zip(variables, slopes, strict=False) if not pair[0].fixed]),
    ):
        if isinstance(suffix := model.component(name), pyo.Suffix) and suffix.import_enabled():
            suffix.clear_all_values()
            suffix.update(pairs)


def _attach(results: Any, converted: PyomoModel, values: Values) -> None:
    """In the form that ``model.solutions.load_from`` reads."""
    assert values.x is not None
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if values.is_optimal else SolutionStatus.feasible
    for at, variable in enumerate(converted.variables):
        if not variable.fixed:
            symbols.addSymbol(variable, variable.name)
            solution.variable[variable.name] = entry = {"Value": float(values.x[at])}
            entry |= {} if values.reduced_costs is None else {"Rc": float(values.reduced_costs[at])}
    for row, dual in values.duals.items():
        symbols.addSymbol(constraint := converted.constraints[row], constraint.name)
        solution.constraint[constraint.name] = {"Dual": dual}
    results.solution.insert(solution)
    results._smap = symbols
