"""Finds the blocks that are copies of each other, in any order of variables and scale of rows.

Hashes of each variable's surroundings suggest which variable stands for which. Only a comparison of
all the data under that matching makes two blocks identical.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lagrelax.problem.problem import Block, Problem
from lagrelax.support.arrays import FloatArray, IndexArray

_Hashes: TypeAlias = NDArray[np.uint64]

_MOST_ROUNDS = 60
_MOST_TIE_BREAKS = 30
# Rows that differ by a factor agree only up to the rounding of a division.
_SAME = 2e-15


class Copies(NamedTuple):
    """Identical blocks. Each row of `variables` is one of them, in the first one's order."""

    blocks: IndexArray
    variables: IndexArray
    rows: IndexArray
    """The rows that match, by their positions in their blocks."""
    scales: FloatArray
    """Dividing those rows by these makes them equal."""

    def within(self, problem: Problem) -> list["Copies"]:
        """The sets that stay identical under the bounds of `problem`, which may be of one block."""
        bounds = np.hstack([problem.lower[self.variables], problem.upper[self.variables]]) + 0.0
        sets: dict[bytes, list[int]] = {}
        for member, row in enumerate(bounds):
            sets.setdefault(row.tobytes(), []).append(member)
        return [_some(problem, self, np.array(each)) for each in sets.values()]


def find_copies(problem: Problem, positions: Sequence[int]) -> list[Copies]:
    """The sets of two or more identical blocks among those at `positions`."""
    # The ties of each block are rows of its own, so no two such blocks are alike.
    if len(positions) < 2 or (problem.ties and np.isin(positions, problem.ties.owners).all()):
        return []
    matrix = problem.matrix
    entries = _mix(matrix.rows.astype(np.uint64) + _mix(_bits(matrix.entry_values())))
    colours = _column_sums(entries, matrix.starts)
    for values in (problem.costs, problem.lower, problem.upper, problem.integer):
        colours = _mix(colours + _bits(values))
    alike: dict[tuple[int, ...], list[int]] = {}
    for position in positions:
        block = problem.blocks[position]
        key = *block.matrix.shape, block.matrix.rows.size, int(colours[block.variables].sum())
        alike.setdefault(key, []).append(position)
    return [
        copies
        for members in alike.values()
        if len(members) > 1
        for copies in _confirmed(problem, np.array(members), colours)
    ]


class _Stack:
    """Blocks with the same sizes, as tables with one row for each block."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.count, (self.height, self.width) = len(blocks), blocks[0].matrix.shape
        first = np.arange(self.count)[:, None]
        self.variables = np.array([each.variables for each in blocks])
        lengths = np.concatenate([each.matrix.lengths for each in blocks])
        self.starts = np.concatenate([[0], np.cumsum(lengths)])
        self.columns = np.repeat(np.arange(lengths.size), lengths)
        self.rows = (np.array([each.matrix.rows for each in blocks]) + first * self.height).ravel()
        self.values = np.concatenate([each.matrix.entry_values() for each in blocks])
        self.lower = np.concatenate([each.row_lower for each in blocks])
        self.upper = np.concatenate([each.row_upper for each in blocks])

    def matching(self, colours: _Hashes) -> IndexArray:
        """Each block's variables by their colours, once these tell all of them apart."""
        colours = colours[self.variables].ravel()
        weights = self._entry_hashes()
        for _ in range(_MOST_TIE_BREAKS):
            colours = self._refined(colours, weights)
            table = colours.reshape(self.count, self.width)
            order = np.argsort(table, axis=1, kind="stable")
            ties = np.diff(np.take_along_axis(table, order, 1), axis=1) == 0
            if not (tied := np.flatnonzero(ties.any(axis=1))).size:
                break
            # Variables that nothing tells apart are most likely interchangeable.
            table[tied, order[tied, ties[tied].argmax(axis=1)]] += np.uint64(1)
        return order

    def normal_rows(
        self, order: IndexArray
    ) -> tuple[IndexArray, FloatArray, IndexArray, FloatArray]:
        """Each block's places and numbers, then the order and the scale of rows that give them."""
        rank = np.argsort(order, axis=1).ravel()[self.columns]
        entries = np.argsort(self.rows * self.width + rank, kind="stable")
        rows, rank, values = self.rows[entries], rank[entries], self.values[entries]
        firsts = np.flatnonzero(np.diff(rows, prepend=-1))
        units = np.ones(self.lower.size)
        units[rows[firsts]] = values[firsts]
        values, sides = values / units[rows], np.sort([self.lower / units, self.upper / units], 0)
        prints = _mix(_rough(sides[0]) + _mix(_rough(sides[1])))
        np.add.at(prints, rows, _mix(rank.astype(np.uint64) + _mix(_rough(values))))
        row_order = np.argsort(prints.reshape(self.count, -1), axis=1)
        places = np.argsort(row_order, axis=1).ravel()[rows] * self.width + rank
        places, values = places.reshape(self.count, -1), values.reshape(self.count, -1)
        by_place = np.argsort(places, axis=1)
        numbers = [np.take_along_axis(values, by_place, 1)]
        numbers += [
            np.take_along_axis(each.reshape(self.count, -1), row_order, 1) for each in sides
        ]
        scales = np.take_along_axis(units.reshape(self.count, -1), row_order, 1)
        return np.take_along_axis(places, by_place, 1), np.hstack(numbers), row_order, scales

    def _entry_hashes(self) -> _Hashes:
        """Of each entry's share in its row, and of the sides in its units."""
        largest = np.zeros(self.lower.size)
        np.maximum.at(largest, self.rows, np.abs(self.values))
        sides = self.lower[self.rows] / self.values, self.upper[self.rows] / self.values
        both = _mix(_rough(sides[0])) + _mix(_rough(sides[1]))
        return _mix(both + _rough(np.abs(self.values) / largest[self.rows]))

    def _refined(self, colours: _Hashes, weights: _Hashes) -> _Hashes:
        distinct = 0
        for _ in range(_MOST_ROUNDS):
            ranked = np.sort(colours.reshape(self.count, self.width), axis=1)
            before, distinct = distinct, 1 + int(np.count_nonzero(np.diff(ranked, axis=1)))
            if distinct in (before, 1 + self.count * (self.width - 1)):
                break
            rows = np.zeros(self.lower.size, np.uint64)
            np.add.at(rows, self.rows, _mix(colours[self.columns] + weights))
            colours = _mix(colours) + _column_sums(_mix(rows[self.rows] ^ weights), self.starts)
        return colours


def _confirmed(problem: Problem, positions: IndexArray, colours: _Hashes) -> list[Copies]:
    stack = _Stack([problem.blocks[position] for position in positions])
    with np.errstate(over="ignore", invalid="ignore"):
        order = stack.matching(colours)
        places, numbers, rows, scales = stack.normal_rows(order)
    variables = np.take_along_axis(stack.variables, order, 1)
    prints = _mix(_rough(numbers) + places.sum(axis=1, keepdims=True).astype(np.uint64)).sum(axis=1)
    found, everyone = [], Copies(positions, variables, rows, scales)
    for members in _equal_sets(prints):
        own, first = numbers[members], numbers[members[0]]
        with np.errstate(invalid="ignore"):
            near = np.abs(own - first) <= _SAME * np.minimum(np.abs(own), np.abs(first))
        same = ((own == first) | near).all(axis=1) & (places[members] == places[members[0]]).all(1)
        members = members[same & _have_equal_columns(problem, variables[members])]
        if members.size > 1:
            found.append(_some(problem, everyone, members))
    return found


def _have_equal_columns(problem: Problem, variables: IndexArray) -> Any:
    """Which rows of the table have the first one's costs, bounds and relaxed entries."""
    same, matrix = np.ones(len(variables), dtype=bool), problem.matrix
    for values in (problem.costs, problem.lower, problem.upper, problem.integer, matrix.lengths):
        same &= (values[variables] == values[variables[0]]).all(axis=1)
    part, count = matrix.take_columns(variables[same].ravel()), int(same.sum())
    rows, entries = part.rows.reshape(count, -1), part.entry_values().reshape(count, -1)
    same[same] = ((rows == rows[0]) & (entries == entries[0])).all(axis=1)
    return same


def _some(problem: Problem, copies: Copies, members: IndexArray) -> Copies:
    blocks, variables = copies.blocks[members], copies.variables[members]
    own, order = problem.blocks[blocks[0]].variables, np.argsort(variables[0])
    own_order = order[np.searchsorted(variables[0], own, sorter=order)]
    return Copies(blocks, variables[:, own_order], copies.rows[members], copies.scales[members])


def _equal_sets(prints: _Hashes) -> list[IndexArray]:
    order = np.argsort(prints, kind="stable")
    sets = np.split(order, 1 + np.flatnonzero(np.diff(prints[order])))
    return sorted((each for each in sets if each.size > 1), key=lambda each: each[0])


def _column_sums(entries: _Hashes, starts: IndexArray) -> _Hashes:
    return np.diff(np.concatenate([np.zeros(1, np.uint64), np.cumsum(entries)])[starts])


def _bits(values: NDArray[Any]) -> _Hashes:
    return np.asarray(values + 0.0).view(np.uint64)


def _rough(values: FloatArray) -> _Hashes:
    """Nearly always the same for numbers that differ in their last digits."""
    return (_bits(values) + np.uint64(0x2B5C3A17)) >> np.uint64(30)


def _mix(numbers: _Hashes) -> _Hashes:
    numbers = (numbers ^ (numbers >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    numbers ^= numbers >> np.uint64(29)
    numbers *= np.uint64(0xD6E8FEB86659FD93)
    return numbers ^ (numbers >> np.uint64(32))
