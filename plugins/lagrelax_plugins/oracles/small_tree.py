"""A short branch and bound on a block's kept LP, which spares most calls of a MIP solver."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lagrelax import Block, BoolArray, FloatArray
from lagrelax_kernels.small_mip import SmallMip
from lagrelax_plugins.oracles.repacking import repacked
from lagrelax_plugins.oracles.scaled_block import ScaledBlock

# A pivot visits every row, so a larger block is better off with a library.
MOST_ROWS = 3000
# In entries visited: about a fifth of a second, and a hundredth of that.
_MOST_WORK = 1e8
_LEAST_WORK = 1e6
_WORK_PER_MOVE = 30
_GROWTH, _NEAR_STEPS, _PATIENCE = 3, 6, 10
_REMEMBERED = 3
_ROUNDING = 1e-14


class Found(NamedTuple):
    points: list[FloatArray]
    bound: float
    is_finished: bool


class _Solved(NamedTuple):
    costs: FloatArray
    bounds: FloatArray
    x: FloatArray
    bound: float

    def answer_to(self, costs: FloatArray, bounds: FloatArray) -> Found | None:
        """A minimiser stays one within narrower bounds, and if each change of cost favours it."""
        x, change = self.x, costs - self.costs
        if ((change > 0) & (x != bounds[0])).any() or ((change < 0) & (x != bounds[1])).any():
            return None
        chain = np.array([self.bounds[0], bounds[0], x, bounds[1], self.bounds[1]])
        if (chain[1:] < chain[:-1]).any():
            return None
        doubt = _ROUNDING * float(
            (np.abs(costs) + np.abs(self.costs))[change != 0] @ np.abs(x[change != 0])
        )
        return Found([x], self.bound + float(change @ x) - doubt, True)


class SmallTree:
    """`switch` is a variable to branch on before all others. `units` are powers of two."""

    def __init__(
        self,
        block: Block,
        integer: BoolArray,
        costs: FloatArray,
        bounds: tuple[FloatArray, FloatArray],
        switch: int | None = None,
        units: FloatArray | None = None,
        scaled: ScaledBlock | None = None,
    ) -> None:
        self._block, self._integer, self._switch = block, integer, switch
        self._scaled = scaled or ScaledBlock(block, integer, costs, bounds, units)
        self._kernel = self._new_kernel()
        self._widest, self._seed = None, 0
        if scaled is not None:
            self._widest = bounds, scaled.tightened(block, *bounds) * scaled.scales.columns
        self._given = self._bounds = np.zeros((2, 0))
        self._work, self._solved = _MOST_WORK, deque[_Solved](maxlen=_REMEMBERED)

    def search(
        self,
        costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        gap: float,
        *,
        work: float | None = None,
        cutoff: float = math.inf,
        stopped: Callable[[], bool] = bool,
    ) -> Found:
        given, units = np.array([lower, upper]), self._scaled.scales.columns
        is_exact = not gap and cutoff == math.inf
        for earlier in reversed(self._solved) if is_exact else ():
            if (found := earlier.answer_to(costs, given)) is not None:
                return found
        if not np.array_equal(given, self._given):
            self._given, self._bounds = given, self._tightened(given)
        least, most = self._bounds
        if (least > most).any():
            return Found([], math.inf, True)
        scaled = costs * units
        unit = 2.0 ** math.frexp(float(np.abs(scaled).max()))[1]
        if is_exact and self._widest is not None and (given[0] == given[1]).any():
            x, bound, is_finished = self._search_and_repack(scaled / unit, work, stopped)
        else:
            # A solver would spend longer on setting up and cutting a scenario than the tree does.
            own = self._work * (1 if self._widest is None else _PATIENCE)
            x, bound, is_finished = self._kernel.search(
                scaled / unit, least, most, gap, work or own, cutoff / unit, stopped
            )
        if work is None or self._widest is None:
            # A block that keeps needing the MIP solver soon spends little here.
            self._work = min(max(self._work * (4 if is_finished else 0.5), _LEAST_WORK), _MOST_WORK)
        found = Found([] if x is None else [x * units], bound * unit, is_finished)
        if is_exact and is_finished and found.points:
            self._solved.append(_Solved(costs.copy(), given, found.points[0].copy(), found.bound))
        return found

    def _search_and_repack(
        self, costs: FloatArray, work: float | None, stopped: Callable[[], bool]
    ) -> tuple[FloatArray | None, float, bool]:
        """The tree and the annealing take turns. Near the bound, they do better than a solver."""
        kernel, (least, most), units = self._kernel, self._bounds, self._scaled.scales.columns
        is_free, portion, spent = self._integer & (least == 0) & (most == 1), 2 * _LEAST_WORK, 0.0
        # A slack that has a price is to stay at rest.
        resting = np.where(costs > 0, least, most)
        rests = ~is_free & (costs != 0) & np.isfinite(resting)
        while True:
            x, bound, is_finished = kernel.search(costs, least, most, 0.0, portion)
            spent, spacing = spent + portion, kernel.spacing
            is_near = x is not None and costs @ x - bound < _NEAR_STEPS * spacing
            if (
                is_finished
                or stopped()
                or spent >= (work or self._work * (1 + _PATIENCE * is_near))
            ):
                return x, bound, is_finished
            if x is not None and spacing:
                start, aim = np.where(rests, resting, x) * units, bound + 0.99 * spacing
                moves, self._seed = portion / _WORK_PER_MOVE, self._seed + 1
                found = repacked(self._block, costs / units, is_free, start, aim, moves, self._seed)
                if found is not None and costs @ (found / units) < costs @ x:
                    kernel.suggest(found / units)
            portion = min(_GROWTH * portion, work or _MOST_WORK)

    def _tightened(self, given: FloatArray) -> FloatArray:
        """What the rows imply under the widest bounds holds under narrower ones too."""
        if self._widest is not None:
            widest, implied = self._widest
            if (given[0] >= widest[0]).all() and (given[1] <= widest[1]).all():
                given = np.array(
                    [np.maximum(given[0], implied[0]), np.minimum(given[1], implied[1])]
                )
        return self._scaled.tightened(self._block, *given)

    def _new_kernel(self) -> SmallMip:
        rows, integers = self._scaled.scales.rows, np.flatnonzero(self._integer)
        kernel = SmallMip(
            *self._scaled.matrices,
            *(self._block.row_lower * rows, self._block.row_upper * rows),
            integers[np.argsort(integers != self._switch, kind="stable")],
            self._switch is not None,
        )
        kernel.grains = (
            _whole_at_an_optimum(self._block, self._integer) / self._scaled.scales.columns
        )
        return kernel

    def __getstate__(self) -> dict[str, Any]:
        """All of it, so that a block gives the same answers on another worker."""
        return vars(self) | {"_kernel": self._kernel.saved()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._kernel = self._new_kernel()
        self._kernel.restore(state["_kernel"])


def _whole_at_an_optimum(block: Block, integer: BoolArray) -> BoolArray:
    """Besides the integer variables, the only slack of a row whose other terms are whole."""
    matrix, values = block.matrix, block.matrix.entry_values()
    rows, columns, height = matrix.rows, matrix.entry_columns(), matrix.shape[0]
    is_loose, is_whole = ~integer[columns], integer.copy()
    is_slack = is_loose & (matrix.lengths[columns] == 1)
    is_slack &= np.bincount(rows[is_loose], minlength=height)[rows] == 1
    sizes = np.ones(height)
    sizes[rows[is_slack]] = values[is_slack]
    owners = np.concatenate([rows, np.arange(height), np.arange(height)])
    ratios = np.concatenate([values, block.row_lower, block.row_upper]) / sizes[owners]
    is_broken = np.bincount(owners, ratios != np.rint(ratios), height) > 0
    is_whole[columns[is_slack & ~is_broken[rows]]] = True
    return is_whole
