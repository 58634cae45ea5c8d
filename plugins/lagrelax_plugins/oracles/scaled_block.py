"""A block's rows as the simplex kernels want them. Scenarios with one matrix share this."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, Matrix, Problem
from lagrelax_kernels.columns import Columns
from lagrelax_plugins.oracles.shapes.system import System
from lagrelax_plugins.solvers.equilibration import Scales, balanced, centring, natural_scales

_BOUNDING_PASSES = 3
_SHARED = WeakKeyDictionary[Problem, dict[object, "ScaledBlock"]]()


class ScaledBlock:
    """The data only suggest the units, which are powers of two. Nothing is done before its use."""

    def __init__(
        self,
        block: Block,
        integer: BoolArray,
        costs: FloatArray,
        bounds: tuple[FloatArray, FloatArray],
        units: FloatArray | None = None,
    ) -> None:
        self._block, self._integer, self._costs, self._bounds = block, integer, costs, bounds
        self._given_units = units

    @classmethod
    def shared(cls, problem: Problem, block: Block, integer: BoolArray) -> "ScaledBlock":
        own, matrix = block.variables, block.matrix
        known = _SHARED.setdefault(problem, {})
        arrays = matrix.starts, matrix.rows, matrix.entry_values(), integer
        if (key := (matrix.shape, *(each.tobytes() for each in arrays))) not in known:
            bounds = problem.lower[own], problem.upper[own]
            known[key] = cls(block, integer, problem.costs[own], bounds)
        return known[key]

    def bounds_of(self, problem: Problem, block: Block) -> tuple[FloatArray, FloatArray]:
        """Blocks with equal bounds share the arrays."""
        own = problem.lower[block.variables], problem.upper[block.variables]
        return self._bounds if all(map(np.array_equal, own, self._bounds)) else own

    @cached_property
    def scales(self) -> Scales:
        block, matrix, units = self._block, self._block.matrix, self._given_units
        if units is None:
            sides = block.row_lower, block.row_upper
            natural = natural_scales(matrix, self._costs, self._bounds, sides, self._integer)
            units = balanced(matrix, natural).columns
        units = np.where(self._integer, 1.0, units)
        sizes = np.abs(matrix.entry_values()) * np.repeat(units, matrix.lengths)
        return Scales(centring(matrix.rows, sizes, np.ones(matrix.shape[0])), units)

    @cached_property
    def matrices(self) -> tuple[Columns, Columns]:
        return self.matrices_of(self._block.matrix)

    def matrices_of(self, matrix: Matrix) -> tuple[Columns, Columns]:
        """In these scales, by columns and by rows."""
        scaled = self.scales.applied_to(matrix)
        return _spelled_out(scaled), _spelled_out(scaled.transpose())

    def tightened(self, block: Block, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """Both bounds in the kernel's units: whole, and finite where the rows imply it."""
        return np.asarray(narrowed(block, lower, upper, self._integer) / self.scales.columns)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "matrices"}


def narrowed(block: Block, lower: FloatArray, upper: FloatArray, integer: BoolArray) -> FloatArray:
    """Both bounds: whole, and finite where the rows imply it."""
    lower = np.where(integer, np.ceil(lower), lower)
    upper = np.where(integer, np.floor(upper), upper)
    if not np.isfinite(upper - lower).all():
        system = System.of_block(block, lower, upper, integer)
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(_BOUNDING_PASSES):
                system, before = system.bounded(), system
                if np.array_equal((system.lower, system.upper), (before.lower, before.upper)):
                    break
        lower, upper = system.lower, system.upper
    return np.array([lower, upper])


def _spelled_out(matrix: Matrix) -> Columns:
    return Columns(matrix.shape[0], matrix.starts, matrix.rows, matrix.entry_values())
