"""Tests a point against a problem's own data, with no oracle and no kernel.

Each test returns what is wrong, in words, or None.
"""

import numpy as np

from lagrelax.arrays import FloatArray
from lagrelax.names import Names
from lagrelax.problem import Block, Problem

_RAY_NOISE = 1e-10
TOLERANCE = 1e-6
"""How far a solution may miss a whole number, or a limit relative to max(1, |limit|)."""


def incumbent_fault(problem: Problem, x: FloatArray) -> str | None:
    """Why `x` is no solution of the whole problem. What only an oracle knows is not tested."""
    return (
        bounds_fault(problem, x)
        or integrality_fault(problem, x)
        or block_rows_fault(problem, x)
        or _rows_fault(problem, x)
    )


def is_improving_ray(problem: Problem, ray: FloatArray) -> bool:
    """Whether the cost falls along `ray` while no bound or row comes any nearer."""
    if not (problem.is_explicit and np.isfinite(ray).all()):
        return False
    if np.isfinite(np.where(ray > 0, problem.upper, problem.lower)[ray != 0]).any():
        return False
    for rows, own in [(problem, ray), *((block, ray[block.variables]) for block in problem.blocks)]:
        matrix, moves = rows.matrix, rows.matrix.dot(own)
        terms = np.abs(np.repeat(own, matrix.lengths) * matrix.entry_values())
        moving = np.abs(moves) > _RAY_NOISE * np.bincount(matrix.rows, terms, moves.size)
        if np.isfinite(np.where(moves > 0, rows.row_upper, rows.row_lower)[moving]).any():
            return False
    return float(problem.costs @ ray) < -TOLERANCE * float(np.abs(problem.costs) @ np.abs(ray))


def objective_of(problem: Problem, x: FloatArray) -> float:
    return float(problem.costs @ x) + problem.constant


def bounds_fault(problem: Problem, x: FloatArray) -> str | None:
    return _range_fault("variable", problem.variable_names, x, problem.lower, problem.upper)


def integrality_fault(problem: Problem, x: FloatArray) -> str | None:
    fractional = np.flatnonzero(problem.integer & (np.abs(x - np.rint(x)) > TOLERANCE))
    if fractional.size == 0:
        return None
    first = fractional[0]
    return f"variable {problem.variable_names[first]} is {x[first]:.10g}, not a whole number"


def block_rows_fault(problem: Problem, x: FloatArray) -> str | None:
    for number, block in enumerate(problem.blocks, start=1):
        if fault := _rows_fault(block, x[block.variables]):
            return f"in block {block.name or number}, {fault}"
    return None


def _rows_fault(rows: Problem | Block, x: FloatArray) -> str | None:
    return _range_fault("row", rows.row_names, rows.matrix.dot(x), rows.row_lower, rows.row_upper)


def _range_fault(
    kind: str, names: Names, values: FloatArray, lower: FloatArray, upper: FloatArray
) -> str | None:
    within = (
        np.isfinite(values)
        & (values >= lower - TOLERANCE * np.maximum(1, np.abs(lower)))
        & (values <= upper + TOLERANCE * np.maximum(1, np.abs(upper)))
    )
    if within.all():
        return None
    at = int(within.argmin())
    return f"{kind} {names[at]} is {values[at]:.10g}, outside {lower[at]:g} to {upper[at]:g}"
