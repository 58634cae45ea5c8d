"""Shrinks a problem by what is fixed, and maps its points back."""

from typing import NamedTuple

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, IndexArray, Matrix, Problem
from lagrelax_plugins.oracles.shapes.system import System

# What rounding can leave in a sum, as a share of its terms.
_NOISE = 16 * float(np.finfo(np.float64).eps)


class Reduction(NamedTuple):
    """`problem` has the `kept` variables and the `rows` of a larger one."""

    problem: Problem
    kept: IndexArray
    rows: IndexArray
    rest: FloatArray
    """The larger problem's point, with zeros for the kept variables."""

    @classmethod
    def none(cls, problem: Problem) -> "Reduction":
        height, width = problem.matrix.shape
        return cls(problem, np.arange(width), np.arange(height), np.zeros(width))

    @classmethod
    def of_system(cls, system: System, costs: FloatArray) -> "Reduction":
        """Of rows that propagation has simplified. A variable in none goes where it costs least."""
        kept, lower, upper = np.flatnonzero(lengths := system.lengths), system.lower, system.upper
        favoured = np.where(costs < 0, upper, lower)
        rest = np.where(np.isfinite(favoured), favoured, np.clip(0.0, lower, upper)) * (
            lengths == 0
        )
        matrix = Matrix(
            system.height, np.append(0, np.cumsum(lengths[kept])), system.rows, system.values
        )
        problem = Problem(
            *(costs[kept], matrix, system.row_lower, system.row_upper),
            lower=lower[kept],
            upper=upper[kept],
            integer=system.integer[kept],
            constant=float(costs @ rest),
        )
        return cls(problem, kept, np.arange(system.height), rest)

    def within(self, lower: FloatArray, upper: FloatArray) -> "Reduction":
        """Less the variables that these bounds fix, and the rows that can then no longer bind.

        A problem in blocks loses only zeros, so that its shapes and its multipliers still fit.
        """
        problem = self.problem
        is_kept = (lower != 0) | (upper != 0) if problem.blocks else lower < upper
        for block in problem.blocks:
            is_kept[block.variables] |= block.is_counted
        kept, fixed = np.flatnonzero(is_kept), np.flatnonzero(~is_kept & (lower != 0))
        matrix = problem.matrix.take_columns(kept)
        gone = problem.matrix.take_columns(fixed)
        rest = self.rest.copy()
        rest[self.kept[fixed]] = values = lower[fixed]
        # Rounding in what is taken must not turn a row that can hold into one that cannot.
        taken = gone.dot(values)
        noise = _NOISE * gone.row_terms(values)
        lower = lower[kept]
        upper = upper[kept]
        sides = [
            np.where(np.abs(e - taken) <= noise, 0.0, e - taken)
            for e in (problem.row_lower, problem.row_upper)
        ]
        ends = [matrix.entry_values() * np.repeat(each, matrix.lengths) for each in (lower, upper)]
        least, most = (
            np.bincount(matrix.rows, pick(*ends), taken.size) for pick in (np.minimum, np.maximum)
        )
        rows = np.flatnonzero(
            (least < sides[0] - noise) | (most > sides[1] + noise) | bool(problem.blocks)
        )
        places = np.cumsum(is_kept) - 1
        smaller = Problem(
            *(problem.costs[kept], matrix if rows.size == taken.size else matrix.take_rows(rows)),
            *(side[rows] for side in sides),
            lower=lower,
            upper=upper,
            integer=problem.integer[kept],
            constant=problem.constant + float(problem.costs[fixed] @ values),
            blocks=[*filter(None, (_shrunk(each, is_kept, places) for each in problem.blocks))],
            variable_names=problem.variable_names.take(kept),
        )
        return Reduction(smaller, self.kept[kept], self.rows[rows], rest)

    def expand(self, x: FloatArray) -> FloatArray:
        whole = self.rest.copy()
        whole[self.kept] = x
        return whole


def _shrunk(block: Block, is_kept: BoolArray, places: IndexArray) -> Block | None:
    """None if no row of it is left."""
    own = np.flatnonzero(is_kept[block.variables])
    matrix = block.matrix.take_columns(own)
    rows = np.arange(matrix.shape[0]) if block.is_counted else np.unique(matrix.rows)
    if not (rows.size or block.is_counted):
        return None
    lower = block.row_lower[rows]
    upper = block.row_upper[rows]
    variables = places[block.variables[own]]
    return Block(
        variables,
        matrix=matrix.take_rows(rows),
        row_lower=lower,
        row_upper=upper,
        count=block.count,
    )
