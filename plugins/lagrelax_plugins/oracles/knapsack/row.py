"""Writes a block's row over 0/1 variables as weights · x ≤ capacity, in integers."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrelax import Block, FloatArray

_MOST_DECIMALS = 9
# Up to here a double holds every integer.
_LARGEST_TOTAL = 2.0**53


class IntegerRow(NamedTuple):
    weights: NDArray[np.int64]
    capacity: int


def integer_row(block: Block) -> IntegerRow | None:
    """None if both sides can bind, or if no power of ten makes the coefficients whole."""
    scaled = _scaled(block.matrix.transpose_dot(np.ones(1)))
    if scaled is None:
        return None
    weights, scale = scaled
    lightest, heaviest = int(weights[weights < 0].sum()), int(weights[weights > 0].sum())
    lower, upper = float(block.row_lower[0]), float(block.row_upper[0])
    # A side is the decimal that it prints as, like the coefficients.
    least = math.ceil(Fraction(repr(lower)) * scale) if math.isfinite(lower) else lightest
    most = math.floor(Fraction(repr(upper)) * scale) if math.isfinite(upper) else heaviest
    if least <= lightest:
        return IntegerRow(weights, max(lightest - 1, min(most, heaviest)))
    if most >= heaviest:
        return IntegerRow(-weights, -min(least, heaviest + 1))
    return None


def _scaled(coefficients: FloatArray) -> tuple[NDArray[np.int64], Fraction] | None:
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
