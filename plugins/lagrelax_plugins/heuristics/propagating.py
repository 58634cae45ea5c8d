"""Fix and propagate: first by the rows' own signs, and then by the prices and the relaxed point."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from lagrelax import FloatArray, Heuristic, IndexArray, Problem, Run
from lagrelax_plugins.ascent.lp_start import guide_of
from lagrelax_plugins.search.fixing import whole_of
from lagrelax_plugins.search.submodel import completed
from lagrelax_plugins.search.without_lp import PlainModel, is_needed, is_whole_mip

# Turns of local search for a point that has broken rows.
_REPAIR_TURNS = 3
# With a solution and a relaxed point at hand, it ends after this many tries without a gain.
_PATIENCE = 6
# A fraction rounds up from a threshold between these: a low one buys room in most models.
_THRESHOLDS = 0.02, 0.6
_NOISE = 0.2


class Propagating(Heuristic):
    """Fixes the likeliest integer variables in turn, and narrows the others by the rows."""

    name = "propagation"
    worth = 0.5
    tentative = True
    needs_prices = False

    def fits(self, problem: Problem) -> bool:
        return is_whole_mip(problem)

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        if not is_needed(run):
            return
        model, orders, idle = run.shared(PlainModel), _Orders(run), 0
        for attempt in count():
            before, is_guided = run.upper_bound, run.point is not None
            guide = guide_of(run)
            order, wanted = orders.by_signs(attempt) if guide is None else orders.by_point(guide)
            x, may_hold = yield from model.fixed(order, wanted)
            yield completed(run, x) if may_hold else None
            if run.upper_bound == before and (run.incumbent is None or not may_hold):
                yield from model.repaired(x, _REPAIR_TURNS)
            idle = 0 if run.upper_bound < before else idle + (run.incumbent is not None)
            if (idle >= _PATIENCE and is_guided) or not is_needed(run):
                return
            while idle >= _PATIENCE // 2 and run.point is None:
                yield None


class _Orders:
    """Each gives the integer variables in the order of fixing, and a value for every variable."""

    def __init__(self, run: Run) -> None:
        self._run, self._model, whole = run, run.shared(PlainModel), whole_of(run)
        self._integers, matrix = np.flatnonzero(whole.integer), whole.matrix
        # How many more rows a rise of each variable can break than a fall can.
        sides = 1.0 * np.isfinite(whole.row_upper) - np.isfinite(whole.row_lower)
        signs = np.sign(matrix.entry_values()) * sides[matrix.rows]
        self._locks = np.bincount(matrix.entry_columns(), signs, whole.costs.size)
        is_equation = (whole.row_lower == whole.row_upper) & (whole.row_lower != 0)
        self._is_choice = matrix.column_terms(is_equation.astype(float)) > 0

    def by_point(self, guide: FloatArray) -> tuple[IndexArray, FloatArray]:
        """What the relaxation uses most comes first, and among equals what it prices best."""
        run, own = self._run, self._integers
        x = guide - self._model.lower.clip(min=-1e9)
        appeal = np.minimum(x[own], 1) * (1 - _NOISE * run.random.random(own.size))
        wanted = guide.copy()
        wanted[own] = np.floor(wanted[own] + 1 - run.random.uniform(*_THRESHOLDS))
        # A row that picks one of many takes the best that is left, however little it was used.
        wanted[own] = np.where(self._is_choice[own], np.ceil(guide[own] - 1e-3), wanted[own])
        return own[np.lexsort((-self._ranks(), -appeal))], wanted

    def by_signs(self, attempt: int) -> tuple[IndexArray, FloatArray]:
        """Each variable goes where it breaks the fewest rows, or every other time where it pays."""
        model, own, ranks = self._model, self._integers, self._ranks()
        slopes = self._slopes()
        rises = slopes < 0 if attempt % 2 else (self._locks < 0) | self._is_choice
        ends = np.where(rises, model.upper, model.lower)
        wanted = np.where(np.isfinite(ends) & model.integer, ends, 0.0)
        if attempt % 2:
            # What is left of a choice in the end is its best option.
            return own[np.lexsort((-ranks, ~rises[own]))], wanted
        is_safe = rises & ~self._is_choice
        return own[np.lexsort((ranks, ~rises[own], ~is_safe[own]))], wanted

    def _slopes(self) -> FloatArray:
        best = self._run.best
        return self._run.problem.costs if best is None else best.reduced_costs

    def _ranks(self) -> FloatArray:
        """From 0 for the best reduced cost to 1 for the worst, with noise."""
        own, random = self._integers, self._run.random
        places = np.argsort(np.lexsort((random.random(own.size), self._slopes()[own])))
        return np.asarray(places / own.size * (1 + _NOISE * random.random(own.size)))
