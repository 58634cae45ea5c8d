"""Bounded variables under one row: a count, or a knapsack over whole or real numbers."""

import math

import numpy as np

from lagrelax import FloatArray
from lagrelax_kernels.row_shapes import Greedy, Knapsack
from lagrelax_kernels.row_systems import whole_part
from lagrelax_plugins.oracles.shapes.grains import stepped, with_capped_slacks
from lagrelax_plugins.oracles.shapes.layout import Layout
from lagrelax_plugins.oracles.shapes.system import System
from lagrelax_plugins.oracles.shapes.whole_weights import whole_row

_KNAPSACK = "bounded-knapsack"
_LARGEST_WHOLE = 2.0**50


def as_single_row(system: System) -> Layout | None:
    if system.lower.size > 1 and np.count_nonzero(~system.integer) == 1:
        is_bounded = np.isfinite(np.where(system.integer, system.upper, 0.0) - system.lower).all()
        found = stepped(system, ~system.integer, as_single_row) if is_bounded else None
        words = found and f"{found.description.replace('a bounded', 'a')} with a slack"
        return found and found._replace(kind=_KNAPSACK, description=str(words), is_integral=False)
    if not np.isfinite(system.upper - system.lower).all():
        return with_capped_slacks(system, as_single_row)
    weights, sides = system.values, (float(system.row_lower[0]), float(system.row_upper[0]))
    unit, own = abs(float(weights[0])), system.variables
    is_count = bool((np.abs(weights) == unit).all())
    if not system.integer.any():
        kind, words = ("cardinality", "a limited sum") if is_count else (_KNAPSACK, "a knapsack")
        return Layout(kind, f"{words} of real numbers", own, True, Greedy, (weights, *sides))
    reach = np.maximum(system.upper, -system.lower)
    if not system.integer.all() or reach.sum() > _LARGEST_WHOLE:
        return None
    if is_count:
        counts = -whole_part(-sides[0] / unit), whole_part(sides[1] / unit)
        arguments = np.sign(weights), *counts
        return Layout("cardinality", "a box with a count", own, True, Greedy, arguments)
    return _as_knapsack(system, reach)


def _as_knapsack(system: System, reach: FloatArray) -> Layout | None:
    weights, least, most = system.values, float(system.row_lower[0]), float(system.row_upper[0])
    ends = weights * system.lower, weights * system.upper
    if least > np.minimum(*ends).sum():
        if most < np.maximum(*ends).sum():
            return None
        weights, most = -weights, -least
    if not math.isfinite(most) or (row := whole_row(weights, most, reach)) is None:
        return None
    words = "a 0/1 knapsack" if system.binary.all() else "a bounded knapsack"
    arguments = *row, system.lower, system.upper
    return Layout(_KNAPSACK, words, system.variables, False, Knapsack, arguments)
