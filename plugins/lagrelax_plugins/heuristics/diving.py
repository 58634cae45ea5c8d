"""Diving for set partitioning: fix a large fractional column, solve the LP again, and repeat.

Once a partition is known, each dive keeps part of it and covers only the other rows anew.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from lagrelax import BoolArray, FloatArray, Heuristic, IndexArray, Problem, Run, option
from lagrelax_plugins.pricing import columns_of
from lagrelax_plugins.shapes import is_partitioning
from lagrelax_plugins.solvers.linear import LinearModel

_COLUMNS_PER_ROW = 8
_FRACTIONAL = 1e-6
_NOISE = 0.2
_BACKTRACKS = 4
_FREED_SHARE = 0.5
_GOOD_GAP = 0.02
# A turn ends after this many pivots.
_TURN = 300


@dataclass(frozen=True)
class Diving(Heuristic):
    """Dives on the LP of the best-priced columns, for set partitioning."""

    name = "diving"
    priority = 10
    worth = 30.0

    dives: int = option(2000, "the most dives", at_least=0)

    def fits(self, problem: Problem) -> bool:
        return is_partitioning(problem)

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        if run.best is None or run.point is None:
            return
        problem, slopes, bound = run.problem, run.best.reduced_costs, run.best.bound
        ranking, columns = np.argsort(slopes, kind="stable"), columns_of(problem.matrix)
        rows = problem.matrix.shape[0]
        size, share = _COLUMNS_PER_ROW * rows + 100, _FREED_SHARE
        has_own = False
        for _ in range(self.dives):
            kept, before = np.zeros(slopes.size), run.upper_bound
            # Another heuristic's poor partition has no part that is worth keeping.
            if run.incumbent is not None and (has_own or run.gap < _GOOD_GAP):
                kept = _kept_part(
                    run, run.incumbent.x, run.point.x, share * run.random.uniform(0.7, 1.6)
                )
            taken = columns.dot(kept)
            usable = (columns.transpose_dot(taken) == 0) & (slopes <= run.cutoff - bound)
            core = np.sort(ranking[usable[ranking]][:size])
            settled = yield from _dive(run, core, kept, taken == 0)
            # Free more rows while dives settle their part, and fewer while they do not.
            share = min(1.0, share * (1.03 if settled else 0.94))
            has_own |= run.upper_bound < before
            if not (has_own or run.gap < _GOOD_GAP):
                size = min(2 * size, slopes.size)


def _kept_part(run: Run, solution: FloatArray, x: FloatArray, share: float) -> FloatArray:
    """`solution`, less a group of columns that the fractional point ties together."""
    matrix = run.problem.matrix
    members, support = np.flatnonzero(solution), np.flatnonzero(x > 0.01)
    chosen, fractional = matrix.take_columns(members), matrix.take_columns(support)
    owner = np.zeros(matrix.shape[0], dtype=np.int64)
    owner[chosen.rows] = chosen.entry_columns()
    touches = np.zeros((support.size, members.size))
    touches[fractional.entry_columns(), owner[fractional.rows]] = 1.0
    ties = touches.T @ (touches * x[support, None])
    pull = (1.01 - x[members]) * run.random.random(members.size) ** 4
    kept = solution.copy()
    for _ in range(min(members.size, max(2, int(share * members.size)))):
        freed = int((pull * run.random.uniform(0.3, 1.0, members.size)).argmax())
        kept[members[freed]] = 0.0
        pull += ties[freed]
        pull[freed] = -np.inf
    return kept


def _dive(
    run: Run, core: IndexArray, kept: FloatArray, open_rows: BoolArray
) -> Generator[FloatArray | None, None, bool]:
    """Cover `open_rows` from `core`. True if no better partition of this kind is left."""
    problem, best = run.problem, run.best
    assert best is not None
    # On equality rows, reduced costs differ from the costs by a constant.
    slopes = best.reduced_costs[core]
    offset = float(best.multipliers.sum() + best.reduced_costs @ kept) + problem.constant
    matrix = problem.matrix.take_columns(core).take_rows(np.flatnonzero(open_rows))
    columns, ones = columns_of(matrix), np.ones(matrix.shape[0])
    unit, lower = float(np.abs(best.multipliers).mean()) or 1.0, np.zeros(core.size)
    model = LinearModel("clp", matrix, slopes, (lower, lower + 1), (ones, ones), unit)
    waiting, failures, turn_ends = [lower + 1], 0, _TURN
    while waiting and failures <= _BACKTRACKS and not run.stopped():
        if model.pivots > turn_ends:
            turn_ends = model.pivots + _TURN
            yield None
        upper = waiting.pop()
        model.set_bounds(lower, upper)
        vertex = model.solve(run.time_left, run.stopped)
        if vertex is None or (room := run.cutoff - offset - slopes @ vertex.x) <= 0:
            failures += 1
            continue
        x = vertex.x
        fractional = np.flatnonzero((x > _FRACTIONAL) & (x < 1 - _FRACTIONAL))
        if fractional.size == 0:
            solution = kept.copy()
            solution[core] = x
            yield solution
            failures += 1
            continue
        upper = np.where(slopes - columns.transpose_dot(vertex.duals) > room, 0.0, upper)
        pick = np.zeros(core.size)
        pick[fractional[(x[fractional] + _NOISE * run.random.random(fractional.size)).argmax()]] = 1
        rivals = columns.transpose_dot(columns.dot(pick)) > 0
        waiting += [upper * (1 - pick), np.where(rivals, pick, upper)]
    yield None
    return not waiting
