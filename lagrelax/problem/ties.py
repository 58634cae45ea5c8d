"""What a problem knows of the copies that its blocks got of their linking variables."""

from typing import NamedTuple

import numpy as np

from lagrelax.problem.names import Names
from lagrelax.support.arrays import FloatArray, IndexArray


class Ties(NamedTuple):
    """The copies are the last variables. The last rows say that copy − original = 0, in turn.

    An original keeps its cost and its entries in the other relaxed rows, and is in no block.
    """

    names: Names
    """Of the user's own variables, which come first."""
    originals: IndexArray
    """The variable that each copy stands for."""
    owners: IndexArray
    """The block of each copy. They are in order."""
    shares: FloatArray
    """The part of its original's cost that each copy bears at first."""
    is_two_stage: bool
    """Whether the copies' equality is all that holds the blocks together."""
    heights: tuple[int, ...] = ()
    """How many rows of each block are its own. The others repeat rows of the first stage."""

    def filled(self, x: FloatArray) -> FloatArray:
        """The user's own variables of `x`, followed by copies that agree with them."""
        return np.concatenate([x[: len(self.names)], x[self.originals]])

    def multipliers(self, prices: FloatArray, row_count: int) -> FloatArray:
        """Those that give the copies these reduced costs."""
        return np.concatenate([np.zeros(row_count - prices.size), 0.0 - prices])
