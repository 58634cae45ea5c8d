"""The spacing of an integer program's objective values, to which a bound may be rounded up."""

import math

import numpy as np

from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.support.arrays import FloatArray

_MOST_STEPS = 1e11
_SAMPLE = 64


class Granularity:
    """An implicit block counts if its oracle has the attribute ``objective_step``."""

    def __init__(self, lagrangian: Lagrangian) -> None:
        problem = lagrangian.problem
        self._constant = problem.constant
        self.step = 0.0
        pairs = zip(problem.blocks, lagrangian.oracles, strict=False)
        steps = [
            getattr(oracle, "objective_step", 0.0) for block, oracle in pairs if block.implicit
        ]
        priced = problem.costs != 0
        if all(steps) and problem.integer[priced].all():
            self.step = _common_step(np.append(np.abs(problem.costs[priced]), steps))

    def round_up(self, bound: float) -> float:
        if not (self.step and math.isfinite(bound)):
            return bound
        steps = (bound - self._constant) / self.step
        return max(bound, self._constant + self.step * math.ceil(steps - self._doubt(steps)))

    def below(self, objective: float) -> float:
        """The least bound that safely rounds up to `objective`."""
        if not self.step:
            return objective
        steps = (objective - self._constant) / self.step
        return objective - self.step * max(0.0, 1 - 3 * self._doubt(steps))

    def _doubt(self, steps: float) -> float:
        """How far above a whole number of steps tolerances and rounding may leave a bound."""
        rounding = 1e-13 * abs(steps) + 1e-15 * abs(self._constant) / self.step
        return 1e-5 + min(1e-9 * abs(steps), 0.1) + rounding


def _common_step(costs: FloatArray) -> float:
    """The largest number of which these positive ones are whole multiples, or 0."""
    if costs.size == 0:
        return 0.0
    step, least = float(costs.min()), float(costs.max()) / _MOST_STEPS
    while step > least:
        ratios = costs / step
        misfits = np.flatnonzero(np.abs(ratios - np.rint(ratios)) > 1e-14 * ratios)
        if misfits.size == 0:
            return step
        finer = step
        for cost in costs[misfits[:_SAMPLE]].tolist():
            finer = _common_divisor(cost, finer, least)
        # Dividing the least cost again sheds the error that Euclid's steps gathered.
        finer = float(costs.min()) / round(float(costs.min()) / finer)
        if finer > 0.75 * step:
            break
        step = finer
    return 0.0


def _common_divisor(first: float, second: float, least: float) -> float:
    while second > least:
        first, second = second, abs(math.remainder(first, second))
    return first
