"""An LP in the wire format of OR-Tools' ``MPModelProto``, written without a loop in Python."""

import numpy as np
from numpy.typing import NDArray

from lagrelax import FloatArray, IndexArray, Matrix

# A key is a field's number times 8, plus 1 for a double or 2 for bytes that follow their length.
_VARIABLE, _CONSTRAINT, _INDICES, _COEFFICIENTS = (8 * field + 2 for field in (3, 4, 6, 7))
_VARIABLE_FIELDS, _CONSTRAINT_FIELDS = (1, 2, 3), (2, 3)
# The format lets an integer be padded, so each takes this many bytes of seven bits.
_WIDTH = 5

_Bytes = NDArray[np.uint8]


def model_bytes(
    matrix: Matrix,
    costs: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    sides: tuple[FloatArray, FloatArray],
) -> bytes:
    figures = _doubles(_VARIABLE_FIELDS, (*bounds, costs))
    variables = np.hstack([_head(_VARIABLE, np.full(costs.size, figures.shape[1])), figures])
    by_rows = matrix.transpose()
    counts, limits = by_rows.lengths.astype(np.int64), _doubles(_CONSTRAINT_FIELDS, sides)
    sizes = limits.shape[1] + 2 * (1 + _WIDTH) + (_WIDTH + 8) * counts
    parts = (
        np.hstack([_head(_CONSTRAINT, sizes), limits, _head(_INDICES, _WIDTH * counts)]),
        _integers(by_rows.rows),
        _head(_COEFFICIENTS, 8 * counts),
        by_rows.entry_values().astype("<f8").view(np.uint8).reshape(-1, 8),
    )
    ones = np.ones_like(counts)
    spans = [part.shape[1] * n for part, n in zip(parts, (ones, counts) * 2, strict=True)]
    owners = np.repeat(np.tile(np.arange(4, dtype=np.uint8), counts.size), np.ravel(spans, "F"))
    rows = np.empty(owners.size, np.uint8)
    for number, part in enumerate(parts):
        rows[owners == number] = part.ravel()
    return variables.tobytes() + rows.tobytes()


def _integers(values: IndexArray) -> _Bytes:
    digits = np.empty((values.size, _WIDTH), np.uint8)
    for place in range(_WIDTH):
        digits[:, place] = (values >> 7 * place) & 127 | 128 * (place < _WIDTH - 1)
    return digits


def _head(key: int, lengths: IndexArray) -> _Bytes:
    return np.hstack([np.full((lengths.size, 1), key, np.uint8), _integers(lengths)])


def _doubles(fields: tuple[int, ...], vectors: tuple[FloatArray, ...]) -> _Bytes:
    records = np.empty((vectors[0].size, len(fields)), [("key", "u1"), ("value", "<f8")])
    records["key"], records["value"] = 8 * np.array(fields) + 1, np.transpose(vectors)
    return records.view(np.uint8).reshape(vectors[0].size, 9 * len(fields))
