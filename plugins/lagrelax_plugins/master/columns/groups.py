"""The master's view of the blocks: each *group* has one row that counts its columns.

A group is a block, one independent part of a block, or a set of identical blocks. Its columns are
points of one copy, in the variables of its first block.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lagrelax import Column, Evaluation, FloatArray, IndexArray, Lagrangian, Matrix, Point, Share
from lagrelax_plugins.pricing import columns_of


class Columns(NamedTuple):
    """A box variable is a column too, of the group -1."""

    groups: IndexArray
    costs: FloatArray
    activities: Matrix
    points: Matrix
    implicit: Sequence[Column | None]

    def take(self, chosen: IndexArray) -> "Columns":
        return Columns(
            self.groups[chosen],
            self.costs[chosen],
            self.activities.take_columns(chosen),
            self.points.take_columns(chosen),
            [self.implicit[each] for each in chosen.tolist()],
        )

    def beside(self, other: "Columns") -> "Columns":
        return Columns(
            np.append(self.groups, other.groups),
            np.append(self.costs, other.costs),
            self.activities.beside(other.activities),
            self.points.beside(other.points),
            [*self.implicit, *other.implicit],
        )


class Proposals:
    """Points that are waiting to become columns."""

    def __init__(self) -> None:
        self.groups: list[IndexArray] = []
        self.entries: list[tuple[IndexArray, IndexArray, FloatArray]] = []
        self.implicit: list[tuple[int, Column]] = []
        self.count = 0

    def add(
        self, groups: IndexArray, places: IndexArray, variables: IndexArray, values: FloatArray
    ) -> None:
        """Each entry belongs to the one of `groups` at its place."""
        self.groups.append(groups)
        self.entries.append((places + self.count, variables, values))
        self.count += groups.size

    def add_box(self, variables: IndexArray) -> None:
        count = variables.size
        self.add(np.full(count, -1), np.arange(count), variables, np.ones(count))


class Groups:
    def __init__(self, lagrangian: Lagrangian) -> None:
        self._lagrangian = lagrangian
        self.problem = problem = lagrangian.problem
        self.tables = {int(each.blocks[0]): each.variables for each in lagrangian.copies}
        spare = {block for each in lagrangian.copies for block in each.blocks[1:].tolist()}
        self.of_variable = np.full(problem.costs.size, -1)
        self.of_block: dict[int, IndexArray] = {}
        blocks: list[int] = []
        for position, block in enumerate(problem.blocks):
            if position not in spare:
                parts = np.zeros(1, np.int64)
                if block.parts is not None and block.parts.any():
                    parts = np.unique_inverse(block.parts)[1]
                self.of_variable[block.variables] = len(blocks) + parts
                self.of_block[position] = len(blocks) + np.arange(parts.max() + 1)
                blocks += [position] * self.of_block[position].size
        self.blocks = np.array(blocks, np.int64)
        counts = [
            (len(self.tables[at]),) * 2 if at in self.tables else problem.blocks[at].count
            for at in blocks
        ]
        self.least, self.most = np.array(counts, np.float64).reshape(-1, 2).T
        # The others give one point in a round, which stands in the evaluation's x as it is.
        self._asked = [
            at
            for at in self.of_block
            if problem.blocks[at].is_counted or not hasattr(lagrangian.oracles[at], "join")
        ]
        self._plain = np.flatnonzero(~np.isin(self.blocks, self._asked))
        self._places = np.full(self.blocks.size + 1, -1)
        self._places[self._plain] = np.arange(self._plain.size)
        self._plain_variables = np.flatnonzero(self._places[self.of_variable] >= 0)

    def collect(self, evaluation: Evaluation, proposals: Proposals) -> None:
        x = evaluation.point.x
        used = self._plain_variables[x[self._plain_variables] != 0]
        proposals.add(self._plain, self._places[self.of_variable[used]], used, x[used])
        for block in self._asked:
            self.propose(block, evaluation.answers[block], proposals)

    def propose(self, block: int, points: Sequence[Any], proposals: Proposals) -> None:
        groups, variables = self.of_block[block], self.problem.blocks[block].variables
        for point in points:
            if isinstance(point, Column):
                proposals.implicit.append((int(groups[0]), point))
            else:
                used = np.flatnonzero(point)
                own = variables[used]
                proposals.add(groups, self.of_variable[own] - groups[0], own, point[used])

    def columns(self, proposals: Proposals) -> Columns:
        problem, empty = self.problem, np.zeros(0, np.int64)
        places, variables, values = map(
            np.concatenate, zip((empty, empty, np.zeros(0)), *proposals.entries, strict=True)
        )
        count, height = proposals.count + len(proposals.implicit), problem.matrix.shape[0]
        part = problem.matrix.take_columns(variables)
        sources = part.entry_columns()
        entries = [(part.rows, places[sources], part.entry_values() * values[sources])]
        costs = np.bincount(places, problem.costs[variables] * values, count).astype(np.float64)
        for place, (_, column) in enumerate(proposals.implicit, start=proposals.count):
            rows = np.arange(height) if column.rows is None else np.asarray(column.rows)
            entries.append((rows, np.full(rows.size, place), np.asarray(column.activity)))
            costs[place] = column.cost
        implicit_groups = np.array([group for group, _ in proposals.implicit], np.int64)
        return Columns(
            np.concatenate([*proposals.groups, implicit_groups]),
            costs,
            Matrix.from_entries((height, count), *map(np.concatenate, zip(*entries, strict=True))),
            Matrix.from_entries((problem.costs.size, count), variables, places, values),
            [*[None] * proposals.count, *(column for _, column in proposals.implicit)],
        )

    def solution(self, columns: Columns, counts: FloatArray) -> Point:
        """These numbers of the columns, which are whole outside the box. Each copy takes one."""
        problem, shares, filled = self.problem, [], dict.fromkeys(self.tables, 0)
        points = columns_of(columns.points)
        x = points.dot(counts)
        for place in np.flatnonzero((counts != 0) & (columns.groups >= 0)).tolist():
            block, count = int(self.blocks[columns.groups[place]]), int(counts[place])
            if (column := columns.implicit[place]) is not None:
                shares.append(Share(block, count, column))
            elif block in filled or problem.blocks[block].is_counted:
                point = points.dot(1.0 * (np.arange(counts.size) == place))
                point = point[problem.blocks[block].variables]
                if block in filled:
                    x[self.tables[block][filled[block] : filled[block] + count]] = point
                    filled[block] += count
                else:
                    shares.append(Share(block, count, Column(0.0, [], [], point)))
        return self._lagrangian.point(x, shares)

    def spread(self, x: FloatArray) -> FloatArray:
        """From sums in the first of identical blocks, an equal share for each of them."""
        for table in self.tables.values():
            x[table] = x[table[0]] / len(table)
        return x
