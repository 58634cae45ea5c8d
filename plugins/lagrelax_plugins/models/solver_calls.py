"""What the solver interfaces share: a library's arguments going in, and values coming out."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lagrelax import FloatArray, InputError, Problem, Result, solve

# A relaxed point that breaks a row by more is not loaded into a model.
_MOST_VIOLATION = 1e-4


@dataclass(frozen=True)
class UsualArguments:
    """The arguments that a library's own solvers take."""

    honoured: Mapping[str, str]
    """With the name of each in `lagrelax.solve`. None leaves the default."""
    ignored: Collection[str]
    """These concern the files through which other solvers get a model."""
    unsupported: Collection[str]
    """These are taken only while they ask for nothing."""

    def translated(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """As arguments of `lagrelax.solve`, which refuses any name that it does not know."""
        arguments = {}
        for name, value in given.items():
            if name in self.unsupported:
                if value:
                    raise InputError(f"lagrelax does not support the argument {name}={value!r}")
            elif name not in self.ignored and not (name in self.honoured and value is None):
                arguments[self.honoured.get(name, name)] = value
        return arguments


def patterns_and_constraints(relax: object) -> tuple[list[str], list[object]]:
    items = list(relax) if isinstance(relax, list | tuple | set) else [relax]
    patterns = [each for each in items if isinstance(each, str)]
    return patterns, [each for each in items if not isinstance(each, str)]


def solve_and_report(
    problem: Problem,
    relax: list[str],
    arguments: Mapping[str, Any],
    *,
    prints: bool,
    log: str | os.PathLike[str] | None,
) -> Result:
    """Solve, and give the summary and the notes to standard output and to the file `log`."""
    # `auto` solves an LP whole in any case, and then has the duals of all rows.
    if not problem.integer.any() and arguments.get("method") in (None, "auto"):
        relax = []
    # A path that cannot be written must fail before the run.
    _write_log(log, "")
    result = solve(problem, relax=relax, **{"verbose": prints, **arguments})
    report = "\n".join([str(result), *result.notes, ""])
    if prints:
        print(report, end="")
    _write_log(log, report)
    return result


def _write_log(path: str | os.PathLike[str] | None, text: str) -> None:
    if not path:
        return
    try:
        Path(path).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: cannot write it: {error.strerror}") from None


class Values(NamedTuple):
    """A result as a modeller reads it. None stands for what is not known."""

    x: FloatArray | None
    objective: float | None
    """Only of a feasible point, as it then limits the optimum."""
    duals: dict[int, float]
    """By row, for those that were relaxed, or for all if prices were asked for."""
    reduced_costs: FloatArray | None
    is_optimal: bool
    """Within the tolerances that were asked for."""


def values_of(problem: Problem, result: Result) -> Values:
    """A relaxed point counts only where no variable is integer and the run has converged."""
    is_linear, is_done = not problem.integer.any(), result.status in ("optimal", "converged")
    is_near = result.relaxed is not None and result.relaxed.max_violation <= _MOST_VIOLATION
    point = result.incumbent or (result.relaxed if is_linear and is_done and is_near else None)
    relaxed, duals = result.setup.get("relaxed_rows"), {}
    # A MIP solver that had the whole model leaves no multipliers.
    if (
        result.bound is not None
        and result.status != "infeasible"
        and (is_linear or relaxed or not result.setup["integer"])
    ):
        names = relaxed if isinstance(relaxed, list) else problem.row_names
        found = zip(
            map(problem.row_names.find, names), np.asarray(result.multipliers), strict=False
        )
        duals = {row: float(dual) for row, dual in found if row is not None}
    if result.prices is not None:
        duals = dict(enumerate(problem.row_names.split(result.prices)[0].tolist()))
    reduced_costs, is_priced = None, result.prices is not None
    if (is_priced or (is_linear and result.bound is not None)) and len(duals) == len(
        problem.row_names
    ):
        y = np.array([duals[row] for row in range(len(duals))])
        own = problem.helpers.own if problem.helpers else problem.variable_names
        reduced_costs = (problem.costs - problem.matrix.transpose_dot(y))[: len(own)]
    if point is None:
        return Values(None, None, duals, reduced_costs, False)
    is_feasible = result.incumbent is not None or result.status == "optimal"
    objective = point.objective if is_feasible else None
    return Values(np.asarray(point.x), objective, duals, reduced_costs, is_done)


def loadable(problem: Problem, result: Result) -> Values:
    if (values := values_of(problem, result)).x is None:
        raise InputError(f"the result has no solution to load; its status is {result.status}")
    return values
