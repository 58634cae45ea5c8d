"""Means of the oracles' points that cost one pass over the variables for each new point."""

from collections.abc import Sequence

import numpy as np

from lagrelax import FloatArray, IndexArray, Lagrangian, Point, Share
from lagrelax_kernels.volume import move_towards

# With more variables, a copy of the mean costs as much as a round's products.
_MANY_VARIABLES = 5000
_MOST_STEPS_BETWEEN_COPIES = 16
_STEPS_PER_STRIDE = 50
_MOST_SHARES = 64


class Mean:
    """With a `depth` of 2, it is a mean of the successive values of a first mean."""

    def __init__(self, lagrangian: Lagrangian, first: Point, depth: int = 1) -> None:
        self._lagrangian, self._steps = lagrangian, 0
        self._variables = _Variables(first.x, depth)
        # The activity and the objective, and then a weight for each of `_shares`.
        self._height, self._shares = first.activity.size + 1, list(first.shares)
        implicit = sum(block.implicit for block in lagrangian.problem.blocks)
        self._room = _MOST_SHARES * implicit
        self._figures = np.zeros((depth, self._height + self._room + implicit))
        self._figures[:] = self._figures_of(first, 0)

    @property
    def point(self) -> Point:
        figures, last = self._figures[-1], self._height - 1
        x, shares = self._variables.copy_of_last(), tuple(self._weighted(figures))
        return Point(x, float(figures[last]), figures[:last].copy(), shares)

    @property
    def is_due(self) -> bool:
        """Whether it is time to copy and offer the point."""
        is_cheap = self._lagrangian.problem.costs.size < _MANY_VARIABLES
        is_cheap = is_cheap and len(self._shares) < _MOST_SHARES // 4
        stride = 1 + self._steps // _STEPS_PER_STRIDE if is_cheap else _MOST_STEPS_BETWEEN_COPIES
        return self._steps % min(stride, _MOST_STEPS_BETWEEN_COPIES) == 0

    def blend(self, new: Point, *weights: float) -> None:
        """One weight for each depth."""
        if self._room and len(self._shares) >= self._room:
            self._merge()
        _cascade(self._figures, self._figures_of(new, len(self._shares)), weights)
        self._variables.blend(new, weights)
        self._shares += new.shares
        self._steps += 1

    def _figures_of(self, point: Point, place: int) -> FloatArray:
        figures, height = np.zeros(self._figures.shape[1]), self._height
        figures[: height - 1], figures[height - 1] = point.activity, point.objective
        figures[height + place : height + place + len(point.shares)] = 1.0
        return figures

    def _weighted(self, figures: FloatArray) -> list[Share]:
        pairs = zip(self._shares, figures[self._height :].tolist(), strict=False)
        return [
            Share(block, own * weight, column) for (block, own, column), weight in pairs if weight
        ]

    def _merge(self) -> None:
        merged = [self._lagrangian.merge(self._weighted(each)) for each in self._figures]
        self._shares, self._figures[:, self._height :] = [], 0.0
        for figures, shares in zip(self._figures, merged, strict=True):
            figures[self._height + len(self._shares) :][: len(shares)] = 1.0
            self._shares += shares


class _Variables:
    """Sparse points wait with their weights, and are added several at a time."""

    def __init__(self, first: FloatArray, depth: int) -> None:
        self._means = np.tile(first, (depth, 1))
        self._waiting: list[tuple[IndexArray, FloatArray]] = []
        # Of each mean as it stands, and then of each waiting point.
        self._weights = np.eye(depth, depth + _MOST_STEPS_BETWEEN_COPIES)

    def blend(self, new: Point, weights: Sequence[float]) -> None:
        if new.support is None or len(self._waiting) == _MOST_STEPS_BETWEEN_COPIES:
            self._catch_up()
        if new.support is None:
            _cascade(self._means, np.ascontiguousarray(new.x), weights)
            return
        own = np.zeros(self._weights.shape[1])
        own[len(weights) + len(self._waiting)] = 1.0
        _cascade(self._weights, own, weights)
        self._waiting.append(new.nonzeros)

    def copy_of_last(self) -> FloatArray:
        self._catch_up()
        return np.array(self._means[-1])

    def _catch_up(self) -> None:
        if not self._waiting:
            return
        depth = len(self._means)
        for level in reversed(range(depth)):
            mean, weights = self._means[level], self._weights[level]
            mean *= weights[level]
            for earlier in range(level):
                mean += weights[earlier] * self._means[earlier]
            for (support, values), weight in zip(self._waiting, weights[depth:], strict=False):
                mean[support] += weight * values
        self._waiting, self._weights = [], np.eye(*self._weights.shape)


def _cascade(means: FloatArray, new: FloatArray, weights: Sequence[float]) -> None:
    for mean, weight in zip(means, weights, strict=True):
        move_towards(mean, new, weight)
        new = mean
