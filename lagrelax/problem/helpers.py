"""The 0/1 variables that stand for a model's logic. Results leave them out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lagrelax.problem.names import NamedVector, Names
from lagrelax.support.arrays import FloatArray, IndexArray


class Switches(NamedTuple):
    """One for each run of `width` neighbours among the `members`, of which one at most is on."""

    members: IndexArray
    width: int
    threshold: float = 0.0
    """Members that are smaller than this count as zero."""


class Helpers(NamedTuple):
    own: Names
    """The user's own variables, which come first."""
    groups: Sequence[Switches]
    rows: Sequence[str]
    """The names of the rows that tie the helpers to those."""

    def filled(self, x: FloatArray) -> FloatArray:
        """The user's own values, and then the helpers' that go with them."""
        parts = [x[: len(self.own)]]
        for members, width, threshold in self.groups:
            sizes = np.convolve(np.abs(x[members]), np.ones(width), "valid")
            parts.append((np.arange(sizes.size) == sizes.argmax()) * float(sizes.max() > threshold))
        return np.concatenate(parts)

    def completed(self, values: Mapping[str, float], names: Names) -> NamedVector:
        """As `filled`, by name. `names` are those of all variables."""
        x, others = names.split(values)
        return NamedVector(names, self.filled(x), others)
