"""A short branch and bound on a block's kept LP, which spares most calls of a MIP solver."""

import math
from typing import NamedTuple

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, Matrix
from lagrelax_kernels.columns import Columns
from lagrelax_kernels.small_mip import SmallMip
from lagrelax_plugins.oracles.shapes.system import System
from lagrelax_plugins.solvers.equilibration import Scales, balanced, centring, natural_scales

# A pivot visits every row, so a larger block is better off with a library.
MOST_ROWS = 3000
# In entries visited: about a fifth of a second, and a hundredth of that.
_MOST_WORK = 1e8
_LEAST_WORK = 1e6
_BOUNDING_PASSES = 3


class Found(NamedTuple):
    points: list[FloatArray]
    bound: float
    is_finished: bool


class SmallTree:
    """`switch` is a variable to branch on before all others. `units` are powers of two."""

    def __init__(
        self,
        block: Block,
        integer: BoolArray,
        costs: FloatArray,
        bounds: tuple[FloatArray, FloatArray],
        switch: int | None = None,
        units: FloatArray | None = None,
    ) -> None:
        matrix, sides = block.matrix, (block.row_lower, block.row_upper)
        if units is None:
            units = balanced(matrix, natural_scales(matrix, costs, bounds, sides, integer)).columns
        self._units = units = np.where(integer, 1.0, units)
        sizes = np.abs(matrix.entry_values()) * np.repeat(units, matrix.lengths)
        rows = centring(matrix.rows, sizes, np.ones(matrix.shape[0]))
        scaled = Scales(rows, units).applied_to(matrix)
        integers = np.flatnonzero(integer)
        self._kernel = SmallMip(
            *(_spelled_out(scaled), _spelled_out(scaled.transpose())),
            *(sides[0] * rows, sides[1] * rows),
            integers[np.argsort(integers != switch, kind="stable")],
            switch is not None,
        )
        self._system = System.of_block(block, *bounds, integer)
        self._given = self._bounds = np.zeros((2, 0))
        self._work = _MOST_WORK

    def search(
        self,
        costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        gap: float,
        *,
        work: float | None = None,
        cutoff: float = math.inf,
    ) -> Found:
        least, most = self._tightened(np.array([lower, upper]))
        if (least > most).any():
            return Found([], math.inf, True)
        scaled = costs * self._units
        unit = 2.0 ** math.frexp(float(np.abs(scaled).max()))[1]
        x, bound, is_finished = self._kernel.search(
            scaled / unit, least, most, gap, work or self._work, cutoff / unit
        )
        # A block that keeps needing the MIP solver soon spends little here.
        self._work = min(max(self._work * (4 if is_finished else 0.5), _LEAST_WORK), _MOST_WORK)
        return Found([] if x is None else [x * self._units], bound * unit, is_finished)

    def _tightened(self, given: FloatArray) -> FloatArray:
        """In the kernel's units, and finite where the rows imply it."""
        if not np.array_equal(given, self._given):
            integer = self._system.integer
            system = self._system._replace(
                lower=np.where(integer, np.ceil(given[0]), given[0]),
                upper=np.where(integer, np.floor(given[1]), given[1]),
            )
            with np.errstate(over="ignore", invalid="ignore"):
                for _ in range(_BOUNDING_PASSES):
                    system = system.bounded()
            self._given, self._bounds = given, np.array([system.lower, system.upper]) / self._units
        return self._bounds


def _spelled_out(matrix: Matrix) -> Columns:
    return Columns(matrix.shape[0], matrix.starts, matrix.rows, matrix.entry_values())
