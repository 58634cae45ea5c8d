"""Proximal bundle steps on the prices of the copies, over points that all nodes share."""

import math
from typing import NamedTuple

import numpy as np

from lagrelax import FloatArray, IndexArray, Run
from lagrelax_kernels.proximal import ProximalMaster
from lagrelax_plugins.scenarios.stages import Box, Stages

_ERROR_SHARE = 0.1
_MOST_WORK, _MOST_SWEEPS = 10_000_000, 500
_KEPT_ROUNDS, _POINTS_PER_COPY = 30, 4
_FAR = 1e4


class Step(NamedTuple):
    prices: FloatArray
    value: float
    """What the points so far give at these prices. The Lagrangian is at most that."""
    mean: FloatArray
    """The first stage that the scenarios' mixtures agree on."""
    spread: FloatArray
    """How far the points of those mixtures lie from it, in spans."""


class Points:
    """Of each point only its own cost and its copies count. `_values` holds those in turn."""

    def __init__(self, run: Run, stages: Stages) -> None:
        self._run, self._stages, self._steps = run, stages, 0
        self._blocks, self._last_used = np.zeros((2, 0), np.int64)
        self._costs, self._weights, self._values = np.zeros((3, 0))
        self._widths = np.diff(stages.starts)
        self._block_of = np.full(run.problem.costs.size, stages.count)
        for position, block in enumerate(run.problem.blocks):
            self._block_of[block.variables] = position
        self._print = run.random.random(stages.owners.size) / stages.spans[stages.originals]
        self._keys = np.zeros(0, complex)
        # The steps are measured so that a scenario's prices move in proportion to its probability.
        self.scales = np.sqrt(stages.ties.shares) / stages.spans[stages.originals]

    def own_costs(self, x: FloatArray) -> FloatArray:
        sums = np.bincount(self._block_of, self._run.problem.costs * x)
        return sums[: self._stages.count].astype(np.float64)

    def add(self, x: FloatArray) -> None:
        """A point of each block."""
        stages = self._stages
        costs, copies = self.own_costs(x), x[stages.first_copy :]
        prints = np.bincount(stages.owners, self._print * copies, stages.count)
        keys = 1j * (costs + prints) + prints + np.pi * np.arange(stages.count)
        self._last_used[np.isin(self._keys, keys)] = self._steps
        is_new = ~np.isin(keys, self._keys)
        self._blocks = np.append(self._blocks, np.flatnonzero(is_new))
        self._keys = np.append(self._keys, keys[is_new])
        self._costs = np.append(self._costs, costs[is_new])
        self._values = np.append(self._values, copies[is_new[stages.owners]])
        self._weights = np.append(self._weights, np.zeros(is_new.sum()))
        self._last_used = np.append(self._last_used, np.full(is_new.sum(), self._steps))

    def step(self, box: Box, centre: FloatArray, value: float, length: float) -> Step:
        """The best prices near the `centre`, where the Lagrangian has this `value`."""
        stages, scales, width = self._stages, self.scales, box[0].size
        self._thin()
        copies, points = self._entries()
        is_outside = (self._values < box[0][stages.originals[copies]]) | (
            self._values > box[1][stages.originals[copies]]
        )
        is_usable = np.bincount(points, is_outside, self._costs.size) == 0
        # An oracle that is held to the box only by prices may have left it.
        is_usable |= np.bincount(self._blocks, is_usable, stages.count)[self._blocks] == 0
        chosen, entries = np.flatnonzero(is_usable), is_usable[points] & (self._values != 0)
        blocks, order = self._blocks[chosen], np.argsort(stages.originals, kind="stable")
        weights = (
            self._weights[chosen] + 1e-12 * (self._last_used[chosen] >= self._steps - 1) + 1e-30
        )
        weights /= np.bincount(blocks, weights)[blocks]
        lengths = np.append(
            np.bincount(stages.originals, minlength=width),
            np.bincount(points[entries], minlength=is_usable.size)[chosen],
        )
        rows = np.append(order, copies[entries]).astype(np.int32)
        far = _FAR * stages.spans + np.abs(np.clip(0.0, *box))
        near = np.maximum(box[0], -far), np.minimum(box[1], far)
        start = np.clip(self._mean(chosen, weights, copies, points), *near)
        master = ProximalMaster(
            (
                np.append(0, np.cumsum(lengths)),
                rows,
                np.append(-np.ones(order.size), self._values[entries]) * scales[rows],
            ),
            np.append(stages.costs, self._costs[chosen]),
            (np.append(near[0], 0 * weights), np.append(near[1], 0 * weights + np.inf)),
            np.append(np.full(width, -1), blocks),
            (0 * scales, 0 * scales),
            -centre / scales,
            length,
            np.append(start, weights),
        )
        sweeps = min(_MOST_SWEEPS, 5 + _MOST_WORK // (rows.size + lengths.size))
        master.descend(value - self._run.problem.constant, _ERROR_SHARE, 1e-10 * abs(value), sweeps)
        self._steps += 1
        self._weights[chosen] = weights = master.weights[width:]
        self._last_used[chosen[weights > 0]] = self._steps
        prices = stages.balanced(-master.multipliers * scales)
        values = self._costs + np.bincount(points, prices[copies] * self._values, self._costs.size)
        least = np.full(stages.count, math.inf)
        np.minimum.at(least, blocks, values[chosen])
        mean = np.where(
            stages.is_copied, self._mean(chosen, weights, copies, points), master.weights[:width]
        )
        distances = np.abs(self._values - mean[stages.originals[copies]])
        spread = self._mean(chosen, weights, copies, points, distances) / stages.spans
        alone = float((stages.costs * mean)[~stages.is_copied].sum()) + self._run.problem.constant
        return Step(prices, float(least.sum()) + alone, mean, spread)

    def _mean(
        self,
        chosen: IndexArray,
        weights: FloatArray,
        copies: IndexArray,
        points: IndexArray,
        values: FloatArray | None = None,
    ) -> FloatArray:
        stages = self._stages
        own = np.bincount(chosen, weights, self._costs.size)[points]
        sums = np.bincount(
            copies, own * (self._values if values is None else values), self.scales.size
        )
        return stages.by_variable(stages.ties.shares * sums)

    def _entries(self) -> tuple[IndexArray, IndexArray]:
        """The copy and the point of each value."""
        widths = self._widths[self._blocks]
        points = np.repeat(np.arange(widths.size), widths)
        offsets = self._stages.starts[self._blocks] - (np.cumsum(widths) - widths)
        return offsets[points] + np.arange(points.size), points

    def _thin(self) -> None:
        if self._costs.size > _POINTS_PER_COPY * (self.scales.size + self._stages.count):
            kept = self._last_used > self._steps - _KEPT_ROUNDS
            self._values = self._values[np.repeat(kept, self._widths[self._blocks])]
            self._blocks, self._last_used = self._blocks[kept], self._last_used[kept]
            self._costs, self._weights = self._costs[kept], self._weights[kept]
            self._keys = self._keys[kept]
