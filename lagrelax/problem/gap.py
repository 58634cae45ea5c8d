"""The relative gap."""

import math

import numpy as np

from lagrelax.problem.problem import Problem

EXACT_GAP = 2e-8
"""What the tolerances of an exact method may leave."""


def cost_unit(problem: Problem) -> float:
    """The least that one unit of a variable costs: the scale on which an optimum is called zero."""
    magnitudes = np.abs(problem.costs) * problem.units.least
    smallest = float(magnitudes.min(where=magnitudes > 0, initial=math.inf))
    return smallest if math.isfinite(smallest) else 0.0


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


def minimising_gap(objective: float, bound: float, unit: float, tolerance: float) -> float:
    """The gap of a minimisation, where a positive bound shows that the optimum is not zero."""
    return relative_gap(objective, bound, 0.0 if bound > 0 else unit, tolerance)
