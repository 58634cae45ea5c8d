"""Points that are given, or best handled, by their nonzeros."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lagrelax.support.arrays import (
    FloatArray,
    IndexArray,
    as_indices,
    require_within,
)

LONG = 4096
"""From this length on, a pass over a point is worth avoiding."""


def as_dense(raw: Any, size: int) -> Any:
    """A mapping of positions to values, or a SciPy sparse vector, as a dense one."""
    if isinstance(raw, Mapping):
        positions, point = as_indices("its positions", list(raw)), np.zeros(size)
        require_within("it", positions, size)
        point[positions] = list(raw.values())
        return point
    is_sparse_vector = hasattr(raw, "toarray") and math.prod(raw.shape) == max(raw.shape)
    return raw.toarray().ravel() if is_sparse_vector else raw


class OneSparsePoint(Sequence[Any]):
    """An oracle's only point. Each pass over its zeros would cost as much as the oracle may."""

    def __init__(self, size: int, support: IndexArray, values: FloatArray) -> None:
        self._size, self.support, self.values = size, support, values

    def __len__(self) -> int:
        return 1

    def __getitem__(self, index: int | slice) -> Any:
        found = range(1)[index]
        return [self._whole for _ in found] if isinstance(found, range) else self._whole

    @cached_property
    def _whole(self) -> FloatArray:
        point = np.zeros(self._size)
        point[self.support] = self.values
        return point


def if_sparse(point: FloatArray) -> OneSparsePoint | None:
    used = np.flatnonzero(point != 0)
    if 8 * used.size > point.size:
        return None
    return OneSparsePoint(point.size, used, point[used].astype(np.float64, copy=False))


def prints_of(points: Sequence[FloatArray]) -> list[int]:
    if isinstance(points, OneSparsePoint):
        return [hash((points.support.tobytes(), points.values.tobytes()))]
    return [print_of(each) for each in points]


def print_of(point: FloatArray) -> int:
    if point.size < LONG:
        return hash((point + 0.0).tobytes())
    used = np.flatnonzero(point != 0)
    return hash((used.tobytes(), point[used].tobytes()))
