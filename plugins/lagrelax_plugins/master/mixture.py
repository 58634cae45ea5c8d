"""A point as a mixture of a bounded number of columns, for the bundle and penalty methods."""

import numpy as np

from lagrelax import Column, Evaluation, FloatArray, IndexArray, Point, Problem, Run, Share
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.master.columns import Columns, Groups

# A basic solution needs one column for each row and each group, and the steps a few times that.
_COLUMNS_PER_BASIC, _SPARE_COLUMNS = 4, 50
# In iterations since a column was last used: how long it is swept, and how long it is kept.
_STAY, _FORGOTTEN_AFTER = 10, 60
# With more rows than this, a master needs more rounds than first-order steps do.
_ROWS_PER_GROUP, _FEW_ROWS = 12, 60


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
    if not any(callable(each.oracle) for each in blocks):
        return False
    if any(each.implicit or each.is_counted for each in blocks):
        return False
    groups = sum(1 if each.parts is None else int(each.parts.max()) + 1 for each in blocks)
    return problem.matrix.shape[0] > _ROWS_PER_GROUP * groups + _FEW_ROWS


class ColumnPool:
    """`columns` have scaled rows, and begin with the box. The weights of each group sum to 1."""

    def __init__(self, run: Run, scaling: Scaling, capacity: int | None = None) -> None:
        self._run, self._scales, problem = run, scaling.scales, run.problem
        groups = self._groups = Groups(run.lagrangian, (scaling.matrix, scaling.scales))
        self._box = problem.box_variables
        self._count = groups.blocks.size
        first = scaling.first.point
        wanted = capacity or _COLUMNS_PER_BASIC * (self._scales.size + self._count) + _SPARE_COLUMNS
        self._capacity = max(wanted, _COLUMNS_PER_BASIC * self._count)
        self._is_implicit = np.array([problem.blocks[at].implicit for at in groups.blocks], bool)
        unused = [
            Share(at, 0.0, Column(0.0, [], [])) for at in groups.blocks[self._is_implicit].tolist()
        ]
        shares = {each.block: each for each in (*unused, *first.shares)}
        own = groups.part(np.flatnonzero(~self._is_implicit), *first.nonzeros)
        self._hold(groups.box(self._box).beside(groups.columns([own], [*shares.values()])), [])
        self.first_weights = np.append(resting_point(problem)[self._box], np.ones(self.size))

    @property
    def size(self) -> int:
        return self._last_used.size

    @property
    def crowded(self) -> bool:
        return self.size > self._capacity

    def extend(self, evaluation: Evaluation, weights: FloatArray) -> FloatArray:
        """Add the evaluation's new points. Returns `weights`, with a zero for each of them."""
        self._last_used[weights[self._box.size :] > 0] = self._run.iterations
        known = set(self.columns.keys[self._box.size :].tolist())
        if (fresh := self._groups.of_evaluations([evaluation]).new_to(known)).costs.size:
            self._hold(self.columns.beside(fresh), self._last_used)
        return np.concatenate([weights, np.zeros(fresh.costs.size)])

    def promising(self, evaluation: Evaluation, weights: FloatArray) -> IndexArray:
        """The box, the columns that are new or were lately in use, and the best-priced others."""
        count, groups = self._box.size, self.columns.groups[self._box.size :]
        losses = self.columns.losses(evaluation.multipliers / self._scales)[count:]
        levels = np.bincount(groups, losses * weights[count:], self._count)
        self._last_used[losses < levels[groups]] = self._run.iterations
        lately = np.flatnonzero(self._last_used > self._run.iterations - _STAY)
        return np.concatenate([np.arange(count), count + lately])

    def thin(self, weights: FloatArray) -> FloatArray:
        """Drop long-idle columns and, if crowded, merge light ones. The point stays the same."""
        count, columns, groups = self._box.size, self.columns, self._groups
        is_kept = (weights[count:] > 0) | (
            self._last_used > self._run.iterations - _FORGOTTEN_AFTER
        )
        if self.crowded:
            places = np.argsort(np.lexsort((-self._last_used, -weights[count:])))
            is_kept = places < self._capacity * 3 // 4 - self._count
        if is_kept.all():
            return weights
        kept = np.flatnonzero(np.append(np.ones(count, bool), is_kept))
        leaving = np.append(np.zeros(count), np.where(is_kept, 0.0, weights[count:]))
        sums, merged = np.bincount(columns.groups + 1, leaving, self._count + 1), groups.columns()
        if sums.any():
            leaving /= np.where(sums > 0, sums, 1)[columns.groups + 1]
            x, shares = groups.variables(columns, leaving), groups.shares(columns, leaving)
            own = groups.part(
                np.flatnonzero((sums[1:] > 0) & ~self._is_implicit), np.flatnonzero(x), x[x != 0]
            )
            merged = groups.columns([own], self._run.lagrangian.merge(shares))
        self._hold(columns.take(kept).beside(merged), self._last_used[is_kept])
        return np.append(weights[kept], sums[merged.groups + 1])

    def point(self, weights: FloatArray) -> Point:
        """The point of these weights, after making each group's sum exactly 1."""
        weights, columns, groups = self.normalised(weights), self.columns, self._groups
        objective = float(columns.costs @ weights) + self._run.problem.constant
        activity = columns.activities.dot(weights) / self._scales
        shares = groups.shares(columns, weights)
        return Point.deferred(
            lambda: groups.variables(columns, weights), objective, activity, shares
        )

    def normalised(self, weights: FloatArray) -> FloatArray:
        sums = np.bincount(self.columns.groups + 1, weights)
        sums[0] = 1.0
        return np.asarray(weights / sums[self.columns.groups + 1])

    def _hold(self, columns: Columns, last_used: IndexArray | list[int]) -> None:
        """The columns beyond those with a time of last use are new."""
        problem, count = self._run.problem, columns.costs.size - self._box.size
        self.columns, self._last_used = columns, np.full(count, self._run.iterations)
        self._last_used[: len(last_used)] = last_used
        self.lower = np.concatenate([problem.lower[self._box], np.zeros(count)])
        self.upper = np.concatenate([problem.upper[self._box], np.full(count, np.inf)])
