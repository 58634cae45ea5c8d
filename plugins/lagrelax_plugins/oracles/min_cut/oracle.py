"""The implicit block of the packing problem: weights on cuts, with a limit on their sum."""

import math
from collections.abc import Sequence

import numpy as np

from lagrelax import Answer, Budget, Column, FloatArray, IndexArray
from lagrelax_plugins.oracles.min_cut.separation import light_cuts, members

_NO_CUT = Column(0.0, np.zeros(0), np.zeros(0, np.int64))
_MOST_CUTS = 50


class CutOracle:
    """A vertex puts all weight on one cut, and is worth `ceiling`. Its payload names it in hex.

    :param known: Cuts that the first call for prices returns as well, to save finding them again.
    """

    trusted = True

    def __init__(
        self, size: int, tails: IndexArray, heads: IndexArray, ceiling: float, known: Sequence[int]
    ) -> None:
        self._size, self._tails, self._heads = size, tails, heads
        self._ceiling = ceiling
        self._known = known

    def __call__(self, prices: FloatArray, budget: Budget | None = None) -> Answer:
        if budget is not None and -budget.limit > self._ceiling:
            return Answer([], math.inf)
        if budget is not None and budget.limit >= 0:
            return Answer([_NO_CUT])
        cuts = light_cuts(self._size, self._tails, self._heads, prices)[:_MOST_CUTS]
        least = cuts[0][0]
        if budget is not None:
            worth = -budget.limit
            return Answer(self._columns([side for _, side in cuts], worth), -worth / 2 * least)
        sides = [*(side for value, side in cuts if value < 2), *self._known]
        self._known = ()
        columns = [_NO_CUT, *self._columns(sides, self._ceiling)]
        return Answer(columns, self._ceiling * max(0.0, 1 - least / 2))

    def _columns(self, sides: Sequence[int], worth: float) -> list[Column]:
        inside = members(sides, self._size)
        crossings = map(np.flatnonzero, inside[:, self._tails] != inside[:, self._heads])
        return [
            Column(worth, np.full(rows.size, worth / 2), rows, {f"{side:x}": worth / 2})
            for side, rows in zip(sides, crossings, strict=True)
        ]
