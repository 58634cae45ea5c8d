"""Values on the edges of a complete graph, as arrays and by name."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrelax import FloatArray, InputError
from lagrelax_kernels.edge_sums import sum_edges

_NAME = re.compile(r"e([1-9][0-9]{0,8})_([1-9][0-9]{0,8})")


class Edges(NamedTuple):
    """Cities count from 0, and each tail is below its head."""

    tails: NDArray[np.int32]
    heads: NDArray[np.int32]
    values: FloatArray

    def degrees(self, size: int) -> FloatArray:
        at_tails = np.bincount(self.tails, self.values, size)
        return np.add(at_tails, np.bincount(self.heads, self.values, size), dtype=np.float64)

    def is_one_tree(self, size: int) -> bool:
        """Whether the values are 0 or 1, and pick two edges at city 0 and a tree of the rest."""
        taken = self.values == 1
        inner = taken & (self.tails > 0)
        if self.values[~taken].any() or taken.sum() != size or inner.sum() != size - 2:
            return False
        leaders = list(range(size))
        for ends in zip(self.tails[inner].tolist(), self.heads[inner].tolist(), strict=True):
            first, second = _leader(leaders, ends[0]), _leader(leaders, ends[1])
            if first == second:
                return False
            leaders[first] = second
        return True

    def by_name(self) -> dict[str, float]:
        listed = sorted(zip(*(array.tolist() for array in self), strict=True))
        return {f"e{tail + 1}_{head + 1}": value for tail, head, value in listed}


def named_edges(values: Mapping[str, float], size: int) -> Edges:
    ends = np.empty((2, len(values)), dtype=np.int32)
    for at, name in enumerate(values):
        match = _NAME.fullmatch(name)
        if match is None or not int(match[1]) < int(match[2]) <= size:
            raise InputError(
                f"there is no variable {name!r}; edges are e{{i}}_{{j}} with 1 ≤ i < j ≤ {size}"
            )
        ends[:, at] = int(match[1]) - 1, int(match[2]) - 1
    return Edges(ends[0], ends[1], np.array(list(values.values()), dtype=np.float64))


def weighted_sum(parts: Sequence[Edges], weights: Sequence[float], size: int) -> Edges:
    tails = np.concatenate([part.tails for part in parts])
    heads = np.concatenate([part.heads for part in parts])
    values = np.concatenate([w * part.values for part, w in zip(parts, weights, strict=True)])
    count = sum_edges(size, tails, heads, values)
    # A running mean would otherwise keep every edge that it ever held.
    kept = np.flatnonzero(values[:count] > np.finfo(np.float64).eps * sum(weights))
    return Edges(tails[kept], heads[kept], values[kept])


def _leader(leaders: list[int], city: int) -> int:
    while leaders[city] != city:
        leaders[city] = leaders[leaders[city]]
        city = leaders[city]
    return city
