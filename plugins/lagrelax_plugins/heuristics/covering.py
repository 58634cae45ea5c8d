"""Solutions of set covering, after Caprara, Fischetti and Toth.

Each round keeps part of the best cover, dives on the other rows by fixing columns and pricing
again, and hands the outcome to a local search on the columns that were priced well.
"""

import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from lagrelax import BoolArray, FloatArray, Heuristic, IndexArray, Matrix, Problem, Run
from lagrelax_kernels.cover_prices import ascend, best_in_each_row, greedy_cover
from lagrelax_kernels.cover_search import CoverSearch
from lagrelax_plugins.search.problem_kinds import is_covering
from lagrelax_plugins.search.reduction import Reduction
from lagrelax_plugins.solvers.products import columns_of

# Work is counted in visits to an entry of the matrix.
_WORK_PER_TURN = 12_000_000
_WORK_PER_COPIED_ENTRY = 20
_WORK_PER_CALL = 200_000
_POOL_PER_ROW = 40
_CORE_PER_ROW = 10
_SEARCHED_PER_ROW = (10, 5)
_ASCENT_STEPS = 250
_FIRST_PRICINGS = 8
_FIXED_SHARE = 0.08
_SEARCH_TURNS = 3
_NOISE = 1e-10


class Covering(Heuristic):
    """Lagrangian greedy with column fixing, and a row-weighting local search."""

    name = "covering"
    priority = 10
    worth = 30.0

    def fits(self, problem: Problem) -> bool:
        return is_covering(problem)

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        matrix, costs = run.problem.matrix, run.problem.costs
        if not np.bincount(matrix.rows, minlength=matrix.shape[0]).all():
            return
        if run.best is not None:
            prices = np.maximum(run.best.multipliers, 0.0)
        else:
            prices = columns_of(matrix).row_minima(costs / np.maximum(matrix.lengths, 1))
        whole = _Rest(Reduction.none(run.problem.replace(constant=0.0)), prices)
        rest = whole.fixing(np.flatnonzero(costs == 0))
        if not rest.prices.size:
            yield (costs == 0).astype(np.float64)
            return
        rounds, work, offered = _Rounds(run, rest), 0, math.inf
        for spent in rounds.play():
            work += spent
            if work >= _WORK_PER_TURN:
                x = None
                if rounds.best_cost < offered * (1 - _NOISE):
                    offered, x = rounds.best_cost, np.zeros(costs.size)
                    x[rounds.best] = 1.0
                work = 0
                yield x


@dataclass
class _Rest:
    """What is left to cover once some columns are taken, with a price for each of its rows."""

    part: Reduction
    prices: FloatArray

    def __post_init__(self) -> None:
        self.matrix = self.part.problem.matrix
        self.costs = self.part.problem.costs
        self.names = self.part.kept

    @property
    def slopes(self) -> FloatArray:
        return self.costs - columns_of(self.matrix).transpose_dot(self.prices)

    def core(self, per_row: int, random: np.random.Generator) -> BoolArray:
        # Without the noise, ties would always go to the first columns.
        slopes = self.slopes + 1e-6 * self.costs * random.random(self.costs.size)
        return best_in_each_row(columns_of(self.matrix), slopes, per_row)

    def only(self, wanted: BoolArray) -> "_Rest":
        return _Rest(self.part.within(np.zeros(wanted.size), wanted.astype(float)), self.prices)

    def fixing(self, columns: IndexArray) -> "_Rest":
        taken = np.bincount(columns, minlength=self.costs.size).astype(float)
        is_open = columns_of(self.matrix).dot(taken) == 0
        is_useful = columns_of(self.matrix).transpose_dot(1.0 * is_open) > 0
        return _Rest(self.part.within(taken, taken + is_useful), self.prices[is_open])


class _Rounds:
    """Its generators yield the work done since their last yield."""

    def __init__(self, run: Run, root: _Rest) -> None:
        self._run, self._root, self._random = run, root, run.random
        self.best, self.best_cost = root.names[:0], math.inf

    def play(self) -> Iterator[int]:
        run, root = self._run, self._root
        self._greedy(root)
        for _ in range(_FIRST_PRICINGS if run.best is None else 0):
            yield from self._reprice(root)
        favoured = np.zeros(root.costs.size, dtype=bool)
        if run.point is not None:
            favoured = run.point.x[root.names] > 0.05
        pool = root.only(root.core(_POOL_PER_ROW, self._random) | favoured)
        favoured = np.isin(pool.names, root.names[favoured])
        yield _WORK_PER_COPIED_ENTRY * root.matrix.rows.size
        for per_row in _SEARCHED_PER_ROW:
            yield from self._improve(pool, favoured, self._greedy(pool), per_row)
        for afresh in itertools.cycle((True, False, False)):
            rest = pool
            if not afresh:
                rest = pool.fixing(self._kept_part(pool, self._random.uniform(0.2, 0.7)))
            if rest.prices.size:
                cover, seen = yield from self._dive(rest)
                per_row = int(self._random.choice(_SEARCHED_PER_ROW))
                yield from self._improve(rest, np.isin(rest.names, seen), cover, per_row)

    def _keep(self, rest: _Rest, columns: IndexArray) -> tuple[IndexArray, float]:
        cover = np.append(np.flatnonzero(rest.part.rest), rest.names[columns])
        cost = rest.part.problem.constant + float(rest.costs[columns].sum())
        # Taking ties too lets the rounds drift across equally good covers.
        if cost <= self.best_cost * (1 + _NOISE):
            self.best, self.best_cost = cover, min(cost, self.best_cost)
        return cover, cost

    def _greedy(self, rest: _Rest) -> IndexArray:
        return self._keep(rest, greedy_cover(columns_of(rest.matrix), rest.costs, rest.prices))[0]

    def _kept_part(self, pool: _Rest, share: float) -> IndexArray:
        """The columns of the best cover that add least to the gap, for `share` of the rows."""
        members = np.flatnonzero(np.isin(pool.names, self.best))
        cover = pool.matrix.take_columns(members)
        counts = np.maximum(np.bincount(cover.rows, minlength=pool.prices.size), 1)
        waste = np.maximum(pool.slopes[members], 0) + cover.transpose_dot(
            pool.prices * (1 - 1 / counts)
        )
        waste = (waste + 0.1 * pool.costs[members]) * self._random.uniform(0.2, 1, members.size)
        order = np.argsort(waste, kind="stable")
        covered = cover.transpose_dot(1 / counts)[order].cumsum()
        return members[order[covered < share * counts.size]]

    def _reprice(self, rest: _Rest) -> Generator[int, None, tuple[IndexArray, FloatArray]]:
        """Improve the prices of `rest` on a core. Returns the core and its fractional point."""
        wanted = rest.core(_CORE_PER_ROW, self._random)
        core = rest.only(wanted)
        start = rest.prices * self._random.uniform(0.97, 1.03, rest.prices.size)
        rest.prices, x = ascend(columns_of(core.matrix), core.costs, start, _ASCENT_STEPS)
        yield (
            _ASCENT_STEPS * (core.matrix.rows.size + 4 * core.costs.size) // 2
            + _WORK_PER_COPIED_ENTRY * rest.matrix.rows.size
            + _WORK_PER_CALL
        )
        return np.flatnonzero(wanted), x

    def _dive(self, rest: _Rest) -> Generator[int, None, tuple[IndexArray, IndexArray]]:
        """Returns its best cover, and the columns that were in use on the way."""
        best, best_cost, seen = rest.names[:0], math.inf, []
        while rest.prices.size:
            core, x = yield from self._reprice(rest)
            picks = greedy_cover(columns_of(rest.matrix), rest.costs, rest.prices)
            cover, cost = self._keep(rest, picks)
            if cost < best_cost:
                best, best_cost = cover, cost
            seen.append(rest.names[core[x > 0.05]])
            leaders = core[np.argsort(-x, kind="stable")[: math.ceil(_FIXED_SHARE * picks.size)]]
            rest = rest.fixing(_without_clashes(rest.matrix, leaders))
        return best, np.concatenate(seen)

    def _improve(
        self, rest: _Rest, favoured: BoolArray, cover: IndexArray, per_row: int
    ) -> Iterator[int]:
        wanted = rest.core(per_row, self._random) | favoured | np.isin(rest.names, cover)
        core = rest.only(wanted)
        start = np.flatnonzero(np.isin(core.names, cover))
        seed = int(self._random.integers(2**63))
        search = CoverSearch(columns_of(core.matrix), core.costs, start, seed)
        idle = 0
        while idle < _SEARCH_TURNS:
            before, idle = search.best_cost, idle + 1
            search.advance(_WORK_PER_TURN)
            if search.best_cost < before:
                self._keep(core, search.best)
                idle = 0
            yield _WORK_PER_TURN


def _without_clashes(matrix: Matrix, columns: IndexArray) -> IndexArray:
    """Those of `columns` that share no row with an earlier one."""
    chosen = matrix.take_columns(columns)
    first = columns_of(chosen).row_minima(np.arange(columns.size, dtype=np.float64))
    owners = chosen.entry_columns()
    return np.delete(columns, owners[first[chosen.rows] < owners])
