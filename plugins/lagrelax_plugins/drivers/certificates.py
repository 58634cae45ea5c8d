"""Turns a first-order method's multipliers into a finite bound or a proof of infeasibility."""

import math
from typing import Any

import numpy as np

from lagrelax import BoolArray, Evaluation, FloatArray, IndexArray, Run

_CORRECTIONS = 12
_LARGEST_DENSE = 1_000_000
# Tighter than what the Lagrangian accepts as a zero reduced cost.
_NOISE = 2e-13


class Certifier:
    """Call `attend` once in each iteration. Its costly attempts grow rarer as the run goes on.

    A variable without a finite bound makes L(y) infinite unless its reduced cost has the right
    sign, which a first-order method reaches only in the limit. So the multipliers are moved to
    nearby ones where it does. The Lagrangian evaluates those like any others.
    """

    def __init__(self, run: Run, first_attempt: int = 0) -> None:
        self._run = run
        problem, box = run.problem, run.problem.box_variables
        self._open: IndexArray = box[:0]
        if np.isinf(problem.lower).any() or np.isinf(problem.upper).any():
            self._open = box[np.isinf(problem.lower[box]) | np.isinf(problem.upper[box])]
        self._rises = np.isinf(problem.upper[self._open])
        self._falls = np.isinf(problem.lower[self._open])
        self._next_routine = first_attempt
        self._next_extra = 0
        self._earlier = np.zeros(problem.matrix.shape[0])

    def attend(self, evaluation: Evaluation, nearly_optimal: bool) -> None:
        run, multipliers = self._run, evaluation.multipliers
        routine = run.iterations >= self._next_routine
        extra = nearly_optimal and run.iterations >= self._next_extra
        if evaluation.unbounded and self._open.size and (routine or extra):
            self._next_extra = run.iterations + 1 + run.iterations // 8
            self.settle(evaluation)
        if routine:
            self._next_routine = run.iterations + 1 + run.iterations // 2
            if run.violation > run.settings.feasibility:
                directions = multipliers, multipliers - self._earlier
                any(self.refute(direction) for direction in directions)
            self._earlier = multipliers

    def settle(self, evaluation: Evaluation) -> None:
        """If a variable is unbounded, evaluate nearby multipliers at which it is not."""
        if evaluation.unbounded and self._open.size:
            self._run.evaluate(self._repaired(evaluation.multipliers, self._run.problem.costs))

    def refute(self, direction: FloatArray) -> bool:
        run = self._run
        ray = run.lagrangian.project(direction)
        if self._open.size:
            # Only a ray that the best point violates can separate.
            if (
                run.point is not None
                and ray @ run.lagrangian.residual(ray, run.point.activity) <= 0
            ):
                return False
            ray = self._repaired(ray, np.zeros_like(run.problem.costs))
        return run.refute(ray)

    def _repaired(self, multipliers: FloatArray, costs: FloatArray) -> FloatArray:
        lagrangian, problem = self._run.lagrangian, self._run.problem
        own_costs, norms = costs[self._open], problem.matrix.column_norms[self._open]
        one_sided = np.isinf(problem.row_lower) | np.isinf(problem.row_upper)
        pinned = self._rises & self._falls
        zero_is_safe = not (self._wrong(own_costs, 0.0) | (own_costs == 0)).any()
        for _ in range(_CORRECTIONS):
            reduced = lagrangian.pricer.reduced_costs(costs, multipliers)[self._open]
            largest = np.abs(multipliers).max(initial=0.0)
            wrong = self._wrong(reduced, _NOISE * (np.abs(own_costs) + largest * norms))
            if not wrong.any() or self._run.time_left == 0:
                break
            if zero_is_safe:
                return multipliers * float((own_costs[wrong] / (own_costs - reduced)[wrong]).min())
            pinned = pinned | wrong
            # A one-sided row moves in proportion to its multiplier, which guards its sign.
            freedom = np.where(one_sided, np.abs(multipliers) + 1e-9 * largest, largest)
            step = self._least_change(self._open[pinned], reduced[pinned], np.sqrt(freedom))
            multipliers = lagrangian.project(multipliers + step)
        return multipliers

    def _wrong(self, reduced: FloatArray, noise: FloatArray | float) -> BoolArray:
        return (self._rises & (reduced < -noise)) | (self._falls & (reduced > noise))

    def _least_change(
        self, columns: IndexArray, reduced: FloatArray, freedom: FloatArray
    ) -> FloatArray:
        """The smallest change, in units of `freedom`, that zeroes these reduced costs."""
        part = self._run.problem.matrix.take_columns(columns)
        owners = part.entry_columns()
        entries = part.entry_values() * freedom[part.rows]
        sizes = np.sqrt(np.bincount(owners, entries**2, minlength=columns.size))
        sizes[sizes == 0] = 1.0
        entries, shape = entries / sizes[owners], (columns.size, freedom.size)
        if math.prod(shape) <= _LARGEST_DENSE:
            dense = np.zeros(shape)
            dense[owners, part.rows] = entries
            change = np.linalg.lstsq(dense, reduced / sizes, rcond=1e-12)[0]
        else:
            from scipy.sparse import csr_array
            from scipy.sparse.linalg import lsmr

            system: Any = csr_array((entries, part.rows, part.starts), shape=shape)
            change = lsmr(system, reduced / sizes, atol=1e-10, btol=1e-10, maxiter=300)[0]
        return np.asarray(change * freedom, dtype=np.float64)
