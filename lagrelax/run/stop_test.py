"""Whether a run must stop, and what its status is in the end."""

import math

from lagrelax.components.kinds import Driver
from lagrelax.problem.gap import EXACT_GAP
from lagrelax.problem.point import Point
from lagrelax.result.result import Status
from lagrelax.run.best_point import BestPoint
from lagrelax.run.limits import Limits
from lagrelax.run.proofs import Proofs
from lagrelax.run.settings import Settings
from lagrelax.run.solutions import Solutions
from lagrelax.run.stalling import StallTest

# In margins. If the constant has a larger last digit, objectives that differ may come out equal.
_MOST_ROUNDING = 100


class StopTest:
    def __init__(
        self,
        driver: Driver,
        settings: Settings,
        limits: Limits,
        proofs: Proofs,
        best_point: BestPoint,
        solutions: Solutions,
    ) -> None:
        self._driver, self._settings, self._limits = driver, settings, limits
        self._proofs, self.best_point, self._solutions = proofs, best_point, solutions
        self._stall = StallTest(driver.patience, settings.gap)
        self.enough = math.inf
        """A bound that makes further work useless."""
        self.cutoff = math.inf
        """The user's, which ends the run with a status of its own."""

    @property
    def gap(self) -> float:
        point = self._point
        return math.inf if point is None else self._proofs.gap_of(point.objective)

    @property
    def _point(self) -> Point | None:
        return self._solutions.incumbent if self._driver.integer else self.best_point.point

    @property
    def _is_near(self) -> bool:
        """Whether the absolute gap is met."""
        point, allowed = self._point, self._settings.absolute_gap
        return (
            allowed > 0
            and point is not None
            and abs(point.objective - self._proofs.bound) <= allowed
        )

    def reason(self) -> Status | None:
        if self._has_converged():
            self.best_point.recompute()
            if self._has_converged():
                return "converged"
        if self._proofs.bound >= self.cutoff:
            return "cutoff"
        if (limit := self._limits.reached()) is not None:
            return limit
        bound = self._proofs.bound
        stalled = self._stall.stalled(self._limits.iterations, self.best_point.error, bound)
        return "stalled" if stalled or bound >= self.enough else None

    def conclusion(self) -> Status:
        self.best_point.recompute()
        driver, status = self._driver, self._proofs.status or self.reason() or "stalled"
        if driver.integer and status not in ("infeasible", "unbounded", "interrupted"):
            # Beside a huge constant, rounding may leave more than a gap of 0 allows.
            short: Status = "stalled" if status == "converged" else status
            status = "converged" if self.gap <= self._settings.gap or self._is_near else short
            if status != "converged" and self._proofs.bound >= self.cutoff:
                status = "cutoff"
        is_exact = driver.integer or (driver.exact and self.best_point.is_feasible())
        return "optimal" if is_exact and self._is_closed() else status

    def _is_closed(self) -> bool:
        """Whether the gap is small beside the costs too, so that no constant can hide it."""
        if (point := self._point) is None or not self.gap <= EXACT_GAP:
            return False
        proofs = self._proofs
        margin = proofs.yardstick.exact_margin(
            proofs.bound, proofs.best if self._driver.integer else None
        )
        is_visible = math.ulp(proofs.problem.constant) <= _MOST_ROUNDING * margin
        return is_visible and point.objective - proofs.bound <= margin

    def _has_converged(self) -> bool:
        if self._driver.integer:
            gap, solutions = self.gap, self._solutions
            return (
                self._is_near
                or gap <= solutions.closing_gap
                or (
                    gap <= EXACT_GAP
                    and solutions.upper_bound - self._proofs.bound <= solutions.margin
                )
            )
        is_feasible = self.best_point.violation <= self._settings.feasibility
        return is_feasible and (self.gap <= self._settings.gap or self._is_near)
