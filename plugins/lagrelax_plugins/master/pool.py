"""The restricted master problem: the box variables, and a bounded pool of the blocks' points.

A *group* is a block, one independent part of a block, or a set of identical blocks. Each column of
the pool is a point of one group, and the weights of a group's columns sum to 1.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lagrelax import Column, Evaluation, FloatArray, IndexArray, Matrix, Point, Problem, Run, Share
from lagrelax_plugins.master.scaling import Scaling
from lagrelax_plugins.pricing import columns_of

# A basic solution needs one column for each row and each group.
_COLUMNS_PER_BASIC = 4
_SPARE_COLUMNS = 50
_STAY = 10
_ROWS_PER_GROUP, _FEW_ROWS = 12, 60
_FORGOTTEN_AFTER = 60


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
    """`matrix` (with scaled rows), `costs`, `lower`, `upper` and `groups` begin with the box."""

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
        self.matrix = scaling.matrix.take_columns(self._box)
        self.costs = problem.costs[self._box]
        self.lower, self.upper = problem.lower[self._box], problem.upper[self._box]
        self.groups = np.full(count, -1)
        self._points = Matrix(problem.costs.size, [0], [])
        self._shares: list[Share | None] = []
        self._keys: list[tuple[int, float]] = []
        self._last_used = np.zeros(0, np.int64)
        self._add_point(scaling.first.point)
        self.first_weights = np.append(resting_point(problem)[self._box], np.ones(self.size))

    @property
    def size(self) -> int:
        return len(self._keys)

    @property
    def crowded(self) -> bool:
        return self.size > self._capacity

    def extend(self, evaluation: Evaluation, weights: FloatArray) -> FloatArray:
        """Add the evaluation's new points. Returns `weights`, with a zero for each of them."""
        self._last_used[weights[self._box.size :] > 0] = self._run.iterations
        problem, x = self._run.problem, evaluation.point.x
        if self._explicit_groups.size:
            self._add(x, self._explicit_groups, (), only_new=True)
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
        return np.append(weights, np.zeros(self.costs.size - weights.size))

    def promising(self, evaluation: Evaluation, weights: FloatArray) -> IndexArray:
        """The box, the columns that are new or were lately in use, and the best-priced others."""
        count = self._box.size
        prices = evaluation.multipliers / self._scaling.scales
        reduced = (self.costs - columns_of(self.matrix).transpose_dot(prices))[count:]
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
            if kept.size < self.size:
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
        x, shares = self._combination(leaving_weights / divisors)
        self._keep(np.sort(kept))
        self._add(x, merged, self._run.lagrangian.merge(shares), only_new=False)
        implicit = np.isin(merged, self._implicit_groups(shares))
        order = np.concatenate([merged[~implicit], merged[implicit]])
        return np.concatenate([weights[: self._box.size], own[np.sort(kept)], totals[order]])

    def point(self, weights: FloatArray) -> Point:
        """The point of these weights, after making each group's sum exactly 1."""
        x, shares = self._combination(self.normalised(weights)[self._box.size :])
        x[self._box] = weights[: self._box.size]
        return self._run.lagrangian.point(x, shares)

    def normalised(self, weights: FloatArray) -> FloatArray:
        own = weights[self._box.size :]
        own = own / self._sum_by_group(own)[self.groups[self._box.size :]]
        return np.append(weights[: self._box.size], own)

    def _sum_by_group(self, own: FloatArray) -> FloatArray:
        sums = np.bincount(self.groups[self._box.size :], own, minlength=self._group_count)
        return sums.astype(np.float64, copy=False)

    def _combination(self, own: FloatArray) -> tuple[FloatArray, list[Share]]:
        pairs = zip(self._shares, own.tolist(), strict=True)
        shares = [
            Share(share.block, weight * share.weight, share.column)
            for share, weight in pairs
            if share and weight
        ]
        return columns_of(self._points).dot(own), shares

    def _implicit_groups(self, shares: Sequence[Share]) -> list[int]:
        return [int(self._groups_of_block[share.block][0]) for share in shares]

    def _add_point(self, point: Point) -> None:
        shares = {at: Share(at, 0.0, Column(0.0, [], [])) for at in self._implicit}
        shares |= {share.block: share for share in point.shares}
        self._add(point.x, self._explicit_groups, list(shares.values()), only_new=True)

    def _add_answers(self, answers: dict[int, Any]) -> None:
        """Add one more point of each of these blocks."""
        problem = self._run.problem
        x = np.zeros(problem.costs.size)
        for block, point in answers.items():
            x[self._tables.get(block, problem.blocks[block].variables)] = point
            x[problem.blocks[block].variables] *= problem.blocks[block].count[1]
        groups = np.concatenate([self._groups_of_block[block] for block in answers])
        self._add(x, groups, (), only_new=True)

    def _add(
        self, x: FloatArray, groups: IndexArray, shares: Sequence[Share], *, only_new: bool
    ) -> None:
        """Add a column for each of `groups`: the explicit ones from `x`, then the `shares`."""
        known = set(self._keys) if only_new else set()
        implicit = self._implicit_groups(shares)
        support = np.flatnonzero(x != 0)
        support = support[self._group_of[support] >= 0]
        owners, values = self._group_of[support], x[support]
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
        known, rows = set(self._keys), self.matrix.shape[0]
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
            starts = np.cumsum([0, *map(len, indices)])
            matrix = Matrix(rows, starts, np.concatenate(indices), np.concatenate(entries))
            points = Matrix(self._points.shape[0], np.zeros_like(starts), [])
            self._append(
                list(keys), matrix, [each.weight * each.column.cost for each in kept], points, kept
            )

    def _add_explicit(
        self,
        keys: list[tuple[int, float]],
        variables: IndexArray,
        places: IndexArray,
        values: FloatArray,
    ) -> None:
        problem, count = self._run.problem, len(keys)
        part = self._scaling.matrix.take_columns(variables)
        sources = part.entry_columns()
        entries = part.entry_values() * values[sources]
        matrix = Matrix.from_entries((part.shape[0], count), part.rows, places[sources], entries)
        points = Matrix.from_entries((problem.costs.size, count), variables, places, values)
        costs = np.bincount(places, problem.costs[variables] * values, count)
        self._append(keys, matrix, costs.tolist(), points, [None] * count)

    def _append(
        self,
        keys: list[tuple[int, float]],
        matrix: Matrix,
        costs: Sequence[float],
        points: Matrix,
        shares: Sequence[Share | None],
    ) -> None:
        count = len(keys)
        self.matrix, self._points = self.matrix.beside(matrix), self._points.beside(points)
        self.costs = np.append(self.costs, costs)
        self.lower = np.append(self.lower, np.zeros(count))
        self.upper = np.append(self.upper, np.full(count, np.inf))
        self.groups = np.append(self.groups, [group for group, _ in keys])
        self._last_used = np.append(self._last_used, np.full(count, self._run.iterations))
        self._keys += keys
        self._shares += shares

    def _keep(self, own: IndexArray) -> None:
        columns = np.concatenate([np.arange(self._box.size), self._box.size + own])
        self.matrix, self._points = (
            self.matrix.take_columns(columns),
            self._points.take_columns(own),
        )
        self.costs, self.groups = self.costs[columns], self.groups[columns]
        self.lower, self.upper = self.lower[columns], self.upper[columns]
        self._last_used = self._last_used[own]
        self._keys = [self._keys[each] for each in own]
        self._shares = [self._shares[each] for each in own]
