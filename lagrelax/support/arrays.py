"""Array types, and the conversion of users' data into validated, read-only arrays."""

from typing import Any, TypeAlias, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lagrelax.errors import InputError

FloatArray: TypeAlias = NDArray[np.float64]
IndexArray: TypeAlias = NDArray[np.signedinteger[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])

# Modelling tools write a missing bound as 1e20 or 1e30.
_INFINITE_BOUND = 1e20
_INTERNED = WeakValueDictionary[int, FloatArray]()


def frozen(array: _Array) -> _Array:
    array.setflags(write=False)
    return array


def interned(vector: FloatArray) -> FloatArray:
    """Read-only, and the very same array as an equal one that is still in use."""
    known = _INTERNED.setdefault(hash(data := vector.tobytes()), frozen(vector))
    return known if known is vector or known.tobytes() == data else vector


def as_floats(what: str, data: ArrayLike) -> FloatArray:
    """A private copy of `data` as real numbers."""
    try:
        if np.iscomplexobj(data):
            raise TypeError("it is complex")
        return np.array(data, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold real numbers: {error}") from None


def as_vector(what: str, data: ArrayLike, length: int, *, finite: bool = True) -> FloatArray:
    """`data` as a read-only vector of `length` entries; a scalar is repeated."""
    vector = as_floats(what, data)
    if vector.ndim == 0:
        vector = np.full(length, vector)
    if vector.shape != (length,):
        raise InputError(f"{what} has shape {vector.shape}, but {length} entries are needed")
    bad = ~np.isfinite(vector) if finite else np.isnan(vector)
    if bad.any():
        first = int(bad.argmax())
        needed = "a finite number" if finite else "a number"
        raise InputError(f"{what}[{first}] is {vector[first]}, but must be {needed}")
    return frozen(vector)


def as_bound(what: str, data: ArrayLike, length: int) -> FloatArray:
    bound = as_vector(what, data, length, finite=False)
    huge = ((bound >= _INFINITE_BOUND) | (bound <= -_INFINITE_BOUND)) & np.isfinite(bound)
    return frozen(np.where(huge, np.copysign(np.inf, bound), bound)) if huge.any() else bound


def as_indices(what: str, data: ArrayLike) -> IndexArray:
    indices = np.asarray(data)
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise InputError(f"{what} must be a sequence of integers")
    return indices if indices.dtype.kind == "i" else indices.astype(np.int64)


def require_within(what: str, indices: IndexArray, count: int) -> None:
    if indices.size and (indices.min() < 0 or indices.max() >= count):
        outside = indices[(indices < 0) | (indices >= count)][0]
        raise InputError(f"{what} holds the index {outside}, outside 0 to {count - 1}")
