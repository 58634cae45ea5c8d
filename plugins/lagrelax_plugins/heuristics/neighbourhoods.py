"""Frees a few integer variables of a solution, and solves for them and the continuous ones."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from lagrelax import FloatArray, Heuristic, IndexArray, Matrix, Problem, Run
from lagrelax_plugins.ascent.lp_start import guide_of
from lagrelax_plugins.search.fixing import root_rises, whole_of
from lagrelax_plugins.search.walk import Walk
from lagrelax_plugins.search.without_lp import is_whole_mip
from lagrelax_plugins.solvers.products import columns_of

_FIRST_SIZE = 25.0
# If a search of this many variables does not end, it gets more time.
_LEAST_SIZE = 10
_HOPS = 4
# The doubt in any variable, and the added doubt in one whose change costs the bound little.
_LEAST_DOUBT = 0.03
_CHEAP_DOUBT = 0.2
# Little is this share of the gap.
_CHEAP = 0.2
# After this many neighbourhoods without a gain, a few variables are forced to change.
_PATIENCE = 4
_MOST_KICKED = 4
_FEW_MISSES = 4
_GENEROUS = 0.004
# Each kind is chosen in proportion to its recent successes, plus the second figure.
_LEARNING, _LEAST_SUCCESS = 0.2, 0.1


class Neighbourhoods(Heuristic):
    """Solves anew a few blocks, a window of linked rows, or what the relaxation doubts."""

    name = "neighbourhoods"
    worth = 8.0
    tentative = True

    def fits(self, problem: Problem) -> bool:
        return is_whole_mip(problem) and problem.ties is None

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        while (guide := guide_of(run)) is None and run.incumbent is None:
            yield None
        if guide is None:
            assert run.incumbent is not None
            guide = run.incumbent.x
        walk, choices = Walk(run, guide), _Choices(run, guide)
        if walk.is_repairing:
            yield from walk.step(np.zeros(0, np.int64))
        if walk.misses.any() and not walk.is_small:
            # Each step is slow here, so a dearer rounding is likelier to pay than a repair.
            walk = Walk(run, guide, _GENEROUS)
            yield from walk.step(np.zeros(0, np.int64))
        kinds = [choices.doubted, choices.window, choices.blocks][: 2 + bool(run.problem.blocks)]
        sizes, successes = dict.fromkeys(kinds, _FIRST_SIZE), dict.fromkeys(kinds, 1.0)
        due, idle, leaps = dict.fromkeys(kinds, 0.0), 0, 0
        for turn in count(1):
            choose = min(kinds, key=due.__getitem__)
            x, size = walk.position(), int(sizes[choose])
            is_near = np.count_nonzero(walk.misses) <= _FEW_MISSES
            if walk.is_repairing and run.problem.blocks and is_near and turn % 2:
                # The last rows need the very blocks that stand in them.
                leaps += 1
                if walk.is_small:
                    free = choices.helpful_blocks(x, walk.misses, 2 + leaps)
                else:
                    free = walk.remedies()
                yield from walk.step(free, leaps=True)
                continue
            if choose == choices.doubted and not walk.is_small:
                # A library's presolve makes short work of many more.
                size = max(size, choices.count_in_doubt(x))
            if idle >= _PATIENCE and walk.is_small and not walk.is_repairing:
                free, idle = choices.window(walk.position(kicks=True), size), 0
                nearest = run.random.permutation(free[: 2 * _MOST_KICKED])
                yield from walk.step(free, forced=nearest[: run.random.integers(_MOST_KICKED) + 1])
                continue
            yield from walk.step(choose(x, size))
            idle = 0 if walk.has_moved else idle + 1
            successes[choose] += _LEARNING * (walk.has_moved - successes[choose])
            due[choose] += 1 / (successes[choose] + _LEAST_SUCCESS)
            growth = 1.0 if walk.has_moved else 1.2 if walk.was_exact else 0.75
            growth = growth if walk.is_small else growth**2
            if size * growth < _LEAST_SIZE:
                walk.effort *= 2
            sizes[choose] = min(max(max(size, sizes[choose]) * growth, _LEAST_SIZE), x.size)


class _Choices:
    """Each gives `size` integer variables to free, the most fitting first."""

    def __init__(self, run: Run, guide: FloatArray) -> None:
        self._run, self._guide, self._bound = run, guide, (run.best or run).bound
        problem, matrix = run.problem, whole_of(run).matrix
        self._integers = np.flatnonzero(problem.integer & (problem.lower < problem.upper))
        self._rises = root_rises(run)[:, self._integers]
        self._links = columns_of(Matrix(matrix.shape[0], matrix.starts, matrix.rows))
        self._spread = np.sqrt(np.maximum(np.bincount(matrix.rows, minlength=matrix.shape[0]), 1))
        owners = np.full(problem.costs.size, len(problem.blocks))
        for position, block in enumerate(problem.blocks):
            owners[block.variables] = position
        self._owners = owners[self._integers]

    def count_in_doubt(self, x: FloatArray) -> int:
        return int(np.count_nonzero(np.abs(x - self._guide)[self._integers] > _LEAST_DOUBT))

    def doubted(self, x: FloatArray, size: int) -> IndexArray:
        doubt = self._doubt(x)
        is_all = size >= self.count_in_doubt(x)
        return self._best(doubt * self._run.random.uniform(0.7 * is_all, 1, doubt.size), size)

    def window(self, x: FloatArray, size: int) -> IndexArray:
        random, doubt, near = self._run.random, self._doubt(x), np.zeros(x.size)
        near[self._best(doubt * random.random(doubt.size) ** 8, 1)] = 1.0
        for _ in range(_HOPS):
            near += self._links.transpose_dot(self._links.dot(near) / self._spread)
            near /= near.max() or 1.0
        nearness = near[self._integers] + 1e-9
        return self._best(nearness * doubt * random.uniform(0.3, 1, doubt.size), size)

    def blocks(self, x: FloatArray, size: int) -> IndexArray:
        doubt = self._doubt(x)
        appeal = np.sqrt(np.bincount(self._owners, doubt))
        ranks = np.argsort(np.argsort(-appeal * self._run.random.random(appeal.size)))
        return self._best(doubt / (1 + doubt.max(initial=0.0)) - ranks[self._owners], size)

    def helpful_blocks(self, x: FloatArray, misses: FloatArray, count: int) -> IndexArray:
        """Those that can do most for the missed rows, and whose values are in doubt."""
        problem, own = self._run.problem, self._integers
        pull = problem.matrix.transpose_dot(np.sign(misses))[own]
        helps = np.where(pull > 0, x[own] < problem.upper[own], x[own] > problem.lower[own])
        appeal = np.bincount(self._owners, helps * (pull != 0) * self._doubt(x))
        appeal = appeal + 1e-3 * np.bincount(self._owners, self._doubt(x))
        chosen = np.argsort(-appeal * self._run.random.uniform(0.3, 1, appeal.size))[:count]
        return own[np.isin(self._owners, chosen)]

    def _doubt(self, x: FloatArray) -> FloatArray:
        """Where the point differs from the fractional one, or a change costs the bound little."""
        own, gap = self._integers, self._run.upper_bound - self._bound
        doubt: FloatArray = np.abs(x - self._guide)[own] + _LEAST_DOUBT
        if self._rises.any() and 0 < gap < math.inf:
            rises = np.where(x[own] > self._run.problem.lower[own], self._rises[1], self._rises[0])
            doubt = (doubt + _CHEAP_DOUBT) * np.exp(-np.minimum(rises / (_CHEAP * gap), 20))
        return doubt

    def _best(self, scores: FloatArray, size: int) -> IndexArray:
        return self._integers[np.argsort(-scores)[:size]]
