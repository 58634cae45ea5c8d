"""The restricted master problem: the box variables, and a bounded pool of the blocks' points.

A *group* is a block, one independent part of a block, or a set of identical blocks. Each column of
the pool is a point of one group, and the weights of a group's columns sum to 1.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lagrelax import Column, Evaluation, FloatArray, IndexArray, Matrix, Point, Problem, Run, Share
from lagrelax_kernels.column_lists import ColumnList
from lagrelax_plugins.master.scaling import Scaling
from lagrelax_plugins.pricing import columns_of

# A basic solution needs one column for each row and each group.
_COLUMNS_PER_BASIC = 4
_SPARE_COLUMNS = 50
_STAY = 10
_ROWS_PER_GROUP, _FEW_ROWS = 12, 60
_FORGOTTEN_AFTER = 60

_Nonzeros = tuple[IndexArray, FloatArray]


def resting_point(problem: Problem) -> FloatArray:
    """Each variable nearest to zero, or at its cheaper bound if it is in no relaxed row."""
    x = np.minimum(np.maximum(0.0, problem.lower), problem.upper)
    empty = np.flatnonzero(problem.matrix.lengths == 0)
    favoured = np.where(problem.costs[empty] < 0, problem.upper[empty], problem.lower[empty])
    x[empty] = np.where(np.isfinite(favoured), favoured, x[empty])
    return x


def has_large_blocks(problem: Problem) -> bool:
    """Whether a master, which learns one cut for each group in a round, would learn too slowly."""
    blocks = problem.blocks
    if not any(callable(each.oracle) for each in blocks) or problem.structure is not None:
        return False
    if any(each.implicit or each.is_counted for each in blocks):
        return False
    groups = sum(1 if each.parts is None else int(each.parts.max()) + 1 for each in blocks)
    return problem.matrix.shape[0] > _ROWS_PER_GROUP * groups + _FEW_ROWS


class ColumnPool:
    """`columns` (with scaled rows), `costs`, `lower`, `upper` and `groups` begin with the box."""

    def __init__(self, run: Run, scaling: Scaling, capacity: int | None = None) -> None:
        self._run, self._scaling = run, scaling
        problem, self._box = run.problem, run.problem.box_variables
        self._group_of = np.full(problem.costs.size, -1)
        self._groups_of_block: list[IndexArray] = []
        self._group_count = 0
        leaders = {at: each.blocks[0] for each in run.lagrangian.copies for at in each.blocks[1:]}
        for position, block in enumerate(problem.blocks):
            if position in leaders:
                self._groups_of_block.append(self._groups_of_block[leaders[position]][:0])
                self._group_of[block.variables] = self._groups_of_block[leaders[position]][0]
                continue
            parts = np.zeros(1, np.int64) if block.parts is None else block.parts
            labels, members = np.unique(parts, return_inverse=True)
            self._group_of[block.variables] = self._group_count + members
            self._groups_of_block.append(self._group_count + np.arange(labels.size))
            self._group_count += labels.size
        self._tables = {int(each.blocks[0]): each.variables for each in run.lagrangian.copies}
        self._implicit = [at for at, block in enumerate(problem.blocks) if block.implicit]
        self._explicit_groups = np.flatnonzero(np.bincount(self._group_of + 1, minlength=1)[1:])
        # Oracles that can be joined give one point each.
        self._talkative = [
            at
            for at, (block, oracle) in enumerate(
                zip(problem.blocks, run.lagrangian.oracles, strict=False)
            )
            if not (block.implicit or at in leaders or hasattr(oracle, "join"))
        ]
        basic = problem.matrix.shape[0] + self._group_count
        wanted = capacity or _COLUMNS_PER_BASIC * basic + _SPARE_COLUMNS
        self._capacity = max(wanted, 4 * self._group_count)
        # Points with the same product with these are the same point.
        self._fingerprint = run.random.random(problem.costs.size + problem.matrix.shape[0]) + 1

        count = self._box.size
        self._source = columns_of(scaling.matrix)
        self.columns = ColumnList(problem.matrix.shape[0]).with_sums(
            count, np.arange(count), self._box.astype(np.int64), np.ones(count), self._source
        )
        self.costs = problem.costs[self._box]
        self.lower, self.upper = problem.lower[self._box], problem.upper[self._box]
        self.groups = np.full(count, -1)
        self._points = ColumnList(problem.costs.size)
        self._shares: list[Share | None] = []
        self._keys: list[tuple[int, float]] = []
        self._last_used = np.zeros(0, np.int64)
        self._add_point(scaling.first.point)
        self.first_weights = np.append(resting_point(problem)[self._box], np.ones(self.size))

    @property
    def matrix(self) -> Matrix:
        return Matrix(self.columns.row_count, *self.columns.arrays)

    @property
    def size(self) -> int:
        return len(self._keys)

    @property
    def crowded(self) -> bool:
        return self.size > self._capacity

    def extend(self, evaluation: Evaluation, weights: FloatArray) -> FloatArray:
        """Add the evaluation's new points. Returns `weights`, with a zero for each of them."""
        self._last_used[weights[self._box.size :] > 0] = self._run.iterations
        problem = self._run.problem
        if self._explicit_groups.size:
            self._add(evaluation.point.nonzeros, self._explicit_groups, (), only_new=True)
        others = {at: evaluation.answers[at][1:] for at in self._talkative}
        for rank in range(max(map(len, others.values()), default=0)):
            self._add_answers({at: own[rank] for at, own in others.items() if rank < len(own)})
        shares = [
            Share(at, float(count), point)
            for at in self._implicit
            for point in evaluation.answers[at]
            if isinstance(point, Column)
            for count in sorted(set(problem.blocks[at].count))
        ]
        self._add_implicit(shares, only_new=True)
        return np.concatenate([weights, np.zeros(self.costs.size - weights.size)])

    def promising(self, evaluation: Evaluation, weights: FloatArray) -> IndexArray:
        """The box, the columns that are new or were lately in use, and the best-priced others."""
        count = self._box.size
        prices = evaluation.multipliers / self._scaling.scales
        reduced = (self.costs - self.columns.transpose_dot(prices))[count:]
        groups = self.groups[count:]
        level = np.bincount(groups, reduced * weights[count:], self._group_count)
        self._last_used[reduced < level[groups]] = self._run.iterations
        lately = np.flatnonzero(self._last_used > self._run.iterations - _STAY)
        return np.concatenate([np.arange(count), count + lately])

    def thin(self, weights: FloatArray) -> FloatArray:
        """Drop long-idle columns and, if crowded, merge light ones. The point stays the same."""
        own = weights[self._box.size :]
        if not self.crowded:
            kept = np.flatnonzero(
                (own > 0) | (self._last_used > self._run.iterations - _FORGOTTEN_AFTER)
            )
            if kept.size == self.size:
                return weights
            self._keep(kept)
            return np.append(weights[: self._box.size], own[kept])
        # By weight, and among the idle ones by their last use.
        ranking = np.lexsort((-self._last_used, -own))
        kept, leaving = np.split(ranking, [self._capacity * 3 // 4 - self._group_count])
        leaving_weights = np.zeros(self.size)
        leaving_weights[leaving] = own[leaving]
        totals = self._sum_by_group(leaving_weights)
        merged = np.flatnonzero(totals > 0)
        divisors = np.where(totals > 0, totals, 1.0)[self.groups[self._box.size :]]
        mixture = leaving_weights / divisors
        x, shares = self._points.dot(mixture), self._weighted_shares(mixture)
        self._keep(np.sort(kept))
        self._add(_nonzeros(x), merged, self._run.lagrangian.merge(shares), only_new=False)
        implicit = np.isin(merged, self._implicit_groups(shares))
        order = np.concatenate([merged[~implicit], merged[implicit]])
        return np.concatenate([weights[: self._box.size], own[np.sort(kept)], totals[order]])

    def point(self, weights: FloatArray) -> Point:
        """The point of these weights, after making each group's sum exactly 1."""
        weights, count = self.normalised(weights), self._box.size
        points, box, own = self._points, self._box, weights[count:]

        def variables() -> FloatArray:
            x = points.dot(own)
            x[box] = weights[:count]
            return x

        objective = float(self.costs @ weights) + self._run.problem.constant
        activity = self.columns.dot(weights) / self._scaling.scales
        return Point.deferred(variables, objective, activity, self._weighted_shares(own))

    def normalised(self, weights: FloatArray) -> FloatArray:
        own = weights[self._box.size :]
        own = own / self._sum_by_group(own)[self.groups[self._box.size :]]
        return np.concatenate([weights[: self._box.size], own])

    def _sum_by_group(self, own: FloatArray) -> FloatArray:
        sums = np.bincount(self.groups[self._box.size :], own, minlength=self._group_count)
        return sums.astype(np.float64, copy=False)

    def _weighted_shares(self, own: FloatArray) -> list[Share]:
        if not self._implicit:
            return []
        return [
            Share(share.block, weight * share.weight, share.column)
            for share, weight in zip(self._shares, own.tolist(), strict=True)
            if share and weight
        ]

    def _implicit_groups(self, shares: Sequence[Share]) -> list[int]:
        return [int(self._groups_of_block[share.block][0]) for share in shares]

    def _add_point(self, point: Point) -> None:
        shares = {at: Share(at, 0.0, Column(0.0, [], [])) for at in self._implicit}
        shares |= {share.block: share for share in point.shares}
        self._add(point.nonzeros, self._explicit_groups, list(shares.values()), only_new=True)

    def _add_answers(self, answers: dict[int, Any]) -> None:
        """Add one more point of each of these blocks."""
        problem = self._run.problem
        x = np.zeros(problem.costs.size)
        for block, point in answers.items():
            x[self._tables.get(block, problem.blocks[block].variables)] = point
            x[problem.blocks[block].variables] *= problem.blocks[block].count[1]
        groups = np.concatenate([self._groups_of_block[block] for block in answers])
        self._add(_nonzeros(x), groups, (), only_new=True)

    def _add(
        self, x: _Nonzeros, groups: IndexArray, shares: Sequence[Share], *, only_new: bool
    ) -> None:
        """Add a column for each of `groups`: the explicit ones from `x`, then the `shares`."""
        known = set(self._keys) if only_new else set()
        implicit, (support, values) = self._implicit_groups(shares), x
        if self._box.size:
            in_blocks = self._group_of[support] >= 0
            support, values = support[in_blocks], values[in_blocks]
        owners = self._group_of[support]
        prints = np.bincount(owners, values * self._fingerprint[support], self._group_count)
        keys = zip(groups.tolist(), prints[groups].tolist(), strict=True)
        fresh = [key for key in keys if key not in known and key[0] not in implicit]
        if fresh:
            place = np.full(self._group_count, -1)
            place[[group for group, _ in fresh]] = np.arange(len(fresh))
            wanted = place[owners] >= 0
            self._add_explicit(fresh, support[wanted], place[owners[wanted]], values[wanted])
        self._add_implicit(shares, only_new=only_new)

    def _add_implicit(self, shares: Sequence[Share], *, only_new: bool) -> None:
        if not shares:
            return
        known, rows = set(self._keys), self.columns.row_count
        fresh = []
        for group, share in zip(self._implicit_groups(shares), shares, strict=True):
            column = share.column
            activity = share.weight * np.asarray(column.activity)
            touched = used = np.flatnonzero(activity)
            if column.rows is not None:
                touched = np.asarray(column.rows, np.int64)[used]
            activity = activity[used] * self._scaling.scales[touched]
            key = (
                group,
                share.weight * column.cost + float(activity @ self._fingerprint[-rows:][touched]),
            )
            if not (only_new and key in known):
                known.add(key)
                fresh.append((key, share, touched, activity))
        if fresh:
            keys, kept, indices, entries = zip(*fresh, strict=True)
            count = len(keys)
            terms = np.repeat(np.arange(count), list(map(len, indices))), np.concatenate(indices)
            self.columns = self.columns.with_sums(count, *terms, np.concatenate(entries))
            self._points = self._points.with_sums(count, terms[0][:0], terms[1][:0], np.zeros(0))
            self._append(list(keys), [each.weight * each.column.cost for each in kept], kept)

    def _add_explicit(
        self,
        keys: list[tuple[int, float]],
        variables: IndexArray,
        places: IndexArray,
        values: FloatArray,
    ) -> None:
        count = len(keys)
        self.columns = self.columns.with_sums(count, places, variables, values, self._source)
        self._points = self._points.with_sums(count, places, variables, values)
        costs = np.bincount(places, self._run.problem.costs[variables] * values, count)
        self._append(keys, costs.tolist(), [None] * count)

    def _append(
        self, keys: list[tuple[int, float]], costs: Sequence[float], shares: Sequence[Share | None]
    ) -> None:
        count = len(keys)
        self.costs = np.concatenate([self.costs, costs])
        self.lower = np.concatenate([self.lower, [0.0] * count])
        self.upper = np.concatenate([self.upper, [np.inf] * count])
        self.groups = np.concatenate([self.groups, [group for group, _ in keys]])
        self._last_used = np.concatenate([self._last_used, [self._run.iterations] * count])
        self._keys += keys
        self._shares += shares

    def _keep(self, own: IndexArray) -> None:
        columns = np.concatenate([np.arange(self._box.size), self._box.size + own])
        self.columns, self._points = self.columns.take(columns), self._points.take(own)
        self.costs, self.groups = self.costs[columns], self.groups[columns]
        self.lower, self.upper = self.lower[columns], self.upper[columns]
        self._last_used = self._last_used[own]
        self._keys = [self._keys[each] for each in own]
        self._shares = [self._shares[each] for each in own]


def _nonzeros(x: FloatArray) -> _Nonzeros:
    support = np.flatnonzero(x != 0)
    return support, x[support]
