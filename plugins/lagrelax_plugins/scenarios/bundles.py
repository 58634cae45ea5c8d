"""Some groups of blocks with their LPs, as they live on a thread or on a worker."""

from collections.abc import Callable, Mapping, Sequence, Set
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from lagrelax import FloatArray, IndexArray
from lagrelax_kernels.recourse import Effort, Recourses
from lagrelax_plugins.scenarios.nodes import Branch, Builder

# In one round, the planes of at most so many empty blocks of a bundle are passed on.
_MOST_EMPTY = 3
# To find a lost point again: the most visits, and the gap that is enough.
_MOST_VISITS, _SOLVED = 20, 1e-7

Source: TypeAlias = tuple[int, int]
"""The round of a plane, and its group, or −1 − its block if that was empty."""


class Plane(NamedTuple):
    """The group costs at least level + slopes · x. The group −1 costs 0."""

    group: int
    level: float
    slopes: FloatArray
    source: Source | None = None


class Visit(NamedTuple):
    """What the blocks are asked in one round."""

    number: int
    x: FloatArray
    slack: float
    """The gap that a subtree may leave, for each unit of its weight."""
    is_sample: bool
    """Whether one block is to stand for each group. Such planes prove nothing."""
    sources: Set[Source] | None
    """The earlier planes whose proofs are still wanted, or None if no proof ever will be."""
    points: Set[int]
    """The rounds whose points are wanted."""


class Report(NamedTuple):
    number: int
    blocks: slice
    values: FloatArray
    """A bound for each block: inf if it has no point."""
    cost: float
    """Of the points that were found, or inf if one is missing."""
    weight: float
    planes: list[Plane]


class _Built:
    """The blocks' variables stand in one vector, and so do their latest planes."""

    def __init__(self, branches: Sequence[Branch], gives_duals: bool) -> None:
        builder, starts = Builder(gives_duals), np.cumsum([0, *(e.costs.size for e in branches)])
        programs, rows = zip(*map(builder.build, branches, starts), strict=True)
        self.is_copy = np.concatenate([each.is_copy for each in branches])
        self.x, self.copies = np.zeros(starts[-1]), np.flatnonzero(self.is_copy)
        self.starts = np.cumsum([0, *(each.plane_size for each in programs)])
        self.planes, self.rays = np.zeros((2, self.starts[-1]))
        for each, own in zip(programs, map(slice, self.starts, self.starts[1:]), strict=True):
            each.write_to(self.planes[own], self.rays[own])
        counts = np.array([each.is_copy.sum() for each in branches])
        self.copy_starts = np.append(0, np.cumsum(counts))
        self.slopes = np.repeat(self.starts[:-1] + 1 - self.copy_starts[:-1], counts)
        self.slopes += np.arange(self.copies.size)
        tops = np.cumsum([0, *(each.row_lower.size for each in branches)])
        self.rows, self.height = np.concatenate([*map(np.add, rows, tops)]), tops[-1]
        self.weights = np.array([each.weight for each in programs])
        self.kernel = Recourses(programs, self.x)


class Bundle:
    """`groups` holds the group of each block, and `originals` the original of each copy."""

    def __init__(
        self,
        branches: Sequence[Branch],
        blocks: slice,
        groups: IndexArray,
        originals: IndexArray,
        gives_duals: bool,
    ) -> None:
        self._branches, self._blocks, self._originals = branches, blocks, originals
        self._gives_duals, self._first_group = gives_duals, int(groups[0])
        self._group_starts = np.append(np.flatnonzero(np.diff(groups, prepend=-1)), groups.size)
        self._proofs: dict[Source, tuple[int, FloatArray]] = {}
        self._points: dict[int, FloatArray] = {}

    @cached_property
    def _built(self) -> _Built:
        branches, self._branches = self._branches, ()
        return _Built(branches, self._gives_duals)

    def visit(self, visit: Visit, stopped: Callable[[], bool]) -> Report | None:
        """None if it was stopped."""
        built, starts = self._built, self._group_starts
        self._points = {at: x for at, x in self._points.items() if at in visit.points}
        if visit.sources is not None:
            self._proofs = {at: each for at, each in self._proofs.items() if at in visit.sources}
        built.x[built.copies] = visit.x[self._originals]
        chosen = starts[:-1] if visit.is_sample else np.arange(starts[-1])
        if (found := built.kernel.visit(chosen, Effort(visit.slack, stopped))) is None:
            return None
        (values, costs), planes = found, []
        empty, factors = chosen[values == np.inf], np.ones(starts.size - 1)
        if visit.is_sample:
            own, sums = built.weights[chosen], np.add.reduceat(built.weights, chosen)
            costs *= (factors := np.where(own > 0, sums / np.where(own > 0, own, 1), 1))
        for block in empty[:: 1 + empty.size // (_MOST_EMPTY + 1)].tolist():
            source = visit.number, -1 - self._blocks.start - block
            planes.append(self._plane(visit, source, built.rays, block, block + 1, 1.0))
        for at, factor in enumerate(factors):
            first, source = starts[at], (visit.number, self._first_group + at)
            end = first + 1 if visit.is_sample else starts[at + 1]
            planes.append(self._plane(visit, source, built.planes, first, end, factor))
        cost = np.inf if empty.size else float(costs.sum())
        if cost < np.inf and visit.number in visit.points and not visit.is_sample:
            self._points[visit.number] = built.x.copy()
        planes = [each for each in planes if np.isfinite(each.level)]
        return Report(visit.number, self._blocks, values, cost, float(built.weights.sum()), planes)

    def point(self, number: int, stopped: object) -> tuple[int, FloatArray | None]:
        """Its first block, and the variables in that round, unless it was made after that."""
        return self._blocks.start, self._points.get(number)

    def point_at(self, x: FloatArray, stopped: Callable[[], bool]) -> FloatArray | None:
        """The best variables that it finds for this first stage. A subtree needs several visits."""
        best, least = None, np.inf
        for _ in range(_MOST_VISITS):
            report = self.visit(Visit(0, x, 0.0, False, None, {0}), stopped)
            if report is None:
                break
            if report.cost < least:
                best, least = self._points[0], report.cost
            if report.cost - report.values.sum() <= _SOLVED * abs(report.cost):
                break
        return best

    def mixed(
        self, weights: Mapping[Source, float], stopped: object
    ) -> tuple[FloatArray, FloatArray, int]:
        """The slopes and the duals of the weighted sum of these planes, and how many it had."""
        built, known = self._built, weights.keys() & self._proofs.keys()
        total, duals = np.zeros(built.planes.size), np.zeros(built.height)
        for source in sorted(known):
            start, numbers = self._proofs[source]
            total[start : start + numbers.size] += weights[source] * numbers
        if self._gives_duals:
            duals[built.rows] = np.delete(total, np.append(built.starts[:-1], built.slopes))
        return total[built.slopes], duals, len(known)

    def _plane(
        self, visit: Visit, source: Source, table: FloatArray, first: int, end: int, factor: float
    ) -> Plane:
        """A block whose LP has failed still has the plane of an earlier round."""
        built = self._built
        copies, levels = slice(*built.copy_starts[[first, end]]), table[built.starts[first:end]]
        own = self._originals[copies], table[built.slopes[copies]]
        slopes = np.bincount(*own, visit.x.size).astype(np.float64)
        if visit.sources is not None and (source[1] < 0 or not visit.is_sample):
            start, stop = built.starts[[first, end]]
            self._proofs[source] = start, table[start:stop].copy()
        level = float(levels.sum() - 1e-15 * np.abs(levels).sum())
        return Plane(max(source[1], -1), factor * level, factor * slopes, source)
