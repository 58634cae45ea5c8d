"""Accepts a candidate as a solution only after testing it against the whole problem."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lagrelax.errors import InputError, OracleError
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.subproblem import Request, Subproblem
from lagrelax.problem.feasibility import TOLERANCE, integrality_fault
from lagrelax.problem.point import Point, Share
from lagrelax.problem.problem import Problem
from lagrelax.support.arrays import FloatArray, as_vector

Candidate: TypeAlias = ArrayLike | Mapping[str, float]

# Stands for a price that would be negative, where the oracle may never see one.
_SLIGHT = 1e-9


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
    if not point.objective < below or integrality_fault(problem, x):
        return None
    if (feasible := lagrangian.feasible(point)) is None or not feasible.objective < below:
        return None
    own_oracles = (each for each in lagrangian.subproblems if each.hides_constraints)
    return feasible if all(_holds(problem, each, feasible.x) for each in own_oracles) else None


def _holds(problem: Problem, subproblem: Subproblem, x: FloatArray) -> bool:
    """Whether a block that only its oracle knows has this point."""
    selection = subproblem.selection
    own = x[selection]
    if hasattr(subproblem.oracle, "contains"):
        return bool(subproblem.oracle.contains(own.copy()))
    if subproblem.has_returned(own):
        return True
    # Among 0/1 points, these prices make the wanted one the only minimiser.
    prices = np.where(own > np.maximum(problem.lower[selection], 0), -1.0, 1.0)
    prices = _with_usual_signs(problem, prices, selection)
    if subproblem.accepts("bounds"):
        points = subproblem.solve(Request(prices, (own, own))).points
    else:
        try:
            points = subproblem.solve(Request(prices, remembered=False)).points
        except OracleError:
            # These prices come from no multipliers, so the oracle need not cope with them.
            return False
    slack = TOLERANCE * np.minimum(problem.units.variables[selection], np.maximum(np.abs(own), 1))
    return any((np.abs(point - own) <= slack).all() for point in points)


def _with_usual_signs(
    problem: Problem, prices: FloatArray, selection: slice | np.ndarray
) -> FloatArray:
    """An oracle may rely on the signs that c − Aᵀy can have, as Dijkstra's algorithm does."""
    matrix, costs = problem.matrix, problem.costs[selection]
    columns, positive = matrix.entry_columns(), matrix.entry_values() > 0
    up, down = (np.isfinite(side)[matrix.rows] for side in (problem.row_lower, problem.row_upper))
    falls, rises = (
        np.bincount(columns, np.where(positive, *pair), problem.costs.size)[selection] > 0
        for pair in ((up, down), (down, up))
    )
    usual = np.where(prices < 0, falls | (costs < 0), rises | (costs > 0))
    return np.where(usual, prices, _SLIGHT * np.sign(costs))
