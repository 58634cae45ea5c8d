"""An LP in the units and the order that the kernels of a method want."""

import numpy as np

from lagrelax import FloatArray, IndexArray
from lagrelax_kernels.equilibrate import equilibrate, rearranged
from lagrelax_kernels.locality import breadth_first
from lagrelax_plugins.solvers.program import Program

_PASSES_BY_MEANS, _PASSES_BY_LARGEST = 4, 4
_LONGEST = 2**12 - 1
# Beyond so many rows and columns, the vectors outgrow the cache, so neighbours are kept together.
# A line with more entries than the second figure says nothing of who is whose neighbour.
_CACHED_LINES, _NEIGHBOURLY = 100_000, 30
FAR = 1e5
"""Times the typical amount."""


class Frame:
    """Each row is multiplied by its factor, each variable divided by its own, and the costs by
    `price`. Rows and columns come longest first, the columns within their `kinds`.
    """

    def __init__(
        self,
        given: Program,
        rows: FloatArray,
        columns: FloatArray,
        price: float = 1.0,
        kinds: IndexArray | int = 0,
    ) -> None:
        starts, places, _ = given.matrix.compressed()
        near = np.arange(rows.size), np.arange(columns.size)
        if given.lines > _CACHED_LINES:
            near = breadth_first(given.matrix, _NEIGHBOURLY)
        self.rows = _longest_first(np.bincount(places, minlength=rows.size), 0, near[0])
        self.columns = _longest_first(np.diff(starts), kinds, near[1])
        self.price, self._amounts = price, columns[self.columns]
        self.row_factors = rows[self.rows]
        ends = [each[self.columns] / self._amounts for each in given.bounds]
        self.program = Program(
            rearranged(given.matrix, rows, columns, self.rows, self.columns),
            given.costs[self.columns] * self._amounts / price,
            (np.minimum(*ends), np.maximum(*ends)),
            (
                given.sides[0][self.rows] * self.row_factors,
                given.sides[1][self.rows] * self.row_factors,
            ),
            given.constant / price,
        )

    def point(self, own: FloatArray) -> FloatArray:
        x = np.empty(own.size)
        x[self.columns] = own * self._amounts
        return x

    def multipliers(self, own: FloatArray) -> FloatArray:
        y = np.empty(own.size)
        y[self.rows] = own * self.row_factors * self.price
        return y

    def own_point(self, x: FloatArray) -> FloatArray:
        return x[self.columns] / self._amounts

    def own_multipliers(self, y: FloatArray) -> FloatArray:
        return y[self.rows] / self.row_factors / self.price


def natural_factors(
    program: Program, *, keeps_entries: bool = False
) -> tuple[FloatArray, FloatArray, float]:
    """For a `Frame` in which the entries, the sides and the costs are all about 1."""
    passes = (0, 0) if keeps_entries else (_PASSES_BY_MEANS, _PASSES_BY_LARGEST)
    rows, columns = equilibrate(program.matrix, *passes)
    amount = typical_size(nearer_sides(program) * rows)
    amount = amount or typical_size(np.concatenate(program.bounds / columns)) or 1.0
    return rows / amount, columns * amount, amount * (typical_size(program.costs * columns) or 1.0)


def nearer_sides(program: Program) -> FloatArray:
    least, most = program.sides
    return np.where(np.abs(least) < np.abs(most), least, most)


def typical_size(values: FloatArray) -> float:
    """Between the geometric and the plain mean of those that count, or 0."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not sizes.size:
        return 0.0
    middle = (sizes.size - 1) // 2
    sizes = np.minimum(sizes, FAR * np.partition(sizes, middle)[middle])
    return float(np.sqrt(np.exp(np.log(sizes).mean()) * sizes.mean()))


def _longest_first(lengths: IndexArray, kinds: IndexArray | int, order: IndexArray) -> IndexArray:
    # NumPy sorts 16-bit keys by radix.
    keys = (_LONGEST + 1) * kinds - np.minimum(lengths, _LONGEST)
    return order[np.argsort(keys.astype(np.int16)[order], kind="stable")]
