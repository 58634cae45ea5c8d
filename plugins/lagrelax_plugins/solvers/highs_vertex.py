"""HiGHS' way to an optimal vertex of an LP. It can be paused, so that it takes turns."""

import math
import weakref

import numpy as np

from lagrelax import FloatArray
from lagrelax_plugins.solvers.equilibration import power_of_two
from lagrelax_plugins.solvers.frame import Frame, natural_factors
from lagrelax_plugins.solvers.highs import ENDINGS, SILENT, Ending, model_arguments
from lagrelax_plugins.solvers.highs_session import Job
from lagrelax_plugins.solvers.highs_workers import worker_for
from lagrelax_plugins.solvers.program import Program
from lagrelax_plugins.solvers.standard_form import StandardForm

_OPTIONS = SILENT | {
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# HiGHS pivots sooner on entries within this factor of 1 if it may scale them itself.
_PLAIN = 1e3
# From this size on, one factorisation of a basis may hold up a thread for too long.
_ENTRIES_FOR_CHILD = 2_000_000


class HighsVertex:
    """By the dual simplex method, or by a crossover from `near`: a good point and its prices.

    :param is_beside: Whether it is to work while the caller does, which needs a process.
    """

    def __init__(
        self, given: Program, near: tuple[FloatArray, FloatArray] | None, *, is_beside: bool
    ) -> None:
        sizes, start = np.abs(given.matrix.compressed()[2]), None
        is_plain = near is None and 1 / _PLAIN <= sizes.min() <= sizes.max() <= _PLAIN
        rows, columns, price = natural_factors(given, keeps_entries=is_plain)
        factors = power_of_two(rows), power_of_two(columns), 2.0 ** round(math.log2(price))
        frame = self._frame = (Frame if near is None else StandardForm)(given, *factors)
        program = frame.program
        if near is not None:
            start = _complementary(
                program, frame.own_point(near[0]), frame.own_multipliers(near[1])
            )
        job = Job(model_arguments(*program[:4]), _OPTIONS, start, is_linear=True)
        self.worker = worker_for(job, in_child=is_beside or program.entries > _ENTRIES_FOR_CHILD)
        self.close = weakref.finalize(self, self.worker.close)

    @property
    def ending(self) -> Ending | None:
        """None while it can go on."""
        status = self.worker.status
        return None if status is None else ENDINGS.get(status, "failed")

    def point(self) -> FloatArray:
        """After an optimal ending."""
        return self._frame.point(self.worker.found[0])

    def multipliers(self) -> FloatArray:
        """After an optimal ending, or as a ray after an infeasible one."""
        return self._frame.multipliers(self.worker.duals[0])


def _complementary(program: Program, x: FloatArray, y: FloatArray) -> tuple[FloatArray, ...]:
    """Of each variable's room and its reduced cost, the smaller becomes zero."""
    (lower, upper), slopes = program.bounds, program.costs - program.matrix.transpose_dot(y)
    is_low, is_high = x - lower < slopes, upper - x < -slopes
    x = np.where(is_low, lower, np.where(is_high, upper, np.clip(x, lower, upper)))
    return x, np.where(is_low | is_high, slopes, 0.0), y
