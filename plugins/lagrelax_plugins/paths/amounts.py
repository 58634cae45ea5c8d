"""Decimal amounts in a form that can be added and compared without losing a path."""

from typing import NamedTuple

import numpy as np

from lagrelax import FloatArray

# Covers the rounding of a decimal, that of a sum, and that of taking this share off the sum.
_ROUNDING = 4 * float(np.finfo(float).eps)
# A limit that was computed, such as 10.1 − 1.8, may fall short by this share of its terms.
_DOUBT = 1e-12
# Beside short decimals, it means a short decimal within this share, and this much of a last digit.
_NEARLY_WHOLE, _FARTHEST = 1e-9, 1e-6
_MOST_DECIMALS = 9
# Sums of whole numbers are exact up to 2⁵³. Well below it, rounding is far less than one unit.
_EXACT = 2.0**48


class Resource(NamedTuple):
    """What each arc uses, and each node's window, in a unit of its own."""

    uses: FloatArray
    lows: FloatArray
    highs: FloatArray
    rounding: float
    """The share of its terms by which a sum may be too high."""


# The largest float often stands for no limit.
@np.errstate(over="ignore")
def comparable(uses: FloatArray, lows: FloatArray, highs: FloatArray) -> Resource:
    """Short decimals become whole numbers. For other data, the windows close a little later."""
    numbers = np.concatenate([uses, lows, highs[np.abs(highs) < _EXACT]])
    reach = np.abs(uses).sum() + np.abs(lows).max()
    for scale in 10.0 ** np.arange(_MOST_DECIMALS + 1):
        if reach * scale >= _EXACT:
            break
        scaled = numbers * scale
        doubt = _ROUNDING * np.abs(scaled)
        doubt[uses.size :] += np.clip(_NEARLY_WHOLE * np.abs(scaled[uses.size :]), 0, _FARTHEST)
        if (np.abs(scaled - np.rint(scaled)) <= doubt).all():
            return Resource(
                np.rint(uses * scale), np.rint(lows * scale), np.rint(highs * scale), 0.0
            )
    # A limit near 0 shows nothing of the terms that it was computed from.
    usual = float(np.median(np.abs(uses[uses != 0]))) if uses.any() else 0.0
    return Resource(uses, lows, highs + _DOUBT * np.maximum(np.abs(highs), usual), _ROUNDING)


def rounding_of(costs: FloatArray) -> float:
    """The share of its terms by which a sum of these costs may be too high."""
    finite = costs[np.isfinite(costs)]
    is_exact = (finite == np.rint(finite)).all() and np.abs(finite).sum() < _EXACT
    return 0.0 if is_exact else _ROUNDING
