"""An LP as plain arrays, which costs nothing to make."""

from typing import NamedTuple

from lagrelax import FloatArray, Matrix, Problem
from lagrelax_kernels.columns import Columns


class Program(NamedTuple):
    """It minimises. The matrix has its entries spelled out, in any order within a column."""

    matrix: Columns
    costs: FloatArray
    bounds: tuple[FloatArray, FloatArray]
    sides: tuple[FloatArray, FloatArray]
    constant: float

    @classmethod
    def of(cls, problem: Problem) -> "Program":
        """The relaxed rows of a minimisation, over the bounds of its variables."""
        bounds, sides = (problem.lower, problem.upper), (problem.row_lower, problem.row_upper)
        return cls(spelled_out(problem.matrix), problem.costs, bounds, sides, problem.constant)

    @property
    def entries(self) -> int:
        return int(self.matrix.compressed()[1].size)

    @property
    def lines(self) -> int:
        """Rows and columns."""
        return self.matrix.row_count + self.matrix.count


def spelled_out(matrix: Matrix) -> Columns:
    return Columns(matrix.shape[0], matrix.starts, matrix.rows, matrix.entry_values())
