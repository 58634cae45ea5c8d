"""A point of the whole model that moves by solving for a few of its integer variables.

It starts from a rounded point, and may miss relaxed rows at a high price, until it joins the run's
solution: when that is no worse, or the repair has taken long.
"""

import math
from collections.abc import Iterator

import numpy as np

from lagrelax import Domain, FloatArray, IndexArray, Matrix, Problem, Run
from lagrelax_plugins.search.fixing import fix_at_root, system_of
from lagrelax_plugins.search.strengthening import strengthened
from lagrelax_plugins.search.submodel import Submodel

# The time for one step in the kernel at this many rows; it grows with their square.
_SMALL_SECONDS, _FEW_ROWS = 0.02, 400
_LARGE_SECONDS = 1.5
_MOST_EFFORT = 4.0
# The first price of a missed row, as a multiple of its multiplier and a usual one.
_PENALTY = 20.0
_PENALTY_GROWTH = 3.0
_MOST_GROWTH = 1e4
# The walk returns to the best solution once it is worse by this share of the gap.
_STRAYING = 0.25
_STEPS_HELD = 2
_MOST_REPAIRS = 25
# Beyond this gap, a rounded point is likely to beat the solution.
_CRUDE = 0.03
# A value rounds up from this far above a whole number.
_THRESHOLD = 0.3


class Walk:
    """Each relaxed row has two more variables here: its shortfall and its excess."""

    def __init__(self, run: Run, guide: FloatArray, threshold: float = _THRESHOLD) -> None:
        whole, height = run.shared(strengthened), run.problem.matrix.shape[0]
        self._run, self._size = run, whole.costs.size
        rows, signs = np.tile(np.arange(height), 2), np.repeat([1.0, -1.0], height)
        elastic = Matrix(whole.matrix.shape[0], np.arange(2 * height + 1), rows, signs)
        integer = np.append(whole.integer, np.zeros(2 * height))
        sides = whole.row_lower, whole.row_upper
        self._system = system_of(
            Problem(0.0, whole.matrix.beside(elastic), *sides, integer=integer)
        )
        self._units = np.append(run.problem.units.variables, run.problem.units.rows[rows])
        self._costs = np.append(whole.costs, _PENALTY * _row_prices(run, run.multipliers)[rows])
        self._most = _MOST_GROWTH * self._costs
        self._x, self._cost = np.zeros(self._costs.size), math.inf
        self._slopes = run.lagrangian.pricer.reduced_costs(run.problem.costs, run.multipliers)
        self._repairs = 0
        self.is_repairing = run.incumbent is None or (
            run.gap > _CRUDE and guide is not run.incumbent.x
        )
        if self.is_repairing:
            self._x[: self._size] = _rounded(run, guide, self._slopes, threshold)
        self._best, self._bounds = math.inf, Domain.of(run.problem)
        self._held, self._steps_held = rows[:0], 0
        self.effort = 1.0
        self.has_moved, self.was_exact, self.is_small = False, True, True

    @property
    def misses(self) -> FloatArray:
        """Each relaxed row's shortfall, or its excess with a minus sign."""
        shortfalls, excesses = self._x[self._size :].reshape(2, -1)
        return np.asarray(shortfalls - excesses)

    def remedies(self) -> IndexArray:
        """The integer variables that the oracles change once the missed rows are dear."""
        run, x, missed = self._run, self._x[: self._size], self._x[self._size :] > 0
        shortfalls, excesses = (self._costs[self._size :] * missed).reshape(2, -1)
        pull = run.problem.matrix.transpose_dot(shortfalls - excesses)
        answers = _answers(run, self._slopes - pull, x)
        return np.flatnonzero((answers != x) & run.problem.integer)

    def position(self, *, kicks: bool = False) -> FloatArray:
        """It jumps to any new solution, and before a kick also if it has strayed."""
        run = self._run
        if self.is_repairing and run.incumbent is not None and self._repairs:
            own = float(run.problem.costs @ self._x[: self._size]) + run.problem.constant
            is_done = run.upper_bound <= own or self._cost == math.inf or not self.misses.any()
            self.is_repairing = not is_done and self._repairs < _MOST_REPAIRS
        reach = run.upper_bound + _STRAYING * (run.upper_bound - run.bound)
        has_strayed = kicks and self._cost + run.problem.constant > reach
        is_due = not self.is_repairing and (run.upper_bound < self._best or has_strayed)
        if is_due and run.incumbent is not None:
            if run.upper_bound < self._best:
                self._best, self._bounds = run.upper_bound, fix_at_root(run)
            self._x[: self._size], self._x[self._size :] = run.incumbent.x, 0.0
            self._cost, self._steps_held = run.upper_bound - run.problem.constant, 0
        return self._x[: self._size]

    def step(
        self, free: IndexArray, forced: IndexArray | None = None, *, leaps: bool = False
    ) -> Iterator[FloatArray | None]:
        """With `forced`, those variables must change, even at a loss. A leap gets a solver."""
        run, x = self._run, self._x[: self._size]
        is_fixed = run.problem.integer.copy()
        is_fixed[free] = False
        is_fixed[self._held] |= self._steps_held > 0
        lower = np.where(is_fixed, x, np.minimum(self._bounds[0], x))
        upper = np.where(is_fixed, x, np.maximum(self._bounds[1], x))
        cutoff, self._steps_held = self._cost - 1e-8 * abs(self._cost), self._steps_held - 1
        if forced is not None:
            values = x[forced] + np.where(x[forced] > lower[forced], -1, 1)
            lower[forced] = upper[forced] = np.minimum(values, upper[forced])
            cutoff, self._held, self._steps_held = math.inf, forced, _STEPS_HELD
        zeros = np.zeros(self._x.size - self._size)
        slack, self._repairs = math.inf if self.is_repairing else 0.0, self._repairs + 1
        bounds = np.append(lower, zeros), np.append(upper, zeros + slack)
        rest, self.has_moved = Submodel.of(self._system, self._costs, self._units, bounds), False
        if rest is None:
            yield None
            return
        rest.is_small &= not leaps
        seconds, self.is_small = _LARGE_SECONDS, rest.is_small
        if rest.is_small and self._cost < math.inf:
            seconds = _SMALL_SECONDS * max(1, rest.height / _FEW_ROWS) ** 2
        start, cutoff = (self._x, cutoff) if math.isfinite(cutoff) else (None, math.inf)
        for found in rest.search(run, cutoff, seconds * min(self.effort, _MOST_EFFORT), start):
            if found is not None:
                self._x, self._cost, self.has_moved = found, float(self._costs @ found), True
            yield None if found is None else found[: self._size]
        self.was_exact = rest.is_finished
        if self.is_repairing and self._cost < math.inf:
            missed = self._size + np.flatnonzero(self._x[self._size :] > 0)
            self._costs[missed] = np.minimum(
                _PENALTY_GROWTH * self._costs[missed], self._most[missed]
            )
            self._cost = float(self._costs @ self._x)


def _row_prices(run: Run, multipliers: FloatArray) -> FloatArray:
    """Positive, and in each row's own scale."""
    problem, units = run.problem, run.problem.units.variables
    lengths = np.bincount(problem.matrix.rows, minlength=multipliers.size)
    sizes = np.where(lengths > 0, problem.matrix.row_terms(units) / np.maximum(lengths, 1), 1.0)
    usual = float(np.abs(multipliers) @ sizes) / max(sizes.size, 1)
    usual = usual or float(np.abs(problem.costs * units).max()) or 1.0
    prices: FloatArray = np.abs(multipliers) + usual / sizes
    return prices


def _rounded(run: Run, x: FloatArray, slopes: FloatArray, threshold: float) -> FloatArray:
    """Each block's point that is nearest to `x`. Identical blocks round up one after another."""
    problem, thresholds = run.problem, np.full(x.size, threshold)
    for copies in run.lagrangian.copies:
        count = copies.blocks.size
        thresholds[copies.variables] = (np.arange(count)[:, None] + threshold) / count
    wanted = np.clip(np.floor(x + 1 - thresholds), *Domain.of(problem)[:2])
    binary = np.flatnonzero(problem.integer & (problem.upper == problem.lower + 1))
    pull, excess = np.zeros(x.size), (x - thresholds)[binary] - problem.lower[binary]
    pull[binary] = -excess - 0.1 * np.sign(excess)
    sizes, prices = np.maximum(np.abs(x), problem.units.variables), slopes.copy()
    for own in (block.variables for block in problem.blocks):
        prices[own] += (10 * float(np.abs(slopes[own]) @ sizes[own]) or 1.0) * pull[own]
    return _answers(run, prices, np.where(problem.integer, wanted, x))


def _answers(run: Run, prices: FloatArray, otherwise: FloatArray) -> FloatArray:
    """Each block's best point, unless the oracles were too slow to finish a single round."""
    point = otherwise.copy()
    for position, block in enumerate(run.problem.blocks if run.best else ()):
        # A user's oracle may rely on the signs that multipliers give its prices.
        if block.oracle is None:
            own = block.variables
            points = run.lagrangian.points_of(position, prices[own], None, run.time_left)
            point[own] = points[0] if points else point[own]
    return point
