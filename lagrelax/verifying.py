"""Accepts a candidate as a solution only after testing it against the whole problem."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lagrelax.arrays import FloatArray, as_vector
from lagrelax.errors import InputError
from lagrelax.feasibility import TOLERANCE, block_rows_fault, bounds_fault, integrality_fault
from lagrelax.lagrangian import Lagrangian
from lagrelax.point import Point, Share
from lagrelax.subproblem import Request, Subproblem

Candidate: TypeAlias = ArrayLike | Mapping[str, float]


def verified(lagrangian: Lagrangian, candidate: Candidate, below: float) -> Point | None:
    """The candidate, with its integer variables rounded, if it is feasible and costs less."""
    problem, others = lagrangian.problem, dict[str, float]()
    if isinstance(candidate, Mapping):
        given, others = problem.variable_names.split(candidate)
    else:
        given = as_vector("a solution", candidate, problem.costs.size)
    x = (
        np.clip(np.where(problem.integer, np.rint(given), given), problem.lower, problem.upper)
        + 0.0
    )
    implicit = [at for at, block in enumerate(problem.blocks) if block.implicit]
    if others and not implicit:
        raise InputError(f"there is no variable {next(iter(others))!r}")
    shares = []
    if implicit:
        oracle = lagrangian.oracles[implicit[0]]
        known = len(implicit) == 1 and hasattr(oracle, "column") and hasattr(oracle, "contains")
        if not (known and getattr(oracle, "contains")(others)):  # noqa: B009
            return None
        column = getattr(oracle, "column")(others)  # noqa: B009
        shares = [Share(implicit[0], 1.0, replace(column, cost=lagrangian.sign * column.cost))]
    point = lagrangian.point(x, shares)
    if not point.objective < below or problem.max_violation(point.activity) > TOLERANCE:
        return None
    if bounds_fault(problem, x) or integrality_fault(problem, x) or block_rows_fault(problem, x):
        return None
    own_oracles = (each for each in lagrangian.subproblems if each.hides_constraints)
    bounds = problem.lower, problem.upper
    return point if all(_holds(each, x, bounds) for each in own_oracles) else None


def _holds(subproblem: Subproblem, x: FloatArray, bounds: tuple[FloatArray, FloatArray]) -> bool:
    """Whether a block that only its oracle knows has this point."""
    own = x[subproblem.selection]
    if hasattr(subproblem.oracle, "contains"):
        return bool(subproblem.oracle.contains(own.copy()))
    # Among 0/1 points, these prices make the wanted one the only minimiser.
    prices = np.where(own > np.maximum(bounds[0][subproblem.selection], 0), -1.0, 1.0)
    fixed = (own, own) if subproblem.accepts("bounds") else None
    points = subproblem.solve(Request(prices, fixed)).points
    return any(np.abs(point - own).max(initial=0.0) <= TOLERANCE for point in points)
