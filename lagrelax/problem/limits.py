"""Takes the rounding of decimal data out of a model's numbers, once and for every method."""

import numpy as np

from lagrelax.errors import InputError
from lagrelax.problem.names import Names
from lagrelax.support.arrays import BoolArray, FloatArray, frozen

DATA_NOISE = 1e-12
"""Amounts such as 0.1 + 0.2 and 0.3 differ by less than this share of their size."""

# An integer variable's bound, such as 0.3 / 0.1, means a whole number that is within this share
# of it, and never farther than the second figure.
_NEARLY_WHOLE, _FARTHEST = 1e-9, 1e-6
# What is left of 0.3 − 0.1 − 0.2 is tiny and has few binary digits, unlike a number in a tiny
# unit. A file may have rounded it to twelve decimal digits.
_LARGEST_RESIDUE, _RESIDUE_DIGITS, _AS_PRINTED = 1e-13, 12, 1e-7


def without_residues(numbers: FloatArray) -> FloatArray:
    """The numbers, with 0 for each that is only what decimals leave when they cancel."""
    tiny = np.flatnonzero((numbers < _LARGEST_RESIDUE) & (numbers > -_LARGEST_RESIDUE))
    if not (tiny := tiny[numbers[tiny] != 0]).size:
        return numbers
    digits = np.ldexp(np.frexp(numbers[tiny])[0], _RESIDUE_DIGITS)
    if not (residues := tiny[np.abs(digits - np.rint(digits)) <= _AS_PRINTED]).size:
        return numbers
    settled = numbers.copy()
    settled[residues] = 0.0
    return frozen(settled)


def as_whole(bound: FloatArray, integer: BoolArray) -> FloatArray:
    """The bounds, with whole numbers where only rounding keeps an integer's from being one."""
    doubted = np.flatnonzero(integer & (bound != np.rint(bound))) if integer.any() else ()
    if not len(doubted):
        return bound
    given, settled = bound[doubted], bound.copy()
    reach = np.clip(_NEARLY_WHOLE * np.abs(given), _NEARLY_WHOLE, _FARTHEST)
    is_near = np.abs(given - np.rint(given)) <= reach + 4 * np.spacing(np.abs(given))
    settled[doubted] = np.where(is_near, np.rint(given) + 0.0, given)
    return frozen(settled)


def in_order(
    kind: str, names: Names, lower: FloatArray, upper: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The limits, swapped where only rounding crosses them. Any other crossing is refused."""
    crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if not crossed.any():
        return lower, upper
    low, high = without_residues(lower), without_residues(upper)
    with np.errstate(invalid="ignore"):
        is_noise = low - high <= DATA_NOISE * np.minimum(np.abs(low), np.abs(high))
    if (bad := crossed & ~(is_noise & np.isfinite(low) & np.isfinite(high))).any():
        first = int(bad.argmax())
        raise InputError(
            f"{kind} {names[first]} has lower bound {lower[first]:.15g} and upper bound "
            f"{upper[first]:.15g}, which leave it no value"
        )
    return frozen(np.minimum(lower, upper)), frozen(np.maximum(lower, upper))
