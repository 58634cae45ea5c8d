"""Hands an integer program to OR-Tools' MIP solver, and its solutions to the run."""

import math
from typing import NamedTuple

from lagrelax import FloatArray, Run
from lagrelax_plugins.reduction import Reduction
from lagrelax_plugins.shapes import is_covering
from lagrelax_plugins.solvers.mathopt import Model


class Search(NamedTuple):
    solutions: list[FloatArray]
    bound: float
    """For the reduced problem alone, and only up to the run's cutoff."""
    finished: bool
    maybe_unbounded: bool = False


def solve_reduced(
    run: Run, reduction: Reduction, seconds: float, node_limit: int | None = None
) -> Search:
    problem, cutoff = reduction.problem, run.cutoff
    model = Model(problem.matrix, problem.row_lower, problem.row_upper, problem.integer)
    outcome = model.solve(
        "scip",
        problem.costs,
        problem.lower,
        problem.upper,
        time_limit=min(seconds, run.time_left),
        stopped=run.stopped,
        gap=0.5 * run.closing_gap if problem.constant == 0 else 0.0,
        most_points=3,
        cutoff=cutoff - problem.constant,
        node_limit=node_limit,
        # On covering rows, cuts cost far more time than they save.
        cuts=not is_covering(problem),
    )
    solutions = [reduction.expand(x) for x in outcome.points]
    if outcome.ending == "doubtful":
        return Search(solutions, -math.inf, finished=False, maybe_unbounded=True)
    return Search(
        solutions, min(outcome.bound + problem.constant, cutoff), outcome.ending != "limit"
    )
