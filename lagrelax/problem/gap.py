"""The relative gap."""

import math

import numpy as np

from lagrelax.problem.problem import Problem
from lagrelax.support.arrays import FloatArray

EXACT_GAP = 2e-8
"""What the tolerances of an exact method may leave."""

# A constant or a common fee makes any relative gap look small. So the status `optimal` also needs
# the bound within this share of the usual difference between costs.
_SHARE_OF_DIFFERENCE = 1e-4
# These shares of the objective less its constant are always enough: the rounding of its sum, and
# without integers the noise in a computed vertex.
_SUM_NOISE, _VERTEX_NOISE = 1e-14, 1e-11
# A bound gives up a few roundings of the constant.
_CONSTANT_NOISE = 4e-14
# Costs this near to each other, relatively, differ only by rounding.
_SAME_COST = 1e-14
# Where no reduced cost reaches this share of that difference, the costs are mostly fees on rows.
_FEES = 1e-3
# The minimiser at zero multipliers costs just the bound, so beyond this violation no gap is given.
_FAR_FROM_FEASIBLE = 0.05


def cost_unit(problem: Problem) -> float:
    """The least that one unit of a variable costs: the scale on which an optimum is called zero."""
    magnitudes = np.abs(problem.costs)
    magnitudes *= problem.units.least
    smallest = float(magnitudes.min(where=magnitudes > 0, initial=math.inf))
    return smallest if math.isfinite(smallest) else 0.0


def usual_difference(costs: FloatArray) -> float:
    """By how much choices with these costs commonly differ, whatever fees they share; or inf."""
    sizes = np.unique(np.abs(costs[costs != 0]))
    if not sizes.size:
        return math.inf
    steps = np.sort(np.extract(np.diff(sizes) > _SAME_COST * sizes[1:], np.diff(sizes)))
    # Fees in several multiples make many steps large, so the lower quartile counts.
    spread = float(steps[(steps.size - 1) // 4]) * sizes.size if steps.size else math.inf
    return min(float(sizes[(sizes.size - 1) // 2]), spread)


def cost_difference(problem: Problem) -> float:
    """The usual difference between the costs of one unit of the variables that can move."""
    costs, spans = problem.costs * (problem.lower < problem.upper), problem.upper - problem.lower
    whole, real = costs[problem.integer], ~problem.integer & (costs != 0)
    if not real.any():
        return usual_difference(whole)
    # Rescaling a continuous variable changes its cost, but not what its usual amount costs.
    amounts = np.minimum(problem.units.reach, spans)[real]
    return min(usual_difference(whole), usual_difference(costs[real] * amounts))


def largest_slope(problem: Problem, reduced_costs: FloatArray) -> float:
    """The largest reduced cost of a variable's usual amount."""
    amounts = np.where(problem.integer, 1.0, problem.units.reach)
    spans = np.minimum(amounts, problem.upper - problem.lower)
    return float((np.abs(reduced_costs) * spans).max(initial=0.0))


def without_fees(problem: Problem, difference: float, largest: float, bound: float) -> float:
    """The difference, or the largest reduced cost if that is far smaller."""
    if not _SAME_COST * difference < largest < _FEES * difference:
        return difference
    floor = _VERTEX_NOISE / _SHARE_OF_DIFFERENCE * abs(bound - problem.constant)
    return min(max(largest, floor), difference)


def exact_margin(problem: Problem, difference: float, bound: float) -> float:
    """How far an optimal solution may be from this bound, given the costs' usual difference."""
    noise = _SUM_NOISE if problem.integer.any() else _VERTEX_NOISE
    return max(_SHARE_OF_DIFFERENCE * difference, noise * abs(bound - problem.constant))


def margin_beside_constant(problem: Problem, unit: float, bound: float) -> float:
    """What the exact gap would allow without the constant, or else what its rounding hides."""
    if not (constant := problem.constant):
        return math.inf
    return max(EXACT_GAP * max(abs(bound - constant), unit), _CONSTANT_NOISE * abs(constant))


def relative_gap(objective: float, bound: float, unit: float, tolerance: float) -> float:
    """|objective − bound| / max(|objective|, |bound|).

    That ratio never falls when the optimum is zero. So where both numbers are within
    `tolerance` · `unit` of zero, the difference is measured in units instead.
    """
    if not (math.isfinite(objective) and math.isfinite(bound)):
        return math.inf
    if objective == bound:
        return 0.0
    size = max(abs(objective), abs(bound))
    return abs(objective - bound) / (unit if size <= max(tolerance, 1e-6) * unit else size)


def has_gap(violation: float, feasibility: float) -> bool:
    """Whether a relaxed point is near enough to feasible for its objective to mean anything."""
    return violation <= max(feasibility, _FAR_FROM_FEASIBLE)


def minimising_gap(objective: float, bound: float, unit: float, tolerance: float) -> float:
    """The gap of a minimisation, where a positive bound shows that the optimum is not zero."""
    return relative_gap(objective, bound, 0.0 if bound > 0 else unit, tolerance)
