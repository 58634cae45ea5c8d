"""A smaller LP with the same optimum, and the way back from its answers."""

from typing import NamedTuple

import numpy as np

from lagrelax import FloatArray, IndexArray
from lagrelax_kernels.presolve import Round
from lagrelax_plugins.solvers.program import Program

# A round costs a few passes over the matrix. Another follows if it took out this share of the LP.
_LEAST_GAIN, _MOST_ROUNDS = 0.03, 12


class _Stage(NamedTuple):
    costs: FloatArray
    deductions: Round
    rows: IndexArray
    columns: IndexArray


class Presolved:
    """Multipliers keep their bound on the way back, however rough they are."""

    def __init__(self, given: Program, *, reduces: bool = True) -> None:
        self._given, self.program, self._stages = given, given, list[_Stage]()
        for _ in range(_MOST_ROUNDS if reduces else 0):
            before = self.program
            found = Round(before.matrix, before.costs, before.bounds, before.sides)
            rows, columns, matrix = found.remains()
            self._stages.append(_Stage(before.costs, found, rows, columns))
            self.program = Program(
                matrix,
                found.costs[columns],
                (found.lower[columns], found.upper[columns]),
                (found.row_lower[rows], found.row_upper[rows]),
                before.constant + found.constant,
            )
            if not columns.size or self.program.lines > (1 - _LEAST_GAIN) * before.lines:
                break

    def point(self, x: FloatArray) -> FloatArray:
        for stage in reversed(self._stages):
            x, kept = np.zeros(stage.costs.size), x
            x[stage.columns] = kept
            stage.deductions.undo_point(x)
        return np.clip(x, *self._given.bounds)

    def multipliers(self, y: FloatArray, cost_weight: float = 1.0) -> FloatArray:
        """With a weight of 0, they are a ray."""
        for stage in reversed(self._stages):
            y, kept = cost_weight * stage.deductions.offsets, y
            y[stage.rows] += kept
            stage.deductions.undo_prices(stage.costs, y, cost_weight)
        return y

    def own(self, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What is left of a point and of multipliers of the given LP."""
        for stage in self._stages:
            x, y = x[stage.columns], (y - stage.deductions.offsets)[stage.rows]
        return x, y
