"""A problem whose counted blocks are written out as copies, which bounds can then tell apart."""

from collections import Counter
from typing import Any

import numpy as np

from lagrelax import Block, Column, FloatArray, IndexArray, Matrix, Point, Problem, Run, Share
from lagrelax_plugins.oracles.shapes.system import System

_MOST_VARIABLES = 200_000
_MOST_COPIES = 100
_SPARE_COPIES = 12


class WrittenOut:
    """`problem` is None if there would be too many copies, or they cannot be made optional.

    Of many copies that may stay empty, only a few are written. `is_whole` is then false, and a
    search finds solutions but proves nothing.
    """

    def __init__(self, run: Run) -> None:
        self._run, source = run, run.problem
        self.problem: Problem | None = None
        # The place of each new variable in the source; one past the end for a copy's own switch.
        self._sources: list[IndexArray] = [source.box_variables]
        self._bounds = [np.array([source.lower, source.upper])[:, source.box_variables]]
        self._copies: list[tuple[int, IndexArray]] = []
        self._counts = [_copies_to_write(run, at) for at in range(len(source.blocks))]
        pairs = list(zip(self._counts, source.blocks, strict=True))
        self.is_whole = all(count == block.count[1] for count, block in pairs)
        size = sum(count * block.variables.size for count, block in pairs)
        if size > _MOST_VARIABLES or max(self._counts) > _MOST_COPIES:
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
        for position, (count, block) in enumerate(zip(self._counts, source.blocks, strict=True)):
            if count < block.count[0]:
                used[position, np.zeros(block.variables.size).tobytes()] += block.count[0] - count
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
        optional = plain if _holds_zero(source, block) else _switched(source, block)
        for copy in range(self._counts[position]):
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


def _holds_zero(problem: Problem, block: Block) -> bool:
    own = block.variables
    pairs = (block.row_lower, block.row_upper), (problem.lower[own], problem.upper[own])
    return not block.opaque and all((low <= 0).all() and (high >= 0).all() for low, high in pairs)


def _copies_to_write(run: Run, position: int) -> int:
    least, most = (block := run.problem.blocks[position]).count
    if most <= _MOST_COPIES:
        return most
    shares = run.incumbent.shares if run.incumbent else ()
    used = sum(n for at, n, column in shares if at == position and np.any(column.payload))
    return max(int(used) + _SPARE_COPIES, 0 if _holds_zero(run.problem, block) else least)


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
