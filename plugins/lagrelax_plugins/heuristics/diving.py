"""Diving for set partitioning: fix the largest fractional columns, and solve the LP again."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lagrelax import FloatArray, Heuristic, IndexArray, Problem, Run, option
from lagrelax_plugins.heuristics.shapes import is_partitioning
from lagrelax_plugins.solvers.linear import LinearModel, Vertex

_COLUMNS_PER_ROW = 3
_FRACTIONAL = 1e-6
_BACKTRACKS = 6


@dataclass(frozen=True)
class Diving(Heuristic):
    """Dives on the LP of the best-priced columns, for set partitioning."""

    name = "diving"
    priority = 10

    dives: int = option(200, "the most dives", at_least=0)

    def fits(self, problem: Problem) -> bool:
        return is_partitioning(problem)

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        if run.best is None:
            return
        slopes = run.best.reduced_costs
        ranking, size = np.argsort(slopes, kind="stable"), _COLUMNS_PER_ROW * run.multipliers.size
        for number in range(self.dives):
            core = ranking[: max(size, 200)]
            core = np.sort(core[slopes[core] <= run.cutoff - run.best.bound])
            if core.size == 0:
                return
            yield from _dive(run, core, noise=0.3 * (number > 0))
            if run.incumbent is None:
                size *= 2


def _dive(run: Run, core: IndexArray, noise: float) -> Iterator[FloatArray | None]:
    problem, best = run.problem, run.best
    assert best is not None
    # On equality rows, reduced costs differ from the costs by a constant.
    slopes, offset = best.reduced_costs[core], float(best.multipliers.sum()) + problem.constant
    lower, upper = np.zeros(core.size), np.ones(core.size)
    unit = float(np.abs(best.multipliers).mean()) or 1.0
    sides = problem.row_lower, problem.row_upper
    model = LinearModel(
        "clp", problem.matrix.take_columns(core), slopes, (lower, upper), sides, unit
    )

    def relax(least: FloatArray, most: FloatArray) -> Vertex | None:
        model.set_bounds(least, most)
        vertex = model.solve(run.time_left, run.stopped)
        return vertex if vertex is not None and offset + slopes @ vertex.x < run.cutoff else None

    alternatives, backtracks = [(lower, upper)], 0
    while alternatives and backtracks <= _BACKTRACKS:
        lower, upper = alternatives.pop()
        backtracks += 1
        while (vertex := relax(lower, upper)) is not None:
            x = vertex.x
            fractional = np.flatnonzero((x > _FRACTIONAL) & (x < 1 - _FRACTIONAL))
            if fractional.size == 0:
                solution = np.zeros(problem.costs.size)
                solution[core] = x
                yield solution
                break
            column = fractional[
                (x[fractional] + noise * run.random.random(fractional.size)).argmax()
            ]
            alternatives.append((lower, np.where(np.arange(core.size) == column, 0.0, upper)))
            lower = lower.copy()
            lower[column] = 1.0
        yield None
