"""Coordinate steps on the exponential penalty of the rows, whose multipliers are y.

They minimise cx + (1/α) Σ (uᵢ exp(α rᵢ) + wᵢ exp(−α rᵢ)), with r = b − Ax, and step the multipliers
y = u − w after each sweep. Bounds and points come from the means of y and x since the last restart.
"""

import math
from functools import partial

import numpy as np

from lagrelax import FloatArray, Point, Run
from lagrelax_kernels.admission import weigh_rows
from lagrelax_plugins.ascent.certificates import Certifier
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.drivers.penalty.control import Control, Errors, measure, report_last
from lagrelax_plugins.drivers.penalty.iterate import Iterate
from lagrelax_plugins.drivers.penalty.master import BoxMaster, PoolMaster, WorkingSet

# A proof follows when the steps have done this many times its work, or seem to be done.
_WORK_PER_PROOF = 25
_PROOF_OVERHEAD, _PROOF_PER_COLUMN = 5e5, 30
# Prices this many times their first size suggest that there is no solution.
_SUSPECT = 100.0
# In multiples of the objective's size: the loss that draws multipliers back, and to where.
_WORST_LOSS, _KEPT_LOSS = 3.0, 1.0
# α then shrinks by this factor, or the next sweeps would carry them off again.
_CALMING = 0.7


class Coordinates:
    """`error` is the least relative one so far."""

    def __init__(self, run: Run, scaling: Scaling, alpha: float, adapts: bool) -> None:
        self._run, self._scaling, self._adapts = run, scaling, adapts
        self._master = self._new_master()
        self._iterate = Iterate(run, scaling, self._master, alpha / scaling.activity_unit)
        self._control, self._certifier = Control(), Certifier(run, first_attempt=8)
        self._evaluation, self.error = scaling.first, 1.0

    @property
    def work(self) -> float:
        return self._iterate.work

    def solve(self, most_work: float = math.inf) -> None:
        """Returns once the run must stop, or this much work has been done in all."""
        run, iterate = self._run, self._iterate
        while iterate.work < most_work and run.proceed():
            iterate.advance(self._working_set())
            weights, multipliers = iterate.means()
            point, errors = self._assess(weights, multipliers)
            self.error = min(self.error, errors.worst)
            is_due = self._control.should_restart(errors.total, iterate.epoch_share)
            if (nearer := self._drawn_back(point)) is not None:
                iterate.restart(weights, point, nearer, _CALMING)
            elif is_due or self._master.crowded:
                iterate.restart(
                    weights, point, multipliers, errors.alpha_factor if self._adapts else 1.0
                )
        run.details.update(alpha=iterate.alpha * self._scaling.activity_unit, sweeps=iterate.sweeps)

    def _drawn_back(self, point: Point) -> FloatArray | None:
        """Multipliers nearer to the best ones, if the last have lost far too much of the bound.

        While a pool lacks the columns to meet the rows, they would grow without end.
        """
        best, last, constant = self._run.best, self._evaluation, self._run.problem.constant
        if best is None or not self._run.problem.blocks or last.unbounded:
            return None
        size = max(abs(point.objective - constant), self._scaling.objective_scale(best.value))
        if not (loss := best.value - last.value) > _WORST_LOSS * size:
            return None
        share = _KEPT_LOSS * size / loss
        return best.multipliers + share * (last.multipliers - best.multipliers)

    def _new_master(self) -> BoxMaster | PoolMaster:
        return PoolMaster(self._run, self._scaling)

    def _working_set(self) -> WorkingSet:
        return self._master.working_set(self._evaluation)

    def _assess(self, weights: FloatArray, y: FloatArray) -> tuple[Point, Errors]:
        run, point = self._run, self._master.point(weights)
        evaluation = self._evaluation = run.evaluate(y)
        run.offer(point)
        units = self._scaling.activity_unit, self._iterate.objective_unit
        errors = measure(run, point, evaluation, *units)
        self._certifier.attend(evaluation, errors.worst <= run.settings.gap)
        return point, errors


class BoxCoordinates(Coordinates):
    """Steers by values of its own, which prove nothing, and has the best one proved at times."""

    _master: BoxMaster

    def __init__(self, run: Run, scaling: Scaling, alpha: float, adapts: bool) -> None:
        super().__init__(run, scaling, alpha, adapts)
        problem = run.problem
        sides = np.array([problem.row_lower, problem.row_upper])
        self._rows = np.concatenate([sides, 1 / np.maximum(np.abs(sides), 1)])
        self._best = scaling.first.bound
        self._unproved: FloatArray | None = None
        self._period = _WORK_PER_PROOF * (_PROOF_OVERHEAD + _PROOF_PER_COLUMN * problem.costs.size)
        self._proved_at, self._next_try, self._is_endless = 0.0, 0, False
        self._latest: tuple[FloatArray, FloatArray] | None = None
        self._master.survey(scaling.first.reduced_costs)

    def solve(self, most_work: float = math.inf) -> None:
        super().solve(most_work)
        if self._latest is not None and self._run.status is not None:
            report_last(self._run, partial(self._prove, *self._latest, is_near=True, is_last=True))

    def _new_master(self) -> BoxMaster:
        return BoxMaster(self._run, self._scaling)

    def _working_set(self) -> WorkingSet:
        return self._master.working_set(None)

    def _assess(self, weights: FloatArray, y: FloatArray) -> tuple[Point, Errors]:
        run, settings = self._run, self._run.settings
        point, largest = self._master.sketch(weights)
        reduced_costs = run.lagrangian.pricer.reduced_costs(run.problem.costs, y)
        least, endless = self._master.survey(reduced_costs)
        offset, worth, weighed, violation = weigh_rows(self._rows, y, point.activity)
        value, size = offset + least + run.problem.constant, abs(point.objective)
        if value > self._best and not endless:
            self._best, self._unproved = value, y
        # Where the Lagrangian falls without end, look only as far as the point may plausibly move.
        regret = (
            point.objective + worth - value + endless * max(self._scaling.activity_unit, largest)
        )
        scale = max(size, self._iterate.objective_unit)
        dual = max(regret, 0.0) / scale
        errors = Errors(max(violation, abs(worth) / scale), dual, dual + weighed / scale)
        is_near = errors.worst <= settings.gap
        is_closed = abs(point.objective - self._best) <= settings.gap * max(size, abs(self._best))
        seems_done = violation <= settings.feasibility and (is_closed or is_near)
        is_odd = not abs(offset) < _SUSPECT * max(size, self._scaling.objective_unit)
        self._latest, self._is_endless = (weights, y), endless > 0
        if (seems_done or is_odd or self._best >= run.enough) and run.iterations >= self._next_try:
            self._next_try = run.iterations + 1 + run.iterations // 16
            self._prove(weights, y, is_near=is_near)
        elif self._iterate.work > self._proved_at + self._period:
            self._prove(weights, y, is_near=is_near)
        return point, errors

    def _prove(
        self, weights: FloatArray, y: FloatArray, *, is_near: bool, is_last: bool = False
    ) -> None:
        run = self._run
        evaluation = run.evaluate(y if self._unproved is None else self._unproved)
        if self._is_endless and self._unproved is not None:
            # Once repaired, the latest multipliers may well be the better ones.
            evaluation = run.evaluate(y)
        self._unproved, self._latest, self._proved_at = None, None, self._iterate.work
        run.offer(self._master.point(weights))
        if is_last:
            self._certifier.settle(evaluation)
        else:
            self._certifier.attend(evaluation, is_near)
