"""The best solution of a run, and what it rules out."""

import math
from collections.abc import Callable, Sized
from functools import cached_property, partial

import numpy as np

from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.problem.feasibility import TOLERANCE
from lagrelax.problem.gap import EXACT_GAP
from lagrelax.problem.point import Evaluation, Point
from lagrelax.run.candidates import Candidate, Rejected, judged, points_in
from lagrelax.run.granularity import Granularity
from lagrelax.run.settings import Settings
from lagrelax.support.arrays import FloatArray

_NEARLY = 1e-3
# No search tells objectives apart that differ by less than these shares of the part that varies,
# and of the constant.
_FINEST, _FINEST_OF_CONSTANT = 1e-12, 1e-14


class Solutions:
    def __init__(self, lagrangian: Lagrangian, settings: Settings, shown: Sized | None) -> None:
        self._lagrangian, self._settings = lagrangian, settings
        # The helpers that stand for logic come last, and tell no solutions apart.
        self._own = slice(None if shown is None else len(shown))
        self.best_few = list[Point]()
        """As many distinct solutions as the settings ask for, best first."""
        self.incumbent: Point | None = None
        self.upper_bound = math.inf
        self.closing_gap, self.known_objective = 0.0, math.inf
        self._margin, self._is_margin_old = (math.inf, 0.0), False
        self._prices: Evaluation | None = None
        self.refusal: Callable[[FloatArray], str | None] | None = None
        """Says why a point that meets every row is no solution."""
        self.echo: Callable[[Candidate], object] | None = None
        """Gets each candidate too, as this run may prefer one that a lazy constraint refuses."""
        self.rejection: Callable[[], str] | None = None
        """Says why the last candidate was not feasible."""

    @cached_property
    def granularity(self) -> Granularity:
        return Granularity(self._lagrangian)

    @property
    def cutoff(self) -> float:
        if self.incumbent is None:
            return math.inf
        best, unit = self.upper_bound, self._lagrangian.yardstick.cost_unit
        size = abs(best) if abs(best) > 1e-7 * unit else unit / 2
        asked = 0.99 * self.closing_gap / (1 + self.closing_gap) * size
        asked = max(asked, 0.99 * self._settings.absolute_gap)
        exact = min(EXACT_GAP * size, self.margin) / 2
        return min(self.granularity.below(best), best - max(asked, exact))

    @property
    def margin(self) -> float:
        """A bound this near to the best solution leaves a search nothing to find."""
        if (best := self.upper_bound) != self._margin[0] or self._is_margin_old:
            constant = self._lagrangian.problem.constant
            finest = _FINEST * abs(best - constant) + _FINEST_OF_CONSTANT * abs(constant)
            usual = self._lagrangian.yardstick.exact_margin(best, self._prices)
            self._margin, self._is_margin_old = (best, max(usual, finest)), False
        return self._margin[1]

    def take_prices(self, best: Evaluation) -> None:
        self._prices, self._is_margin_old = best, self.incumbent is not None

    def target(self, bound: float) -> float:
        known = self.known_objective
        # A figure that the bound has all but reached may be too low, and would hold it back.
        if bound > known - _NEARLY * abs(known - self._lagrangian.problem.constant):
            known = math.inf
        return min(known, self.upper_bound)

    def take_feasible(self, evaluation: Evaluation) -> bool:
        """Whether the oracles' own points held a better solution."""
        problem, before, rejection = self._lagrangian.problem, self.upper_bound, self.rejection
        for point in points_in(self._lagrangian, evaluation):
            is_better = point.objective < self.upper_bound
            if is_better and problem.max_violation(point.activity) <= TOLERANCE:
                self.submit(point)
        self.rejection = rejection
        return self.upper_bound < before

    def submit(self, candidate: Candidate) -> bool:
        """Whether it is the best so far."""
        if self.echo is not None:
            self.echo(candidate)
        few, wanted = self.best_few, self._settings.solutions
        below = few[-1].objective if len(few) == wanted else math.inf
        try:
            point, self.rejection = judged(self._lagrangian, candidate, below), None
        except Rejected as rejected:
            point, self.rejection = None, rejected.args[0]
        if point is not None and self.refusal and (reason := self.refusal(point.x)):
            point, self.rejection = None, partial(str, reason)
        if point is None:
            return False
        twin = next((each for each in few if wanted > 1 and self._are_alike(point, each)), None)
        if twin is None or point.objective < twin.objective:
            others = [each for each in few if each is not twin]
            self.best_few = sorted([*others, point], key=lambda each: each.objective)[:wanted]
        if is_best := point.objective < self.upper_bound:
            self.incumbent, self.upper_bound = point, point.objective
        return is_best

    def _are_alike(self, one: Point, other: Point) -> bool:
        """Whether they take the same whole decisions."""
        problem = self._lagrangian.problem
        if one.shares and not np.array_equal(one.activity, other.activity):
            return False
        if any(block.implicit for block in problem.blocks) and one.objective != other.objective:
            return False
        return bool((one.x == other.x)[self._own][problem.integer[self._own]].all())
