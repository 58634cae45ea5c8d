"""Solves set partitioning with few rows by enumeration, cheapest reduced costs first.

A partition costs L(y) plus at least its columns' positive reduced costs. So if no partition has a
sum below an allowance, L(y) plus the allowance is a bound.
"""

from collections.abc import Iterator

import numpy as np

from lagrelax import FloatArray, Heuristic, Problem, Run
from lagrelax_kernels.exact_cover import ExactCover
from lagrelax_plugins.search.problem_kinds import is_partitioning

_MOST_ROWS = 64
_MOST_WORK = 1_500_000_000
_GROWTH = 1.5
_TURN_SECONDS = 0.05
# Covers the rounding in the sums of reduced costs.
_SAFETY = 1e-10


class Enumeration(Heuristic):
    """Enumerates the partitions of at most 64 rows, and so proves the optimum."""

    name = "enumeration"
    priority = 20
    worth = 100.0
    exact = True

    def fits(self, problem: Problem) -> bool:
        few_rows = problem.matrix.shape[0] <= _MOST_ROWS
        return few_rows and is_partitioning(problem) and bool(problem.matrix.lengths.all())

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        yield from run.in_turns(lambda: _enumerate(run), _TURN_SECONDS)


def _enumerate(run: Run) -> None:
    matrix, best = run.problem.matrix, run.best
    if best is None or best.unbounded:
        return
    rows, slopes = matrix.shape[0], best.reduced_costs
    masks = np.bitwise_or.reduceat(
        np.uint64(1) << matrix.rows.astype(np.uint64), matrix.starts[:-1]
    )
    order = np.argsort(slopes, kind="stable")
    # No partition has more columns than rows, which limits what negative reduced costs can give.
    credit = -float(np.minimum(slopes[order[:rows]], 0.0).sum())
    base = float(best.multipliers.sum()) + run.problem.constant
    losses = np.maximum(slopes[order], 0.0)
    noise = _SAFETY * (
        float(np.abs(best.multipliers).sum()) + abs(run.problem.constant) + losses[-1]
    )
    allowance = float(losses[min(5 * rows, losses.size - 1)]) + credit + noise
    work_left = _MOST_WORK
    while work_left > 0 and run.proceed():
        count = int(np.searchsorted(losses, allowance + credit, side="right"))
        columns = order[:count]
        search = ExactCover(masks[columns], losses[:count], slopes[columns], allowance, credit)
        finished = search.search(2**rows - 1, work_left, run.stopped)
        if search.best is not None:
            run.submit(np.bincount(columns[search.best], minlength=slopes.size))
        if not finished:
            return
        nothing_left = search.best is None and allowance > rows * losses[-1]
        run.prove(np.inf if nothing_left else base + search.allowance - noise, "search")
        allowance = _GROWTH * allowance or 1.0
        work_left -= search.work + 1_000_000
