"""Subset-row cuts: of three rows that each allow one, only one column can hold two."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from lagrelax import Cut, FloatArray, IndexArray, Matrix, Mixture, Problem, Separator

# Each cut slows the oracle. In a round: the most cuts, the most with one row, and the least
# violation that is worth one.
_MOST_CUTS, _MOST_PER_ROW, _LEAST_VIOLATION = 40, 4, 0.05


class SubsetRows(Separator):
    """Rounds down half the sum of three rows, for the oracles that can price that."""

    name = "subset-rows"
    only_in_searches = True
    priority = -10

    def fits(self, problem: Problem) -> bool:
        return bool(_counting_blocks(problem)) and _packing_rows(problem).size > 2

    def start(self, problem: Problem) -> Callable[..., Iterator[Cut]]:
        rows = _packing_rows(problem)
        blocks = {at: _Triples(problem, at, rows) for at in _counting_blocks(problem)}

        def cuts(mixtures: Mapping[int, Mixture]) -> Iterator[Cut]:
            for at in blocks.keys() & mixtures.keys():
                yield from blocks[at].cuts(mixtures[at])

        return cuts

    def confirms(self, problem: Problem, cut: Cut) -> bool:
        rows = np.array([problem.row_names.find(name) for name in cut.evidence], np.int64)
        counts = problem.matrix.take_rows(np.unique(rows)).lengths
        is_packing = (
            np.isin(rows, _packing_rows(problem)).all() and (counts[cut.variables] > 0).all()
        )
        is_plain = np.all(np.asarray(cut.coefficients) == 1) and cut.lower == -np.inf
        return bool(
            is_packing and is_plain and cut.memory is not None and cut.upper >= rows.size // 2
        )


def _counting_blocks(problem: Problem) -> list[int]:
    """Where a block is there only once, its own points are already all that these cuts can say."""
    return [
        at
        for at, each in enumerate(problem.blocks)
        if each.count[1] > 1
        and getattr(each.oracle, "counts_pairs", False)
        and not each.matrix.shape[0]
    ]


def _packing_rows(problem: Problem) -> IndexArray:
    """Those that allow one of their variables, none of which can be negative."""
    matrix, units = problem.matrix, problem.row_upper
    is_other = (matrix.entry_values() != units[matrix.rows]) | (problem.lower < 0)[
        matrix.entry_columns()
    ]
    return np.flatnonzero(
        (np.bincount(matrix.rows, is_other, units.size) == 0) & (units > 0) & (units < np.inf)
    )


class _Triples:
    def __init__(self, problem: Problem, position: int, rows: IndexArray) -> None:
        block, self._names = problem.blocks[position], problem.row_names.take(rows)
        self._oracle: Any = block.oracle
        self._variables = block.variables
        own = problem.matrix.take_columns(block.variables).take_rows(rows)
        self._rows = Matrix(rows.size, own.starts, own.rows)
        self._members = self._rows.transpose()
        self._memories: dict[tuple[int, ...], IndexArray] = {}

    def cuts(self, mixture: Mixture) -> Iterator[Cut]:
        weights, points = mixture
        if not weights.size:
            return
        columns = Matrix.of(points.T)
        has = np.array([self._rows.dot(each) > 0 for each in points], float)
        uses, count = np.zeros(has.shape[1], int), 0
        for triple in _violated_triples(weights, has):
            if count == _MOST_CUTS or uses[triple].max() >= _MOST_PER_ROW:
                continue
            counted = np.unique(self._members.take_columns(triple).rows)
            holders = np.flatnonzero(points[:, counted].sum(axis=1) > 1)
            if weights[holders].sum() < 1 + _LEAST_VIOLATION:
                continue
            memory = self._oracle.memory_for(counted, columns.take_columns(holders))
            # A cut that comes again has met paths that slip past its memory.
            memory = np.union1d(memory, self._memories.get(key := tuple(triple), memory))
            self._memories[key], uses[triple], count = memory, uses[triple] + 1, count + 1
            names, own = list(self._names.take(triple)), self._variables
            yield Cut(own[counted], upper=1.0, memory=own[memory], evidence=names)


def _violated_triples(weights: FloatArray, has: FloatArray) -> IndexArray:
    """The most violated first. One of a triple's rows shares columns with both the others."""
    together, found = has.T @ (weights[:, None] * has), [np.zeros((0, 4))]
    for centre in range(has.shape[1]):
        near = np.flatnonzero((together[centre] > 0) & (np.arange(has.shape[1]) != centre))
        own, beside = has[:, near], together[centre, near]
        with_all = own.T @ ((weights * has[:, centre])[:, None] * own)
        sums = np.triu(together[np.ix_(near, near)] + beside + beside[:, None] - 2 * with_all, 1)
        first, second = np.nonzero(sums > 1 + _LEAST_VIOLATION)
        found.append(
            np.c_[np.round(-sums[first, second], 6), 0 * first + centre, near[first], near[second]]
        )
    table = np.concatenate(found)
    table[:, 1:].sort(axis=1)
    return np.unique(table, axis=0)[:, 1:].astype(np.int64)
