"""A problem whose counted blocks are written out as copies, which bounds can then tell apart."""

from collections import Counter
from typing import Any

import numpy as np

from lagrelax import Block, Column, FloatArray, IndexArray, Matrix, Point, Problem, Run, Share
from lagrelax_plugins.oracles.shapes.system import System

_MOST_VARIABLES = 200_000
_MOST_COPIES = 2000


class WrittenOut:
    """`problem` is None if there would be too many copies, or they cannot be made optional."""

    def __init__(self, run: Run) -> None:
        self._run, source = run, run.problem
        self.problem: Problem | None = None
        # The place of each new variable in the source; one past the end for a copy's own switch.
        self._sources: list[IndexArray] = [source.box_variables]
        self._bounds = [np.array([source.lower, source.upper])[:, source.box_variables]]
        self._copies: list[tuple[int, IndexArray]] = []
        sizes = [block.count[1] * block.variables.size for block in source.blocks]
        if sum(sizes) > _MOST_VARIABLES or any(b.count[1] > _MOST_COPIES for b in source.blocks):
            return
        blocks = [self._copies_of(position) for position in range(len(source.blocks))]
        if any(each is None for each in blocks):
            return
        self._places, bounds = np.concatenate(self._sources), np.hstack(self._bounds)
        nothing = Matrix(source.matrix.shape[0], [0, 0], [])
        self.problem = Problem(
            np.append(source.costs, 0.0)[self._places],
            source.matrix.beside(nothing).take_columns(self._places),
            source.row_lower,
            source.row_upper,
            lower=bounds[0],
            upper=bounds[1],
            integer=np.append(source.integer, True)[self._places],
            constant=source.constant,
            blocks=[block for each in blocks for block in each or ()],
        )

    def solution(self, x: FloatArray) -> Point:
        source, used = self._run.problem, Counter[tuple[int, bytes]]()
        x = np.where(np.append(source.integer, True)[self._places], np.rint(x), x) + 0.0
        for position, own in self._copies:
            size = source.blocks[position].variables.size
            if own.size == size or x[own[-1]]:
                used[position, x[own[:size]].tobytes()] += 1
        shares = [
            Share(position, count, Column(0.0, [], [], np.frombuffer(point)))
            for (position, point), count in used.items()
        ]
        sums = np.bincount(self._places, x, source.costs.size + 1)[:-1].astype(np.float64)
        return self._run.lagrangian.point(sums, shares)

    def _copies_of(self, position: int) -> list[Block] | None:
        source, blocks = self._run.problem, []
        block = source.blocks[position]
        own = block.variables
        plain = block.matrix, block.row_lower, block.row_upper, source.lower[own], source.upper[own]
        holds_zero = all(
            (low <= 0).all() and (high >= 0).all() for low, high in (plain[1:3], plain[3:])
        )
        optional = plain if holds_zero and not block.opaque else _switched(source, block)
        for copy in range(block.count[1]):
            if (data := plain if copy < block.count[0] else optional) is None:
                return None
            matrix, row_lower, row_upper, *bounds = data
            variables = sum(map(len, self._sources)) + np.arange(matrix.shape[1])
            self._sources.append(
                np.append(own, [source.costs.size] * (matrix.shape[1] - own.size)).astype(np.int64)
            )
            self._bounds.append(np.array(bounds))
            self._copies += [(position, variables)] * block.is_counted
            rows: dict[str, Any] = {
                "matrix": matrix,
                "row_lower": row_lower,
                "row_upper": row_upper,
            }
            blocks.append(Block(variables, block.oracle if data is plain else None, **rows))
        return blocks


def _switched(
    problem: Problem, block: Block
) -> tuple[Matrix, FloatArray, FloatArray, FloatArray, FloatArray] | None:
    """Each side and bound holds times one more 0/1 variable, which comes last."""
    system, size = System.of(problem, block).bounded(), block.variables.size
    if block.opaque or not np.isfinite(system.upper - system.lower).all():
        return None
    rows = block.matrix.above(Matrix(size, np.arange(size + 1), np.arange(size)))
    sides = np.append(block.row_lower, system.lower), np.append(block.row_upper, system.upper)
    below, above = (np.flatnonzero(np.isfinite(side)) for side in sides)
    switch = Matrix.of(-np.append(sides[0][below], sides[1][above])[:, None])
    return (
        rows.take_rows(below).above(rows.take_rows(above)).beside(switch),
        np.repeat([0.0, -np.inf], [below.size, above.size]),
        np.repeat([np.inf, 0.0], [below.size, above.size]),
        np.append(np.minimum(system.lower, 0.0), 0.0),
        np.append(np.maximum(system.upper, 0.0), 1.0),
    )
