"""Combines points that the oracles have returned, one for each block.

No point is mixed with another, so it needs to know nothing about the blocks.
"""

from collections.abc import Iterator

import numpy as np

from lagrelax import FloatArray, Heuristic, Point, Problem, Run
from lagrelax_plugins.heuristics.sampled_columns.annealing import annealed
from lagrelax_plugins.heuristics.sampled_columns.sample import Sample
from lagrelax_plugins.master.columns import WHOLE, Columns
from lagrelax_plugins.search.choice import Choice
from lagrelax_plugins.search.submodel import QUICK_SEARCH
from lagrelax_plugins.search.view import View, view_of
from lagrelax_plugins.solvers.highs import Basic, KeptProgram

# For each group: below this many columns HiGHS needs no help, and this many are offered to it.
_FEW_PER_GROUP, _COLUMNS_PER_GROUP = 3, 30
_MIPS_PER_SAMPLE = 3
# The variables that the first MIP frees, and the factors after one that ended and one that did not.
_FIRST_SIZE, _GROWTH, _SHRINKAGE = 70.0, 1.3, 0.8
_FIRST_SECONDS, _LENGTHENING = 1.0, 1.2
# A doubt counts for between this share and all of itself, so that the MIPs differ.
_LEAST_CHANCE = 0.3


class SampledColumns(Heuristic):
    """Lets a MIP solver choose among the points that the oracles return at nearby multipliers."""

    name = "sampled-columns"
    worth = 10.0
    tentative = continues_ascent = True

    def fits(self, problem: Problem) -> bool:
        blocks = problem.blocks
        if problem.is_explicit or problem.ties is not None:
            return False
        if len(blocks) == 1 and not blocks[0].is_counted and blocks[0].parts is None:
            return False
        if problem.integer[problem.box_variables].any():
            return True
        # On 0/1 blocks alone, the dives and the tree make better use of the time.
        is_mixed = problem.integer.any() and not problem.integer.all()
        return bool(is_mixed or (len(blocks) > 1 and any(each.implicit for each in blocks)))

    def search(self, run: Run) -> Iterator[Point | None]:
        if run.best is None or not run.multipliers.size or view_of(run).base is not run:
            return
        search, sample = _Search(view_of(run)), Sample(view_of(run))
        while True:
            # The first few points are enough where slack variables make any choice feasible.
            yield from search.choose()
            yield from sample.draw()
            yield None


class _Search:
    """Each MIP frees `_size` variables: those that the LP leaves in doubt, and then cheap ones."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._run = view.run
        self._size = _FIRST_SIZE
        self._seconds = _FIRST_SECONDS
        self._best: tuple[Columns, FloatArray] | None = None

    def choose(self) -> Iterator[Point | None]:
        """A few MIPs on the columns that are there now."""
        run, groups, attempts = self._run, self._view.pool.groups, 0
        count = _COLUMNS_PER_GROUP * groups.blocks.size + int(2 * self._size)
        box = run.problem.box_variables.size
        choice = Choice(self._view, count, self._best and self._best[0])
        if not (size := choice.columns.costs.size):
            return
        if self._best is not None:
            choice.counts = np.append(self._best[1], np.zeros(size - self._best[1].size))
        program = KeptProgram.of(choice.problem)
        if (
            program.solve(run.time_left, run.stopped, presolve=True) != "optimal"
            or (vertex := program.answer()) is None
        ):
            return
        if run.incumbent is None and size > _FEW_PER_GROUP * groups.blocks.size:
            yield from map(choice.solution, annealed(run, groups, choice.columns, vertex.x))
        while attempts < _MIPS_PER_SAMPLE:
            part, is_all = self._around(choice.problem, vertex, choice.counts)
            yield from choice.search(part, self._seconds, **QUICK_SEARCH)
            if choice.counts is not None:
                used = box + np.flatnonzero(choice.counts[box:])
                self._best = (
                    choice.columns.take(used),
                    np.append(choice.counts[:box], choice.counts[used]),
                )
            self._seconds *= _LENGTHENING if choice.ending is None else 1.0
            # Without a solution, more points help more than a smaller MIP does.
            if choice.ending is None and run.incumbent is None:
                return
            self._size *= _SHRINKAGE if choice.ending is None else 1.0 if is_all else _GROWTH
            if is_all:
                return
            attempts += choice.ending != "infeasible"
            yield None

    def _around(
        self, choice: Problem, vertex: Basic, start: FloatArray | None
    ) -> tuple[Problem, bool]:
        """The smaller problem, and whether nothing was left out."""
        centre, random = np.rint(vertex.x) if start is None else start, self._run.random
        doubts = np.abs(vertex.x - centre) * random.uniform(_LEAST_CHANCE, 1, centre.size)
        slopes = np.abs(choice.costs - choice.matrix.transpose_dot(vertex.duals))
        order = np.lexsort((slopes, -np.where(doubts > WHOLE, doubts, 0.0)))
        # A group can take a freed column only if it may give up the one that it has.
        may_hold = choice.integer & (centre == 0)
        box = self._run.problem.box_variables.size
        may_hold[:box] = choice.integer[:box]
        held = order[may_hold[order]][int(self._size) :]
        lower, upper = choice.lower.copy(), choice.upper.copy()
        lower[held] = upper[held] = centre[held]
        return choice.replace(lower=lower, upper=upper), not held.size
