"""The variables of a block with a count hold sums over its copies, whose limits are wider."""

import numpy as np

from lagrelax.problem.problem import Problem, amended
from lagrelax.support.arrays import FloatArray, frozen


def totals(problem: Problem) -> Problem:
    """The problem with the bounds and the blocks' sides that those sums keep."""
    if not any(block.is_counted and not block.implicit for block in problem.blocks):
        return problem
    lower, upper, blocks = problem.lower.copy(), problem.upper.copy(), []
    for block in problem.blocks:
        own = block.variables
        lower[own], upper[own] = _widened(lower[own], upper[own], block.count)
        sides = _widened(block.row_lower, block.row_upper, block.count)
        blocks.append(block._variant(row_lower=sides[0], row_upper=sides[1], count=(1, 1)))
    limits = {"lower": frozen(lower), "upper": frozen(upper)}
    return amended(problem, blocks=tuple(blocks), units=problem.units, **limits)


def _widened(
    lower: FloatArray, upper: FloatArray, count: tuple[int, int]
) -> tuple[FloatArray, FloatArray]:
    def times(limit: FloatArray, number: int) -> FloatArray:
        return limit * number if number else np.zeros_like(limit)

    return (
        np.minimum(*(times(lower, each) for each in count)),
        np.maximum(*(times(upper, each) for each in count)),
    )
