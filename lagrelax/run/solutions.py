"""The best solution of a run, and what it rules out."""

import math
from functools import cached_property

from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.problem.gap import EXACT_GAP
from lagrelax.problem.point import Point
from lagrelax.run.candidates import Candidate, verified
from lagrelax.run.granularity import Granularity


class Solutions:
    def __init__(self, lagrangian: Lagrangian) -> None:
        self._lagrangian = lagrangian
        self.incumbent: Point | None = None
        self.upper_bound = math.inf
        self.closing_gap = 0.0

    @cached_property
    def granularity(self) -> Granularity:
        return Granularity(self._lagrangian)

    @property
    def cutoff(self) -> float:
        if self.incumbent is None:
            return math.inf
        best, unit = self.upper_bound, self._lagrangian.yardstick.cost_unit
        share = max(0.99 * self.closing_gap / (1 + self.closing_gap), EXACT_GAP / 2)
        size = abs(best) if abs(best) > 1e-7 * unit else unit / 2
        return min(self.granularity.below(best), best - share * size)

    def submit(self, candidate: Candidate) -> bool:
        point = verified(self._lagrangian, candidate, self.upper_bound)
        if point is not None:
            self.incumbent, self.upper_bound = point, point.objective
        return point is not None
