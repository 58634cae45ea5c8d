"""Points that are given, or best handled, by their nonzeros."""

import math
from collections.abc import Mapping, Sequence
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


def few_nonzeros(points: Sequence[Any], size: int) -> tuple[IndexArray, FloatArray] | None:
    """Of a single array. Each further pass over it would cost as much as the oracle may."""
    point = points[0]
    is_plain = type(point) is np.ndarray and point.shape == (size,) and point.dtype.kind in "biuf"
    if len(points) > 1 or not is_plain or 8 * (used := np.flatnonzero(point != 0)).size > size:
        return None
    return used, point[used]


def print_of(point: FloatArray, support: IndexArray | None = None) -> int:
    if point.size < LONG:
        return hash((point + 0.0).tobytes())
    used = np.flatnonzero(point != 0) if support is None else support
    return hash((used.tobytes(), point[used].tobytes()))
