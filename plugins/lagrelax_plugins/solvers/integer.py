"""Hands an integer program to OR-Tools' MIP solver, and its solutions to the run."""

import math
from collections.abc import Callable
from typing import NamedTuple

from lagrelax import FloatArray, Run
from lagrelax_plugins.reduction import Reduction
from lagrelax_plugins.shapes import is_covering
from lagrelax_plugins.solvers.mathopt import Model, Outcome

# Loading a model cannot be stopped. This much for each nonzero leaves most of the time for solving.
_SECONDS_PER_ENTRY = 4e-6
_GRACE_SECONDS = 0.2
# Of the time, where the solver can give solutions but no bound.
_UNBELIEVED_SHARE = 0.5


class Search(NamedTuple):
    solutions: list[FloatArray]
    bound: float
    """For the reduced problem alone, and only up to the run's cutoff."""
    finished: bool
    maybe_unbounded: bool = False
    doubt: str = ""
    """Why the solver could prove nothing, if that is so."""


def is_too_large(reduction: Reduction, seconds: float) -> bool:
    return reduction.problem.matrix.rows.size * _SECONDS_PER_ENTRY > seconds


def solve_reduced(
    run: Run,
    reduction: Reduction,
    seconds: float,
    node_limit: int | None = None,
    report: Callable[[Search], object] | None = None,
) -> Search:
    """`report` gets the solutions and the bounds as they are found."""
    problem, cutoff = reduction.problem, run.cutoff
    if is_too_large(reduction, min(seconds, run.time_left) + _GRACE_SECONDS):
        return Search([], -math.inf, finished=False)
    model = Model(problem.matrix, problem.row_lower, problem.row_upper, problem.integer)
    model.prepare(problem.costs, problem.lower, problem.upper)
    if not model.is_believed:
        seconds = min(seconds, _UNBELIEVED_SHARE * run.time_left)

    def search_of(outcome: Outcome) -> Search:
        solutions = [reduction.expand(x) for x in outcome.points]
        bound = min(outcome.bound + problem.constant, cutoff)
        doubt = "the MIP solver failed" if outcome.ending == "failed" else ""
        if not model.is_believed:
            doubt = (
                f"the terms of one row differ by a factor of {model.range:.0e} even after scaling, "
                "which is beyond the MIP solver's tolerances"
            )
        is_open = outcome.ending == "doubtful"
        return Search(solutions, bound, outcome.ending != "limit" and not is_open, is_open, doubt)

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
        report=report and (lambda news: report(search_of(news))),
    )
    return search_of(outcome)
