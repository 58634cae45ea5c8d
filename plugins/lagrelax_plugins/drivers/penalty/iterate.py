"""The state of the penalty method: the point, each row's terms, and their means."""

import numpy as np

from lagrelax import FloatArray, Point, Run
from lagrelax_kernels.sweep import descend
from lagrelax_plugins.drivers.penalty.master import BoxMaster, PoolMaster, WorkingSet
from lagrelax_plugins.master.scaling import Scaling

# Relative to the mean multiplier. A narrow width lets a slack row fade from the penalty.
_EQUALITY_WIDTH = 1.0
_INEQUALITY_WIDTH = 0.1
_SCAN_PERIOD = 8
_MOST_UPDATES = 100
# Work is counted in entries visited. An iteration's Python costs about as much as the first
# figure; the second keeps one kernel call short enough for time limits and Ctrl-C.
_PYTHON_WORK = 50_000
_MOST_WORK = 30_000_000
# The same in the units of a factorisation: a visit, and all else in an iteration.
_VISIT, _ITERATION = 3.0, 2e5
_RECENCY = 1.5
_SEED_STEP = 0x9E3779B97F4A7C15
_RANGE = 1e9
_LARGEST_PRICE = 1e15


class Iterate:
    _epoch_updates: int
    _shares: float
    _lag: FloatArray
    _multiplier_sum: FloatArray

    def __init__(
        self, run: Run, scaling: Scaling, master: BoxMaster | PoolMaster, alpha: float
    ) -> None:
        self._run, self._scaling, self._master = run, scaling, master
        problem = run.problem
        is_equality = problem.row_lower == problem.row_upper
        self._shapes = np.where(is_equality, _EQUALITY_WIDTH, _INEQUALITY_WIDTH)
        self._price_size = scaling.price_unit
        self._work_per_update = 0.0
        self._first_alpha = alpha
        self.sweeps, self.work, self._seed = 0, 0.0, int(run.random.integers(2**63))
        self._begin_epoch(master.point(master.weights), scaling.start)
        self.alpha = self._steady(alpha)

    @property
    def objective_unit(self) -> float:
        """The least size at which the objective is taken, so that zero can be approached."""
        return 0.1 * self._price_size * self._scaling.activity_unit

    @property
    def epoch_share(self) -> float:
        return self._epoch_updates / self.sweeps

    def advance(self, working: WorkingSet) -> None:
        weights, updates = self._master.weights, self._next_updates()
        places = working.chosen if working.places is None else working.places
        before = weights[places]
        x = before.copy()
        mean_x, mean_multipliers = np.empty_like(x), np.empty_like(self._exponents)
        work = descend(
            *working[:-1],
            x,
            mean_x,
            self._scaling.row_lower,
            self._scaling.row_upper,
            self._widths,
            self._activity,
            self._exponents,
            mean_multipliers,
            alpha=self.alpha,
            updates=updates,
            scan_period=_SCAN_PERIOD,
            seed=(self._seed + _SEED_STEP * self.sweeps) % 2**64,
        )
        self._work_per_update = work / updates
        self.sweeps += updates
        self.work += _VISIT * (work + self._master.pricing_work) + _ITERATION
        self._epoch_updates += updates
        # Later calls weigh more, so that the start of an epoch soon fades from the means.
        share = updates * self._epoch_updates**_RECENCY
        # The lag is the weighted sum of x less its latest value: zero for a resting column.
        if self._lag.size < weights.size:
            self._lag = np.concatenate([self._lag, np.zeros(weights.size - self._lag.size)])
        self._lag[places] += self._shares * (before - x) + share * (mean_x - x)
        weights[places] = x
        self._multiplier_sum += share * mean_multipliers
        self._shares += share

    def means(self) -> tuple[FloatArray, FloatArray]:
        """The master's weights and the multipliers, averaged since the last restart."""
        master = self._master
        weights = master.weights + self._lag / self._shares
        np.minimum(np.maximum(weights, master.lower, out=weights), master.upper, out=weights)
        return weights, self._multiplier_sum / self._shares * self._scaling.scales

    def restart(
        self, weights: FloatArray, point: Point, multipliers: FloatArray, alpha_factor: float
    ) -> None:
        prices = multipliers / self._scaling.scales
        size, unit = float(np.abs(prices).mean()), self._scaling.price_unit
        if size > _LARGEST_PRICE * unit:
            # Costs no longer count, as on an infeasible problem. Only the direction matters now,
            # and shorter steps sharpen it.
            prices *= _LARGEST_PRICE * unit / size
            size, alpha_factor = _LARGEST_PRICE * unit, 0.5
        self._price_size = max(size, min(self._price_size, unit) / 4, unit / _RANGE)
        alpha = self._steady(self.alpha * alpha_factor)
        self.alpha = min(max(alpha, self._first_alpha / _RANGE), self._first_alpha * _RANGE)
        self._master.adopt(weights)
        self._begin_epoch(point, prices)

    def _steady(self, alpha: float) -> float:
        """Where a typical residual moves its exponent by more than 1, the steps overshoot."""
        lower, upper = self._scaling.row_lower, self._scaling.row_upper
        excess = np.maximum(np.maximum(lower - self._activity, self._activity - upper), 0.0)
        return alpha / max(1.0, alpha * float(np.sqrt(np.square(excess).mean())))

    def _begin_epoch(self, point: Point, prices: FloatArray) -> None:
        self._activity = point.activity * self._scaling.scales
        self._widths = self._shapes * self._price_size
        self._exponents = np.arcsinh(prices / (2 * self._widths))
        self._lag = np.zeros_like(self._master.weights)
        self._multiplier_sum = np.zeros_like(prices)
        self._epoch_updates = 0
        self._shares = 0.0

    def _next_updates(self) -> int:
        """Few at first, while the working set is poor; then enough to outweigh a pricing."""
        ramp = 2 + 2 * self._run.iterations
        if not self._work_per_update:
            return ramp
        balanced = (self._master.pricing_work + _PYTHON_WORK) / self._work_per_update
        wanted = min(max(self._master.usual_updates, balanced), _MOST_UPDATES, ramp)
        return max(1, int(min(wanted, _MOST_WORK / self._work_per_update)))
