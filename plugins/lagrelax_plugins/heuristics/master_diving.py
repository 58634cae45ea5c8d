"""Heuristics on the master of column generation. They need no ability from the oracles.

The dive is that of Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa, with limited discrepancy.
"""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from lagrelax import FloatArray, Heuristic, Point, Problem, Run, option
from lagrelax_plugins.master.columns.program import Vertex
from lagrelax_plugins.master.columns.residual import Residual
from lagrelax_plugins.search.choice import choice_of, counts_from
from lagrelax_plugins.search.generated import residual_of
from lagrelax_plugins.shapes import has_whole_columns
from lagrelax_plugins.solvers.highs_search import HighsSearch

_WHOLE = 1e-6
_MOST_ROUNDS = 25
_WIDTH = 0.3
_FARTHEST = 10
_ROUNDS_PER_TURN = 4
_MIP_SECONDS = 0.5
_NOISE = 0.3


@dataclass(frozen=True)
class MasterDiving(Heuristic):
    """Takes the columns that are nearest to whole numbers, prices again, and repeats."""

    name = "master-diving"
    worth = 8.0
    tentative = True

    discrepancies: int = option(3, "how often a dive may pass over its first choice", at_least=0)
    depth: int = option(2, "up to which depth it may do so", at_least=0)

    def fits(self, problem: Problem) -> bool:
        return has_whole_columns(problem)

    def search(self, run: Run) -> Iterator[Point | None]:
        if (residual := residual_of(run)) is None:
            return
        dive = _Dive(run, residual, self)
        while True:
            yield from dive.start()
            yield None
            dive.noise = _NOISE


class _Dive:
    def __init__(self, run: Run, residual: Residual, options: MasterDiving) -> None:
        self._run, self._residual, self._options = run, residual, options
        self._root, self._rounds, self.noise = residual.centre, 0, 0.0
        self._widths = _WIDTH * residual.usual_widths()

    def descend(self, depth: int, tabu: list[int]) -> Iterator[Point | None]:
        """Up to the depth of its options it tries several columns, and below that only one."""
        residual, master = self._residual, self._residual.master
        while (vertex := (yield from self._converged())) is not None:
            weights, lower = vertex.weights, master.lower
            counts = np.where(master.integer, np.rint(weights), weights)
            is_whole = np.abs(weights - counts) <= _WHOLE * np.maximum(1, _WHOLE * counts)
            if is_whole.all():
                yield residual.groups.solution(master.columns, counts)
                return
            # An empty column only fills up the count.
            real = (master.columns.groups >= 0) & (master.columns.activities.lengths > 0)
            untaken = weights - np.where(real, lower, 0.0)
            steps = np.maximum(np.rint(untaken), 1)
            merit = np.where(real & ~is_whole, -np.abs(untaken - steps), -np.inf)
            merit += self.noise * self._run.random.random(merit.size) ** 4
            merit[tabu] = -np.inf
            if merit.max() == -np.inf:
                if self._round_in_box(weights, counts):
                    continue
                return
            may_branch, centre = depth < self._options.depth, residual.centre
            whole = np.where(real, np.floor(weights + _WHOLE), lower)
            choices = np.argsort(-merit)[
                : 1 + may_branch * (self._options.discrepancies - len(tabu))
            ]
            for choice in choices[merit[choices] > -np.inf].tolist():
                taken = (lower if may_branch and depth else whole).copy()
                taken[choice] = lower[choice] + steps[choice]
                residual.take(taken)
                if may_branch:
                    residual.centre = centre
                    yield from self.descend(depth + 1, tabu)
                    tabu = [*tabu, choice]
            if may_branch:
                return

    def start(self) -> Iterator[Point | None]:
        residual, master = self._residual, self._residual.master
        residual.take(np.zeros(0))
        residual.centre, residual.widths = self._root, self._widths.copy()
        if master.columns.costs.size > master.capacity:
            residual.solve_master()
        yield from self.descend(0, [])

    def _round_in_box(self, weights: FloatArray, counts: FloatArray) -> bool:
        master = self._residual.master
        distances = np.where(master.columns.groups < 0, np.abs(weights - counts), 0.0)
        if not (distances > _WHOLE).any():
            return False
        place = int(np.where(distances > _WHOLE, distances, 1.0).argmin())
        lower, upper = master.lower.copy(), master.upper.copy()
        lower[place] = upper[place] = counts[place]
        master.set_bounds(lower, upper)
        return True

    def _converged(self) -> Generator[None, None, Vertex | None]:
        """None if what is left cannot hold, or cannot beat the best solution."""
        run, residual = self._run, self._residual
        # The multipliers of rows that are done could otherwise drift away.
        residual.widths, reach = self._widths.copy(), _FARTHEST * self._widths
        residual.centre = residual.centre.clip(self._root - reach, self._root + reach)
        for _ in range(_MOST_ROUNDS):
            self._rounds += 1
            if self._rounds % _ROUNDS_PER_TURN == 0:
                yield None
            if (vertex := residual.solve_master(thins=False)) is None:
                return None
            is_feasible = not vertex.stretched.any()
            enough = run.rounded(max(residual.value, run.bound))
            if is_feasible and vertex.objective <= enough + 1e-7 * abs(enough):
                return vertex if enough < run.cutoff else None
            has_changed = residual.price(vertex)
            if residual.value >= run.cutoff:
                return None
            if not has_changed:
                break
        assert vertex is not None
        missing = residual.master.lower.size - vertex.weights.size
        weights = np.append(vertex.weights, np.zeros(missing))
        return vertex._replace(weights=weights) if is_feasible else None


class ColumnMip(Heuristic):
    """Chooses among all columns that have been generated, with a MIP solver."""

    name = "column-mip"
    tentative = True

    def fits(self, problem: Problem) -> bool:
        return has_whole_columns(problem)

    def search(self, run: Run) -> Iterator[Point | None]:
        if (residual := residual_of(run)) is None:
            return
        known, seconds = 0, _MIP_SECONDS
        while True:
            while (columns := residual.master.columns).costs.size < 1.5 * known + 1:
                yield None
            known, groups = columns.costs.size, residual.groups
            choice = choice_of(groups, columns)
            with closing(HighsSearch(choice, run.time_left, cutoff=run.cutoff)) as search:
                for counts in counts_from(run, choice, search, seconds):
                    yield None if counts is None else groups.solution(columns, counts)
            seconds *= 1.5
