"""The relaxed point that is nearest to passing the stop test."""

import math
from collections.abc import Callable

from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.problem.point import Point
from lagrelax.run.settings import Settings

_TINY = 1e-15


class BestPoint:
    """`gap_of` an objective is infinite while there is no bound."""

    def __init__(
        self, lagrangian: Lagrangian, settings: Settings, gap_of: Callable[[float], float]
    ) -> None:
        self._lagrangian, self._settings, self._gap_of = lagrangian, settings, gap_of
        self.point: Point | None = None
        self.violation = math.inf
        self._recomputed: Point | None = None

    @property
    def error(self) -> float:
        return math.inf if self.point is None else self._error_of(self.point, self.violation)

    def offer(self, point: Point) -> None:
        violation = self._lagrangian.yardstick.violation(point.activity)
        is_finite = math.isfinite(violation) and math.isfinite(point.objective)
        if is_finite and self._error_of(point, violation) <= self.error:
            self.point, self.violation = point, violation

    def recompute(self) -> None:
        """A driver may have updated the point's activity step by step, which drifts."""
        if self.point is not None and self.point is not self._recomputed:
            self.point = self._recomputed = self._lagrangian.point(self.point.x, self.point.shares)
            self.violation = self._lagrangian.yardstick.violation(self.point.activity)

    def is_feasible(self) -> bool:
        """As strictly as a solution must be. The point may lose a solver's dust on the way."""
        feasible = self.point and self._lagrangian.feasible(self.point)
        self.point = feasible or self.point
        return feasible is not None

    def _error_of(self, point: Point, violation: float) -> float:
        """How many times its tolerance the worse of the gap and the violation is."""
        error, gap = (
            violation / max(self._settings.feasibility, _TINY),
            self._gap_of(point.objective),
        )
        return error if gap == math.inf else max(error, gap / max(self._settings.gap, _TINY))
