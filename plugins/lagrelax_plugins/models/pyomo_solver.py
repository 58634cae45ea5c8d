"""lagrelax as a solver of Pyomo's ``SolverFactory``."""

import math
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from lagrelax import FloatArray, InputError, Result
from lagrelax_plugins.models.pyomo_models import PyomoModel
from lagrelax_plugins.models.solver_calls import (
    UsualArguments,
    Values,
    loadable,
    patterns_and_constraints,
    solve_and_report,
    values_of,
)

_CONDITIONS = {
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "iteration_limit": TerminationCondition.maxIterations,
    "interrupted": TerminationCondition.userInterrupt,
}
_USUAL = UsualArguments(
    honoured={
        "timelimit": "time_limit",
        "rel_gap": "gap",
        "abs_gap": "absolute_gap",
        "threads": "threads",
    },
    ignored=(
        *("solver_io", "io_options", "keepfiles", "symbolic_solver_labels", "file_determinism"),
        *("skip_trivial_constraints", "output_fixed_variable_bounds", "report_timing", "suffixes"),
        *("validate", "use_signal_handling", "save_results"),
    ),
    unsupported=(
        *("executable", "solnfile", "warmstart_file", "options_string", "solver_options"),
        *("select", "working_dir", "raise_exception_on_nonoptimal_result"),
    ),
)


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
        log, arguments = given.pop("logfile", None), _USUAL.translated(given)
        if timelimit is not None:
            arguments["time_limit"] = timelimit
        patterns, constraints = patterns_and_constraints(arguments.pop("relax", ()))
        names = converted.row_names(constraints)
        if constraints and not names and converted.constraints:
            raise InputError("none of the constraints in relax is an active row of the model")
        if warmstart:
            pairs = zip(converted.problem.variable_names, converted.variables, strict=False)
            arguments["start"] = {name: v.value for name, v in pairs if v.value is not None}
        self.result = result = solve_and_report(
            converted.problem, patterns + names, arguments, prints=bool(tee), log=log
        )
        StaleFlagManager.mark_all_as_stale()
        values = values_of(converted.problem, result)
        results = _results(converted, result, values)
        if load_solutions:
            _load(model, converted, values)
        elif values.x is not None:
            solution, results._smap = _solution(converted, values)
            results.solution.insert(solution)
        # From there, ``store_to`` and the `pyomo` command write it out. A block has no such place.
        if load_solutions and hasattr(model, "solutions"):
            model.solutions.clear()
            if values.x is not None:
                solution, symbols = _solution(converted, values)
                model.solutions.add_symbol_map(symbols)
                model.solutions.add_solution(solution, id(symbols))
        return results

    def set_options(self, options: Mapping[str, Any] | str) -> None:
        """From a mapping, or from a text such as ``"gap=0.01 threads=2"``."""
        for key, value in (Bunch(options) if isinstance(options, str) else options).items():
            if value is not None:
                self.options[key] = {"true": True, "false": False}.get(str(value).lower(), value)

    def config_block(self, init: bool = False) -> Any:
        """The arguments that the `pyomo` command takes for this solver."""
        from pyomo.scripting.solve_config import default_config_block

        return default_config_block(self, init)[0]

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


class PyomoLink:
    def __init__(self, model: Any) -> None:
        self._model = model

    def name_of(self, item: object) -> str | None:
        return str(item.name) if isinstance(item, ComponentBase) else None

    def load(self, result: Result) -> None:
        converted = PyomoModel(self._model)
        _load(self._model, converted, loadable(converted.problem, result))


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
    for variable, value in _by_variable(converted, values.x):
        variable.set_value(value, skip_validation=True)
    # As with Pyomo's own solvers, the next change of a fresh value makes the others stale.
    StaleFlagManager.mark_all_as_stale(delayed=True)
    known = {"dual": _duals(converted, values), "rc": _by_variable(converted, values.reduced_costs)}
    for name, suffix in active_import_suffix_generator(model):
        suffix.clear_all_values()
        suffix.update(known.get(name, ()))


def _by_variable(converted: PyomoModel, vector: FloatArray | None) -> list[tuple[Any, float]]:
    """Each free variable with its entry."""
    if vector is None:
        return []
    pairs = zip(converted.variables, vector.tolist(), strict=True)
    return [each for each in pairs if not each[0].fixed]


def _duals(converted: PyomoModel, values: Values) -> list[tuple[Any, float]]:
    rows = converted.constraints
    pairs = [(rows[row], dual) for row, dual in values.duals.items() if row < len(rows)]
    is_whole = values.reduced_costs is not None
    return pairs + [(each, 0.0) for each in (converted.idle_constraints if is_whole else ())]


def _solution(converted: PyomoModel, values: Values) -> tuple[Any, Any]:
    """In the form that ``model.solutions.load_from`` reads."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if values.is_optimal else SolutionStatus.feasible
    # A variable of another model may share its name with one of this model.
    names = dict(zip(map(id, converted.variables), converted.problem.variable_names, strict=False))
    for variable, value in _by_variable(converted, values.x):
        symbols.addSymbol(variable, names[id(variable)])
        solution.variable[names[id(variable)]] = {"Value": value}
    for variable, slope in _by_variable(converted, values.reduced_costs):
        solution.variable[names[id(variable)]]["Rc"] = slope
    for constraint, dual in _duals(converted, values):
        symbols.addSymbol(constraint, constraint.name)
        solution.constraint[constraint.name] = {"Dual": dual}
    return solution, symbols
