"""Combines points that the oracles have returned, one for each block.

No point is mixed with another, so it needs to know nothing about the blocks.
"""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from lagrelax import FloatArray, Heuristic, Point, Problem, Run
from lagrelax_plugins.heuristics.sampled_columns.annealing import annealed
from lagrelax_plugins.heuristics.sampled_columns.sample import Sample
from lagrelax_plugins.search.choice import choice_of, counts_from
from lagrelax_plugins.search.submodel import QUICK_SEARCH
from lagrelax_plugins.solvers.equilibration import natural_scales
from lagrelax_plugins.solvers.highs import Basic, KeptProgram
from lagrelax_plugins.solvers.highs_search import HighsSearch
from lagrelax_plugins.solvers.linear import typical

_FEW_PER_GROUP, _COLUMNS_PER_GROUP, _MIPS_PER_SAMPLE = 3, 30, 3
_FIRST_SIZE, _GROWTH, _SHRINKAGE = 70.0, 1.3, 0.8
_FIRST_SECONDS, _LENGTHENING = 1.0, 1.2
_LEAST_CHANCE = 0.3
_WHOLE = 1e-6


class SampledColumns(Heuristic):
    """Lets a MIP solver choose among the points that the oracles return at nearby multipliers."""

    name = "sampled-columns"
    worth = 10.0
    tentative = True

    def fits(self, problem: Problem) -> bool:
        blocks = problem.blocks
        if problem.structure is not None or problem.is_explicit or problem.ties is not None:
            return False
        if len(blocks) == 1 and not blocks[0].is_counted and blocks[0].parts is None:
            return False
        if problem.integer[problem.box_variables].any():
            return True
        # On 0/1 blocks alone, the dives and the tree make better use of the time.
        is_mixed = problem.integer.any() and not problem.integer.all()
        return bool(is_mixed or (len(blocks) > 1 and any(each.implicit for each in blocks)))

    def search(self, run: Run) -> Iterator[Point | None]:
        if run.best is None or not run.multipliers.size:
            return
        search = _Search(run)
        while True:
            # The first few points are enough where slack variables make any choice feasible.
            yield from search.choose()
            yield from search.sample.draw()
            yield None


class _Search:
    """Each MIP frees `_size` variables: those that the LP leaves in doubt, and then cheap ones."""

    def __init__(self, run: Run) -> None:
        self._run, self.sample, self._best = run, Sample(run), np.zeros(0)
        self._size, self._seconds = _FIRST_SIZE, _FIRST_SECONDS

    def choose(self) -> Iterator[Point | None]:
        """A few MIPs on the columns that are there now."""
        run, sample, groups = self._run, self.sample, self.sample.groups
        count = _COLUMNS_PER_GROUP * groups.blocks.size + int(2 * self._size)
        chosen = sample.likeliest(count, np.flatnonzero(self._best))
        if not chosen.size:
            return
        columns, total = sample.columns.take(chosen), sample.columns.costs.size
        choice, attempts = choice_of(groups, columns), 0
        if (vertex := _relaxed(run, choice)) is None:
            return

        def taken(counts: FloatArray | None) -> Point | None:
            if counts is None:
                return None
            self._best = np.zeros(total)
            self._best[chosen] = counts
            return groups.solution(columns, counts)

        if run.incumbent is None and chosen.size > _FEW_PER_GROUP * groups.blocks.size:
            yield from map(taken, annealed(run, groups, columns, vertex.x))
        while attempts < _MIPS_PER_SAMPLE:
            start = None
            if self._best.size:
                start = np.append(self._best, np.zeros(total - self._best.size))[chosen]
            part, is_all = self._around(choice, vertex, start)
            search = HighsSearch(
                part, run.time_left, start=start, cutoff=run.cutoff, **QUICK_SEARCH
            )
            with closing(search):
                yield from map(taken, counts_from(run, part, search, self._seconds))
                ending = search.ending
            if ending is None:
                self._seconds *= _LENGTHENING
                if run.incumbent is None:
                    # More points make it easier to find a first solution.
                    return
                self._size *= _SHRINKAGE
            elif not is_all:
                self._size *= _GROWTH
            if is_all:
                return
            attempts += ending != "infeasible"
            yield None

    def _around(
        self, choice: Problem, vertex: Basic, start: FloatArray | None
    ) -> tuple[Problem, bool]:
        """The smaller problem, and whether nothing was left out."""
        centre, random = np.rint(vertex.x) if start is None else start, self._run.random
        doubts = np.abs(vertex.x - centre) * random.uniform(_LEAST_CHANCE, 1, centre.size)
        slopes = np.abs(choice.costs - choice.matrix.transpose_dot(vertex.duals))
        order = np.lexsort((slopes, -np.where(doubts > _WHOLE, doubts, 0.0)))
        # A group can take a freed column only if it may give up the one that it has.
        may_hold = choice.integer & (centre == 0)
        box = self._run.problem.box_variables.size
        may_hold[:box] = choice.integer[:box]
        held = order[may_hold[order]][int(self._size) :]
        lower, upper = choice.lower.copy(), choice.upper.copy()
        lower[held] = upper[held] = centre[held]
        return choice.replace(lower=lower, upper=upper), not held.size


def _relaxed(run: Run, choice: Problem) -> Basic | None:
    bounds, sides = (choice.lower, choice.upper), (choice.row_lower, choice.row_upper)
    scales = natural_scales(choice.matrix, choice.costs, bounds, sides, choice.integer)
    unit = typical(choice.costs * scales.columns)
    program = KeptProgram(choice.matrix, choice.costs, bounds, sides, scales, unit)
    is_solved = program.solve(run.time_left, run.stopped, presolve=True) == "optimal"
    return program.answer() if is_solved else None
