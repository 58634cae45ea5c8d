"""What the converters and the solver interfaces of all libraries share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lagrelax import FloatArray, InputError, Matrix, Problem, Result

# A relaxed point that breaks a row by more is not loaded into a model.
_MOST_VIOLATION = 1e-4


def whole_model(
    costs: ArrayLike,
    matrix: Any,
    row_lower: FloatArray,
    row_upper: FloatArray,
    *,
    lower: FloatArray,
    upper: FloatArray,
    row_names: Callable[[], list[str]],
    **more: Any,
) -> Problem:
    """A Problem holds no crossed bounds, so they give way to one more row, 0 ≥ 1."""
    names = row_names
    if (lower > upper).any() or (row_lower > row_upper).any():
        own = Matrix.of(matrix)
        matrix = Matrix(own.shape[0] + 1, own.starts, own.rows, own.values)
        row_lower, row_upper = (
            np.append(np.minimum(row_lower, row_upper), 1),
            np.append(row_upper, np.inf),
        )
        lower = np.minimum(lower, upper)

        def names() -> list[str]:
            return distinct([*row_names(), "crossed_bounds"], "r")

    limits: dict[str, Any] = {"lower": lower, "upper": upper, "whole_model": True}
    return Problem(costs, matrix, row_lower, row_upper, row_names=names, **limits, **more)


def worth_relaxing(problem: Problem, relax: list[str], method: object) -> list[str]:
    """`auto` solves an LP whole in any case, and then has the duals of all rows."""
    return relax if problem.integer.any() or method not in (None, "auto") else []


class Values(NamedTuple):
    """A result as a modeller reads it. None stands for what is not known."""

    x: FloatArray | None
    objective: float | None
    """Only of a feasible point, as it then limits the optimum."""
    duals: dict[int, float]
    """By row, for those that were relaxed."""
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
    reduced_costs = None
    if is_linear and result.bound is not None and len(duals) == problem.row_lower.size:
        y = np.array([duals[row] for row in range(len(duals))])
        reduced_costs = problem.costs - problem.matrix.transpose_dot(y)
    if point is None:
        return Values(None, None, duals, reduced_costs, False)
    is_feasible = result.incumbent is not None or result.status == "optimal"
    objective = point.objective if is_feasible else None
    return Values(np.asarray(point.x), objective, duals, reduced_costs, is_done)


def leaves(items: Iterable[Any], is_leaf: Callable[[Any], bool], library: str) -> Iterator[Any]:
    """The constraints in any nesting of lists, dictionaries and the library's own containers."""
    for item in items:
        if is_leaf(item):
            yield item
        elif isinstance(item, Mapping) or callable(getattr(item, "values", None)):
            inner = list(item.values())
            # A single Pyomo component lists itself.
            yield from leaves((repr(item) if e is item else e for e in inner), is_leaf, library)
        elif isinstance(item, Iterable) and not isinstance(item, str | bytes):
            yield from leaves(item, is_leaf, library)
        else:
            raise InputError(f"relax takes names and {library} constraints, not {item!r:.60}")


def patterns_and_constraints(relax: object) -> tuple[list[str], list[object]]:
    items = list(relax) if isinstance(relax, list | tuple | set) else [relax]
    return [each for each in items if isinstance(each, str)], [
        each for each in items if not isinstance(each, str)
    ]


def foreign(name: object) -> InputError:
    return InputError(f"the constraint {name} in relax is no part of this model")


def distinct(names: list[str], prefix: str) -> list[str]:
    """Names that are missing or repeated are numbered."""
    given, used = set(names), dict[str, None]()
    if len(given) == len(names) and "" not in given:
        return names
    for number, name in enumerate(names, start=1):
        if not name or name in used:
            name = f"{name or prefix}{number}"
            while name in given or name in used:
                name += "_"
        used[name] = None
    return list(used)


def numbers(values: Iterable[float | None], missing: float) -> FloatArray:
    vector = np.array(list(values), float)
    return np.where(np.isnan(vector), missing, vector)
