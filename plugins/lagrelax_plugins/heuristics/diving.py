"""Diving for set partitioning: fix a large fractional column, solve the LP again, and repeat.

Once a partition is known, each dive keeps part of it and covers only the other rows anew.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from lagrelax import BoolArray, Domain, FloatArray, Heuristic, IndexArray, Problem, Run, option
from lagrelax_plugins.master.columns import is_whole
from lagrelax_plugins.search.bounders import Bounded
from lagrelax_plugins.search.problem_kinds import is_partitioning
from lagrelax_plugins.search.variable_dive import Step, dive
from lagrelax_plugins.solvers.linear import LinearModel
from lagrelax_plugins.solvers.products import columns_of

# The LP has this many of the best-priced columns for each row, which mostly hold a good partition.
_COLUMNS_PER_ROW = 8
# A dive blurs the LP's values by this much, and turns back this often.
_NOISE, _BACKTRACKS = 0.2, 4
# The first share of a partition that is freed, and the gap within which its parts are kept.
_FREED_SHARE, _GOOD_GAP = 0.5, 0.02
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
    columns, ones, zeros = columns_of(matrix), np.ones(matrix.shape[0]), np.zeros(core.size)
    model = LinearModel(
        "clp",
        matrix,
        slopes,
        (zeros, zeros + 1),
        (ones, ones),
        float(np.abs(best.multipliers).mean()) or 1.0,
    )

    def solve(domain: Domain, _: FloatArray) -> Generator[None, None, Bounded | None]:
        is_rival, pivots = columns.transpose_dot(columns.dot(domain.lower)) > 0, model.pivots
        model.set_bounds(zeros, upper := np.where(is_rival, domain.lower, domain.upper))
        vertex = model.solve(run.time_left, run.stopped)
        yield from [None] * (model.pivots // _TURN > pivots // _TURN or run.stopped())
        if vertex is None or (value := offset + float(slopes @ vertex.x)) >= run.cutoff:
            return None
        room = run.cutoff - value
        upper = np.where(slopes - columns.transpose_dot(vertex.duals) > room, 0.0, upper)
        return Bounded(-np.inf, value, domain._replace(upper=upper), vertex.duals, vertex.x)

    def choose(node: Bounded) -> Step | None:
        own = np.flatnonzero(~is_whole(node.x))
        return (
            (own[[(node.x[own] + _NOISE * run.random.random(own.size)).argmax()]], ones[:1])
            if own.size
            else None
        )

    if (top := (yield from solve(Domain(zeros, zeros + 1), ones))) is None:
        yield None
        return True
    is_settled = yield from dive(
        top, solve, choose, lambda end: kept + np.bincount(core, end.x, kept.size), _BACKTRACKS
    )
    yield None
    return is_settled
