"""The volume algorithm in a kernel, for a problem whose blocks all have kernels."""

from typing import Any

import numpy as np

from lagrelax import FloatArray, Lagrangian, Matrix
from lagrelax_kernels.shapes import Product, Shape
from lagrelax_kernels.volume import ShapeVolume
from lagrelax_plugins.solvers.products import columns_of

CALL_SECONDS = 0.3
"""The longest call of the kernel, which notices no limit and no signal."""


class CompiledProblem:
    """The variables in the kernels' `order`. One block stands for all that are identical to it.

    :param matrix: The relaxed rows, in the scale that the multipliers are to have.
    """

    def __init__(self, lagrangian: Lagrangian, matrix: Matrix, *, merges: bool = True) -> None:
        problem, self._copies = lagrangian.problem, lagrangian.copies if merges else ()
        weights = np.ones(problem.costs.size)
        for copies in self._copies:
            weights[copies.variables[1:]], weights[copies.variables[0]] = 0, copies.blocks.size
        parts, orders = [], []
        count = len(problem.blocks) - sum(each.blocks.size - 1 for each in self._copies)
        oracles: list[Any] = lagrangian.oracles
        for block, oracle in zip(problem.blocks, oracles, strict=False):
            if weights[block.variables[0]]:
                kernel, own = oracle.as_kernel(count)
                parts.append(kernel)
                orders.append(block.variables[own])
        if problem.box_variables.size:
            parts.append(Shape(problem.box_variables.size))
        self.order = order = np.concatenate([*orders, problem.box_variables])
        self.shape, self._size = Product(parts), problem.costs.size
        self._integer = problem.integer[order]
        self._integer[order.size - problem.box_variables.size :] = False
        matrix = matrix.take_columns(order)
        if self._copies:
            values = matrix.entry_values() * np.repeat(weights[order], matrix.lengths)
            matrix = Matrix(matrix.shape[0], matrix.starts, matrix.rows, values)
        self.columns, self.costs = columns_of(matrix), (problem.costs * weights)[order]
        self.volume = ShapeVolume(self.columns, self.costs, self.shape)
        self.restrict(problem.lower[order], problem.upper[order])

    def restrict(self, lower: FloatArray, upper: FloatArray) -> None:
        self.volume.set_bounds(
            np.where(self._integer, np.ceil(lower), lower),
            np.where(self._integer, np.floor(upper), upper),
        )

    def expand(self, x: FloatArray) -> FloatArray:
        whole = np.empty(self._size)
        whole[self.order] = x
        for copies in self._copies:
            whole[copies.variables[1:]] = whole[copies.variables[0]]
        return whole
