"""An open node's bounds in little memory, as most variables are free or stand at one end."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrelax import FloatArray, IndexArray
from lagrelax_plugins.search.fixing import Bounds


class SavedBounds(NamedTuple):
    at_ends: NDArray[np.uint8]
    others: IndexArray
    lower: FloatArray
    upper: FloatArray

    @classmethod
    def of(cls, bounds: Bounds, root: Bounds) -> "SavedBounds":
        (lower, upper), (least, most) = bounds, root
        at_ends = np.array([upper == least, lower == most])
        others = np.flatnonzero(((lower != least) | (upper != most)) & ~at_ends.any(axis=0))
        return cls(np.packbits(at_ends, axis=1), others, lower[others], upper[others])

    def restore(self, root: Bounds) -> Bounds:
        least, most = root
        at_ends = np.unpackbits(self.at_ends, axis=1, count=least.size).view(bool)
        lower, upper = np.where(at_ends[1], most, least), np.where(at_ends[0], least, most)
        lower[self.others], upper[self.others] = self.lower, self.upper
        return lower, upper
