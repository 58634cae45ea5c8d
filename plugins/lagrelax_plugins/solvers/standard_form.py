"""An LP as min cx, Ax = b within bounds, in a frame."""

import numpy as np

from lagrelax import FloatArray
from lagrelax_kernels.columns import Columns
from lagrelax_plugins.solvers.frame import FAR, Frame, nearer_sides
from lagrelax_plugins.solvers.program import Program


class StandardForm(Frame):
    """Each inequality has a slack. The first `boxed` variables have both bounds, and those up to
    `bounded` a lower one: a variable with only an upper bound is turned round.
    """

    def __init__(self, given: Program, rows: FloatArray, columns: FloatArray, price: float) -> None:
        self._given = given
        (least, most), sides = given.sides, nearer_sides(given)
        # A loose row would bury the other residuals in its rounding, so its slack counts from 0.
        sides[(np.abs(sides * rows) > FAR) & (least < 0) & (most > 0)] = 0.0
        loose = self._loose = np.flatnonzero(least < most)
        starts, places, values = given.matrix.compressed()
        matrix = Columns(
            sides.size,
            np.append(starts, places.size + 1 + np.arange(loose.size)),
            np.append(places, loose.astype(np.int32)),
            np.append(values, -np.ones(loose.size)),
        )
        lower = np.append(given.bounds[0], (least - sides)[loose])
        upper = np.append(given.bounds[1], (most - sides)[loose])
        costs, self._sides = np.append(given.costs, np.zeros(loose.size)), sides
        columns = np.append(columns, 1 / rows[loose]) * np.where(lower > -np.inf, 1, -1)
        kinds = np.isinf(lower).astype(np.int64) + np.isinf(upper)
        program = Program(matrix, costs, (lower, upper), (sides, sides), given.constant)
        super().__init__(program, rows, columns, price, kinds)
        self.boxed, self.bounded = int(np.sum(kinds == 0)), int(np.sum(kinds < 2))

    def point(self, own: FloatArray) -> FloatArray:
        return super().point(own)[: self._given.costs.size]

    def own_point(self, x: FloatArray) -> FloatArray:
        slacks = (self._given.matrix.dot(x) - self._sides)[self._loose]
        return super().own_point(np.append(x, slacks))
