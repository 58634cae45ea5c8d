"""The integer program of choosing among some columns."""

from collections.abc import Iterator

import numpy as np

from lagrelax import FloatArray, Matrix, Problem, Run
from lagrelax_plugins.master.columns.groups import Columns, Groups
from lagrelax_plugins.search.submodel import turns_of
from lagrelax_plugins.solvers.highs_search import HighsSearch


def choice_of(groups: Groups, columns: Columns) -> Problem:
    """Its rows are the relaxed ones, and then one for each group."""
    problem, count = groups.problem, columns.costs.size
    counted, in_box = np.flatnonzero(columns.groups >= 0), np.flatnonzero(columns.groups < 0)
    variables = columns.points.rows[columns.points.starts[in_box]]
    lower, upper, integer = np.zeros(count), np.zeros(count), columns.groups >= 0
    lower[in_box], upper[in_box] = problem.lower[variables], problem.upper[variables]
    upper[counted] = groups.most[columns.groups[counted]]
    integer[in_box] = problem.integer[variables]
    sums = Matrix.from_entries((groups.blocks.size, count), columns.groups[counted], counted)
    return Problem(
        columns.costs,
        columns.activities.above(sums),
        np.append(problem.row_lower, groups.least),
        np.append(problem.row_upper, groups.most),
        lower=lower,
        upper=upper,
        integer=integer,
        constant=problem.constant,
    )


def counts_from(
    run: Run, choice: Problem, search: HighsSearch, seconds: float
) -> Iterator[FloatArray | None]:
    """After each of the solver's turns, the numbers of the columns in a new solution, or None."""
    for x in turns_of(run, search, seconds):
        yield None if x is None else np.where(choice.integer, np.rint(x), x)
