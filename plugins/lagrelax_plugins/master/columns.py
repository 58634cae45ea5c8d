"""The blocks' points as columns, and the pool in which a run keeps them.

A *group* is a block, or one independent part of a block. Each column is a point of one group, or a
box variable, whose group is −1.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from lagrelax import (
    Column,
    Evaluation,
    FloatArray,
    IndexArray,
    Lagrangian,
    Matrix,
    Mixture,
    Point,
    Share,
)
from lagrelax_kernels.column_lists import ColumnList
from lagrelax_plugins.solvers.products import columns_of

# A weight this near to a whole number is one, as an LP solver leaves about a hundredth of that.
WHOLE = 1e-6
# The pool forgets its older half beyond this many entries, which take about 50 MB.
_MOST_ENTRIES = 4_000_000


class Columns(NamedTuple):
    groups: IndexArray
    costs: FloatArray
    keys: Any
    """A complex number for each, which only equal columns share."""
    activities: ColumnList
    points: ColumnList
    """The variables, and below them the activities of an implicit column."""
    shares: Sequence[Share | None]
    """What each implicit column stands for."""

    @property
    def matrix(self) -> Matrix:
        return Matrix(self.activities.row_count, *self.activities.arrays)

    def losses(self, multipliers: FloatArray) -> FloatArray:
        return self.costs - self.activities.transpose_dot(multipliers)

    def take(self, chosen: IndexArray) -> "Columns":
        lists = self.activities.take(chosen), self.points.take(chosen)
        shares = [self.shares[each] for each in chosen.tolist()]
        return Columns(self.groups[chosen], self.costs[chosen], self.keys[chosen], *lists, shares)

    def beside(self, other: "Columns") -> "Columns":
        groups, costs = np.append(self.groups, other.groups), np.append(self.costs, other.costs)
        keys = np.append(self.keys, other.keys)
        lists = self.activities.beside(other.activities), self.points.beside(other.points)
        return Columns(groups, costs, keys, *lists, [*self.shares, *other.shares])

    def new_to(self, known: set[complex], wanted: Any = None) -> "Columns":
        """Those of the `wanted` whose keys are not yet `known`, which they then are."""
        places = range(self.costs.size) if wanted is None else np.flatnonzero(wanted).tolist()
        keys = self.keys.tolist()
        fresh = {keys[at]: at for at in places if keys[at] not in known}
        known.update(fresh)
        return self if len(fresh) == len(keys) else self.take(np.fromiter(fresh.values(), np.int64))


def entries_of(columns: ColumnList) -> tuple[IndexArray, IndexArray, FloatArray]:
    """The column, the row and the value of each entry."""
    starts, rows, values = columns.arrays
    return np.arange(columns.count).repeat(starts[1:] - starts[:-1]), rows, values


class Groups:
    """Makes columns of the oracles' answers.

    :param sums: The scaled rows, if a column is to stand for all copies of its block together.
        Identical blocks are then one group.
    """

    def __init__(
        self, lagrangian: Lagrangian, sums: tuple[Matrix, FloatArray] | None = None
    ) -> None:
        self.lagrangian, problem = lagrangian, lagrangian.problem
        self.problem, self._are_sums = problem, sums is not None
        matrix, self._scales = sums or (problem.matrix, np.ones(problem.row_lower.size))
        self._source, self.size = columns_of(matrix), problem.costs.size
        copies = lagrangian.copies if sums else ()
        self._tables = {int(each.blocks[0]): each.variables for each in copies}
        spare = {block for each in copies for block in each.blocks[1:].tolist()}
        self.of_variable = np.full(self.size, -1)
        self.of_block = dict[int, IndexArray]()
        blocks = list[int]()
        for at, block in enumerate(problem.blocks):
            if at not in spare:
                parts = np.zeros(1, np.int64)
                if block.parts is not None and block.parts.any():
                    parts = np.unique_inverse(block.parts)[1]
                self.of_variable[self._tables.get(at, block.variables)] = len(blocks) + parts
                self.of_block[at] = len(blocks) + np.arange(parts.max() + 1)
                blocks += [at] * self.of_block[at].size
        self.blocks = np.array(blocks, np.int64)
        self.least, self.most = (
            np.array([problem.blocks[at].count for at in blocks], float).reshape(-1, 2).T
        )
        self.mixed = [
            at for at, each in enumerate(problem.blocks) if each.implicit or each.is_counted
        ]
        """The blocks whose points the variables do not show."""
        self._apart = {at for at in self.mixed if problem.blocks[at].implicit or not sums}
        # A batch gives one point, which stands in the evaluation's x.
        self._asked = [
            at for at in self.of_block if at in self._apart or not lagrangian.subproblems[at].join
        ]
        self._in_x = np.append(~np.isin(self.blocks, list(self._apart)), False)
        self._prints = np.random.default_rng(0).random(self.size + self._scales.size) + 1

    def box(self, variables: IndexArray) -> Columns:
        count = variables.size
        return self.columns([(np.full(count, -1), np.arange(count), variables, np.ones(count))])

    def of_evaluations(
        self, evaluations: Iterable[Evaluation], more: Iterable[tuple[int, Sequence[Any]]] = ()
    ) -> Columns:
        """All the points that the oracles gave, and `more` points of some blocks."""
        parts, answers, shares = [], list(more), []
        for evaluation in evaluations:
            is_given = self._in_x.copy()
            for at in self._asked:
                own, is_in_x = evaluation.answers[at], at not in self._apart
                answers += [(at, own[is_in_x:])] if len(own) > is_in_x else []
                if not (own or self._are_sums):
                    is_given[self.of_block[at]] = False
            if is_given.any():
                parts.append(self.part(np.flatnonzero(is_given), *evaluation.point.nonzeros))
        for at, points in answers:
            if (block := self.problem.blocks[at]).implicit:
                counts = sorted(set(block.count)) if self._are_sums else [1]
                shares += [Share(at, float(count), each) for each in points for count in counts]
                continue
            variables, groups = self._tables.get(at, block.variables[None]), self.of_block[at]
            table = np.asarray(points) if len(variables) == 1 else np.tile(points, len(variables))
            numbers, used = np.divmod(np.flatnonzero(table != 0), table.shape[1])
            values = table[numbers, used] * (block.count[1] if self._are_sums else 1)
            places = (
                numbers * groups.size
                + self.of_variable[members := variables.ravel()[used]]
                - groups[0]
            )
            parts.append((np.tile(groups, len(table)), places, members, values))
        return self.columns(parts, shares)

    def part(
        self, groups: IndexArray, variables: IndexArray, values: FloatArray
    ) -> tuple[Any, ...]:
        """A point of each of these groups, from nonzeros that may belong to others too."""
        places = np.full(self.blocks.size + 1, -1)
        places[groups] = np.arange(groups.size)
        is_own = (places := places[self.of_variable[variables]]) >= 0
        return groups, places[is_own], variables[is_own], values[is_own]

    def columns(
        self, parts: Sequence[tuple[Any, ...]] = (), shares: Sequence[Share] = ()
    ) -> Columns:
        """Of explicit points as `part` gives them, and then of implicit ones."""
        none, firsts = np.zeros(0, np.int64), np.cumsum([0, *(each[0].size for each in parts)])
        shifted = [
            (own[0], own[1] + first, *own[2:]) for own, first in zip(parts, firsts, strict=False)
        ]
        groups, places, indices, values = map(
            np.concatenate, zip((none, none, none, np.zeros(0)), *shifted, strict=True)
        )
        terms = groups.size, places, indices, values
        activities = ColumnList(self._scales.size).with_sums(*terms, self._source)
        points = ColumnList(self._prints.size).with_sums(*terms)
        costs = np.bincount(places, self.problem.costs[indices] * values, groups.size).astype(float)
        if shares:
            entries = [_entries(share) for share in shares]
            rows, values = map(np.concatenate, zip(*entries, strict=True))
            places = np.arange(len(shares)).repeat([own.size for own, _ in entries])
            activities = activities.with_sums(
                len(shares), places, rows, values * self._scales[rows]
            )
            points = points.with_sums(len(shares), places, self.size + rows, values)
            groups = np.append(groups, [self.of_block[each.block][0] for each in shares])
            costs = np.append(costs, [each.weight * each.column.cost for each in shares])
        keys = groups + 1j * (points.transpose_dot(self._prints) + costs)
        return Columns(groups, costs, keys, activities, points, [*[None] * firsts[-1], *shares])

    def variables(self, columns: Columns, weights: FloatArray) -> FloatArray:
        return columns.points.dot(weights)[: self.size]

    def shares(self, columns: Columns, weights: FloatArray) -> list[Share]:
        """The implicit columns of a mixture."""
        pairs = zip(columns.shares, weights.tolist(), strict=True) if self.mixed else ()
        return [Share(own[0], weight * own[1], own[2]) for own, weight in pairs if own and weight]

    def mixtures(self, columns: Columns, weights: FloatArray) -> Iterator[tuple[int, Mixture]]:
        for at in self.mixed:
            used = np.flatnonzero((columns.groups == self.of_block[at][0]) & (weights > 0))
            owners, rows, values = entries_of(columns.points.take(used))
            table, block = np.zeros((used.size, self._prints.size)), self.problem.blocks[at]
            table[owners, rows] = values
            yield (
                at,
                Mixture(
                    weights[used],
                    table[:, slice(self.size, None) if block.implicit else block.variables],
                ),
            )

    def solution(self, columns: Columns, weights: FloatArray) -> Point | None:
        """None unless the integer variables are whole, and so are the numbers of copies."""
        weights = np.where(is_whole(weights) & (columns.groups >= 0), np.rint(weights), weights)
        x, shares = self.variables(columns, weights), self.shares(columns, weights)
        if not (
            is_whole(x[self.problem.integer]).all() and all(each.weight % 1 == 0 for each in shares)
        ):
            return None
        for at, (counts, points) in self.mixtures(columns, weights):
            integer = self.problem.integer[self.problem.blocks[at].variables]
            if not (integer.all() or is_whole(counts).all()):
                # Points that differ only in continuous variables give way to their mean.
                kinds = np.unique(points[:, integer], axis=0, return_inverse=True)[1].ravel()
                sums = (kinds == np.arange(kinds.max() + 1)[:, None]) * counts
                counts, points = sums.sum(axis=1), sums @ points / sums.sum(axis=1)[:, None]
            if not is_whole(counts).all():
                return None
            pairs = zip(np.rint(counts).tolist(), points, strict=True) if integer.size else ()
            shares += [
                Share(at, count, Column(0.0, [], [], each)) for count, each in pairs if count
            ]
        return self.lagrangian.point(x, shares)


def is_whole(values: FloatArray | float) -> Any:
    return np.abs(values - np.rint(values)) <= WHOLE


def _entries(share: Share) -> tuple[IndexArray, FloatArray]:
    used = np.flatnonzero(activity := share.weight * np.asarray(share.column.activity))
    rows = share.column.rows
    return used if rows is None else np.asarray(rows, np.int64)[used], activity[used]


class Pool:
    """Every point that a master, a dive or a sample has met. All of them draw on it."""

    def __init__(self, lagrangian: Lagrangian) -> None:
        self.groups, self._keys = Groups(lagrangian), set[complex]()
        self._held, self._waiting = self.groups.columns(), list[Columns]()

    def add(self, columns: Columns) -> None:
        if (fresh := columns.new_to(self._keys, columns.groups >= 0)).costs.size:
            self._waiting.append(fresh)
        # Joining them in pairs copies each entry only a few times.
        while (
            len(self._waiting) > 1
            and self._waiting[-2].costs.size <= 2 * self._waiting[-1].costs.size
        ):
            self._waiting[-2:] = [self._waiting[-2].beside(self._waiting[-1])]

    def likeliest(self, multipliers: FloatArray, count: int) -> tuple[Columns, FloatArray]:
        """The columns that lose least against the best of their groups, with those losses."""
        columns, least = self.columns, np.full(self.groups.blocks.size, np.inf)
        np.minimum.at(least, columns.groups, losses := columns.losses(multipliers))
        order = np.argsort(losses := losses - least[columns.groups], kind="stable")[:count]
        return columns.take(order), losses[order]

    @property
    def size(self) -> int:
        return len(self._keys)

    @property
    def columns(self) -> Columns:
        held, self._waiting = reduce(Columns.beside, self._waiting, self._held), []
        if held.points.arrays[1].size + held.activities.arrays[1].size > _MOST_ENTRIES:
            held = held.take(np.arange(held.costs.size // 2, held.costs.size))
            self._keys = set(held.keys.tolist())
        self._held = held
        return held
