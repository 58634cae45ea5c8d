"""The products with the relaxed rows, on compiled kernels."""

from functools import cached_property

from lagrelax import FloatArray, Matrix, hookimpl
from lagrelax_kernels.columns import Columns
from lagrelax_kernels.pricing import SlicedColumns


def columns_of(matrix: Matrix) -> Columns:
    """`matrix` as the kernels take it, without a copy."""
    return Columns(matrix.shape[0], matrix.starts, matrix.rows, matrix.values)


class KernelPricer:
    def __init__(self, matrix: Matrix, threads: int) -> None:
        self._columns = columns_of(matrix)
        self._threads = threads

    @cached_property
    def _sliced(self) -> SlicedColumns:
        return SlicedColumns(self._columns)

    def reduced_costs(self, costs: FloatArray, multipliers: FloatArray) -> FloatArray:
        return self._sliced.reduced_costs(costs, multipliers, self._threads)

    def activity(self, x: FloatArray) -> FloatArray:
        return self._columns.dot(x)


@hookimpl(trylast=True)
def lagrelax_pricer(matrix: Matrix, threads: int) -> KernelPricer:
    return KernelPricer(matrix, threads)
