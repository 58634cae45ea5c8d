"""Writes weights · x ≤ capacity in integers, so that no whole point is lost."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrelax import FloatArray
from lagrelax_kernels.row_systems import whole_part

_MOST_DECIMALS = 9
# Up to here a double holds every integer.
_LARGEST_TOTAL = 2.0**53
_EPSILON = float(np.finfo(np.float64).eps)
# A row that was scaled and then printed has weights this near to multiples of one step.
_PRINTING_ERROR = 1e-11
_FINEST_STEP = 10_000
# Rounding may admit a point that passes the capacity by this share of the least weight.
_MOST_EXCESS = 1e-7


class IntegerRow(NamedTuple):
    weights: NDArray[np.int64]
    capacity: int


def whole_row(weights: FloatArray, capacity: float, reach: FloatArray) -> IntegerRow | None:
    """`reach` is the largest magnitude of each variable. None if the weights differ too widely."""
    exact = as_decimals(weights)
    if exact is not None and (total := float(np.abs(exact[0]) @ reach)) <= _LARGEST_TOTAL:
        room = whole_side(capacity, exact[1])
        return IntegerRow(exact[0], max(-int(total) - 1, min(room, int(total))))
    least, total = float(np.abs(weights).min()), float(np.abs(weights) @ reach)
    for step in (least / _steps_in(np.abs(weights) / least), 4 * total / _LARGEST_TOTAL):
        if not 0 < step < math.inf or total / step > _LARGEST_TOTAL / 2:
            continue
        whole = np.rint(weights / step)
        excess = float(np.abs(weights / step - whole) @ reach) + 8 * _EPSILON * total / step
        if excess * step <= _MOST_EXCESS * least / 2:
            limit = max(-2 * total, min(capacity, total)) / step
            limit += excess + min(_PRINTING_ERROR * abs(limit), _MOST_EXCESS * least / step / 2)
            return IntegerRow(whole.astype(np.int64), math.floor(limit))
    return None


def whole_side(side: float, factor: Fraction) -> int:
    """The most that whole weights may sum to, where `factor` has made the weights whole.

    A side is often a sum, such as 2.3 + 1.4, which falls just short of the decimal that it means.
    """
    scaled = Fraction(repr(side)) * factor
    if abs(scaled) > _LARGEST_TOTAL:
        return math.floor(scaled)
    return max(math.floor(scaled), int(whole_part(float(scaled))))


def as_decimals(coefficients: FloatArray) -> tuple[NDArray[np.int64], Fraction] | None:
    """The smallest integers in the same proportions, and the factor that gives them."""
    if np.abs(coefficients).max(initial=0.0) > _LARGEST_TOTAL:
        return None
    for decimals in range(_MOST_DECIMALS + 1):
        whole = np.rint(coefficients * 10**decimals)
        if np.abs(whole).sum() > _LARGEST_TOTAL:
            break
        if (whole / 10**decimals == coefficients).all():
            weights = whole.astype(np.int64)
            divisor = int(np.gcd.reduce(weights)) or 1
            return weights // divisor, Fraction(10**decimals, divisor)
    return None


def common_step(numbers: FloatArray) -> float | None:
    """The largest of which all are nearly multiples, if that is not far below the least."""
    if (exact := as_decimals(numbers)) is not None:
        return float(1 / exact[1])
    least = float(np.abs(numbers).min())
    count = _steps_in(np.abs(numbers) / least)
    return least / count if count <= _FINEST_STEP else None


def _steps_in(ratios: FloatArray) -> int:
    """A number that makes all these nearly whole, if there is a small one."""
    count = 1
    while count <= _FINEST_STEP:
        multiples = ratios * count
        misfits = multiples[np.abs(multiples - np.rint(multiples)) > _PRINTING_ERROR * multiples]
        if not misfits.size:
            break
        count *= max(2, Fraction(float(misfits[0])).limit_denominator(_FINEST_STEP).denominator)
    return count
