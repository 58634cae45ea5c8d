"""Turns a constructor's arguments into validated, read-only arrays."""

import numpy as np
from numpy.typing import ArrayLike

from lagrelax import FloatArray, InputError


def finite_table(what: str, data: ArrayLike, row: str, column: str) -> FloatArray:
    """A table with at least one row and one column."""
    table = _finite(what, data)
    if table.ndim != 2 or table.size == 0:
        raise InputError(
            f"{what} has shape {table.shape}, but needs a row for each {row} and a column for "
            f"each {column}, and at least one of both"
        )
    return table


def finite_array(what: str, data: ArrayLike, shape: tuple[int, ...], owner: str) -> FloatArray:
    """An array with an entry for each `owner`; a scalar is repeated."""
    array = _finite(what, data)
    if array.ndim and array.shape != shape:
        raise InputError(
            f"{what} has shape {array.shape}, but needs {shape}: an entry for each {owner}"
        )
    return np.broadcast_to(array, shape)


def _finite(what: str, data: ArrayLike) -> FloatArray:
    try:
        if np.iscomplexobj(data):
            raise TypeError
        array = np.array(data, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a rectangular array of real numbers") from None
    bad = ~np.isfinite(array)
    if bad.any():
        first = np.argwhere(bad)[0].tolist()
        raise InputError(f"{what}{first or ''} is {array[bad][0]}, but must be a finite number")
    array.setflags(write=False)
    return array
