"""Writes a block's row over 0/1 variables as weights · x ≤ capacity, in integers."""

import math

import numpy as np

from lagrelax import Block
from lagrelax_plugins.oracles.shapes.whole_weights import IntegerRow, as_decimals, whole_side

__all__ = ["IntegerRow", "integer_row"]


def integer_row(block: Block) -> IntegerRow | None:
    """None if both sides can bind, or if no power of ten makes the coefficients whole."""
    scaled = as_decimals(block.matrix.transpose_dot(np.ones(1)))
    if scaled is None:
        return None
    weights, scale = scaled
    lightest, heaviest = int(weights[weights < 0].sum()), int(weights[weights > 0].sum())
    lower, upper = float(block.row_lower[0]), float(block.row_upper[0])
    least = -whole_side(-lower, scale) if math.isfinite(lower) else lightest
    most = whole_side(upper, scale) if math.isfinite(upper) else heaviest
    if least <= lightest:
        return IntegerRow(weights, max(lightest - 1, min(most, heaviest)))
    if most >= heaviest:
        return IntegerRow(-weights, -min(least, heaviest + 1))
    return None
