"""A solution of a block with a count is a list of points, each of which fits one copy."""

from collections.abc import Sequence

import numpy as np

from lagrelax.problem.feasibility import incumbent_fault
from lagrelax.problem.problem import Block, Problem
from lagrelax.support.arrays import FloatArray


def count_fault(block: Block, counts: Sequence[float]) -> str | None:
    least, most = block.count
    if all(each > 0 and each == int(each) for each in counts) and least <= sum(counts) <= most:
        return None
    allowed = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    return f"it uses {sum(counts):g} copies of a block that has {allowed}, or parts of copies"


def copies_fault(problem: Problem, block: Block, points: Sequence[FloatArray]) -> str | None:
    """What only an oracle knows is not tested."""
    own = block.variables
    alone = Problem(
        *(np.zeros(own.size), block.matrix, block.row_lower, block.row_upper),
        lower=problem.lower[own],
        upper=problem.upper[own],
        integer=problem.integer[own],
        variable_names=problem.variable_names.take(own),
        row_names=block.row_names,
    )
    return next(filter(None, (incumbent_fault(alone, point) for point in points)), None)
