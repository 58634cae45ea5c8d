"""Whatever `start` may be, as the result of an imagined earlier run."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

from numpy.typing import ArrayLike

from lagrelax.errors import InputError
from lagrelax.problem.linking import with_copies
from lagrelax.problem.names import NamedVector
from lagrelax.problem.problem import Problem
from lagrelax.result.result import Incumbent, Result, load_any
from lagrelax.support.arrays import as_floats, as_vector

Start: TypeAlias = Result | Incumbent | Mapping[str, float] | ArrayLike | os.PathLike[str] | None


def planned_start(problem: Problem, start: Start) -> Result | None:
    result, helpers = _as_result(problem, start), problem.helpers
    if result is None or result.incumbent is None or helpers is None:
        return result
    x = result.incumbent.x
    x = {**x, **helpers.completed(x, problem.variable_names)}
    return replace(result, incumbent=replace(result.incumbent, x=x))


def _as_result(problem: Problem, start: Start) -> Result | None:
    if start is None:
        return None
    if isinstance(start, str | os.PathLike):
        start = load_any(start, problem)
    if isinstance(start, Result):
        if start.sense != problem.sense:
            raise InputError(
                f"the result to start from has the sense {start.sense}, unlike the problem"
            )
        return start
    if isinstance(start, Incumbent) and start.x and not any(b.implicit for b in problem.blocks):
        unknown = problem.variable_names.split(start.x)[1]
        if len(unknown) == len(start.x):
            raise InputError(
                f"the start names no variable of this problem, but {next(iter(unknown))!r}"
            )
    multipliers, x = ({}, None) if isinstance(start, Incumbent) else _parts(problem, start)
    solution = start if isinstance(start, Incumbent) else None if x is None else Incumbent(0.0, x)
    return Result(
        "", "interrupted", problem.sense, None, None, multipliers, None, solution, 0, 0, None, 0.0
    )


def _parts(
    problem: Problem, start: Mapping[str, float] | ArrayLike
) -> tuple[dict[str, float], Mapping[str, float] | None]:
    """The multipliers and the solution. What could be either counts as multipliers."""
    rows, variables = with_copies(problem).row_names, problem.variable_names
    variables = problem.helpers.own if problem.helpers else variables
    if not isinstance(start, Mapping):
        vector = as_floats("start", start)
        if vector.shape == (len(rows),):
            return dict(NamedVector(rows, as_vector("start", vector, len(rows)))), None
        if vector.shape == (len(variables),):
            return {}, NamedVector(variables, as_vector("start", vector, len(variables)))
        raise InputError(
            f"start has shape {vector.shape}, but needs {len(rows):,} multipliers or the values of "
            f"{len(variables):,} variables"
        )
    values = as_vector("start", list(start.values()), len(start)).tolist()
    given = dict(zip(map(str, start), values, strict=True))

    def is_row(name: str) -> bool:
        """Detection may yet find a linking variable, whose rows are named as in x@3."""
        is_tie = variables.find(name) is None and "@" in name and problem.whole_model
        stem = name.rpartition("@")[0].rstrip("@")
        return rows.find(name) is not None or (is_tie and variables.find(stem) is not None)

    multipliers = {name: value for name, value in given.items() if is_row(name)}
    x = {name: value for name, value in given.items() if name not in multipliers}
    if not any(block.implicit for block in problem.blocks):
        for name in x:
            if variables.find(name) is None:
                raise InputError(f"start names {name!r}, which is no row and no variable")
    return multipliers, x or None
