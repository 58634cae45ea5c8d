"""Accepts a candidate as a solution only after testing it against the whole problem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lagrelax.errors import InputError, OracleError
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.subproblem import Request, Subproblem
from lagrelax.problem.feasibility import TOLERANCE, integrality_fault
from lagrelax.problem.one_copy import copies_fault, count_fault
from lagrelax.problem.oracle import Column
from lagrelax.problem.point import Point, Share
from lagrelax.problem.problem import Problem
from lagrelax.support.arrays import FloatArray, as_vector

Candidate: TypeAlias = ArrayLike | Mapping[str, float] | Point

# Stands for a price that would be negative, where the oracle may never see one.
_SLIGHT = 1e-9


def verified(lagrangian: Lagrangian, candidate: Candidate, below: float) -> Point | None:
    """The candidate, with its integer variables rounded, if it is feasible and costs less."""
    problem, others = lagrangian.problem, dict[str, float]()
    if isinstance(candidate, Mapping):
        given, others = problem.variable_names.split(candidate)
    else:
        vector = candidate.x if isinstance(candidate, Point) else candidate
        given = as_vector("a solution", vector, problem.costs.size)
    x = _rounded(problem, given, slice(None))
    if isinstance(candidate, Point):
        shares = _confirmed_shares(lagrangian, candidate.shares, x)
    else:
        shares = _named_shares(lagrangian, others)
    if shares is None:
        return None
    point = lagrangian.point(x, shares)
    if not point.objective < below or integrality_fault(problem, x):
        return None
    if (feasible := lagrangian.feasible(point)) is None or not feasible.objective < below:
        return None
    if feasible is not point and any(block.is_counted for block in problem.blocks):
        return None
    own_oracles = (
        each
        for each in lagrangian.subproblems
        if each.hides_constraints and not each.block.is_counted
    )
    is_known = all(_holds(problem, each, feasible.x[each.selection]) for each in own_oracles)
    return feasible if is_known else None


def _rounded(problem: Problem, x: FloatArray, own: Any) -> FloatArray:
    whole = np.where(problem.integer[own], np.rint(x), x)
    return np.asarray(np.clip(whole, problem.lower[own], problem.upper[own]) + 0.0)


def _named_shares(lagrangian: Lagrangian, values: dict[str, float]) -> list[Share] | None:
    """Values alone do not say how the copies of a block divide them."""
    blocks = lagrangian.problem.blocks
    implicit = [at for at, block in enumerate(blocks) if block.implicit]
    if values and not implicit:
        raise InputError(f"there is no variable {next(iter(values))!r}")
    if any(block.is_counted for block in blocks):
        return None
    if not implicit:
        return []
    column = rebuilt(lagrangian, implicit[0], values) if len(implicit) == 1 else None
    return None if column is None else [Share(implicit[0], 1.0, column)]


def rebuilt(lagrangian: Lagrangian, block: int, values: dict[str, float]) -> Column | None:
    """The column with these values, if the block's oracle can confirm that it is one."""
    oracle: Any = lagrangian.oracles[block]
    if not (hasattr(oracle, "column") and hasattr(oracle, "contains") and oracle.contains(values)):
        return None
    given: Column = oracle.column(values)
    payload = values if given.payload is None else given.payload
    column = replace(given, cost=lagrangian.sign * given.cost, payload=payload)
    lagrangian.returned[column] = block
    return column


def _confirmed_shares(
    lagrangian: Lagrangian, shares: Sequence[Share], x: FloatArray
) -> list[Share] | None:
    """Whole numbers of columns that are known to be points. A counted block's sum goes to `x`."""
    problem, confirmed = lagrangian.problem, []
    for position, subproblem in enumerate(lagrangian.subproblems):
        block, own = subproblem.block, [each for each in shares if each.block == position]
        if not (block.implicit or block.is_counted):
            continue
        counts = [each.weight for each in own]
        if count_fault(block, counts):
            return None
        if block.implicit:
            if any(lagrangian.returned.get(each.column) != position for each in own):
                return None
            confirmed += own
            continue
        size, variables = block.variables.size, block.variables
        points = [as_vector("a copy's point", each.column.payload, size) for each in own]
        points = [_rounded(problem, each, variables) for each in points]
        if copies_fault(problem, block, points):
            return None
        if block.opaque and not all(_holds(problem, subproblem, each) for each in points):
            return None
        x[variables] = np.array(counts) @ np.reshape(points, (-1, size))
        pairs = zip(counts, points, strict=True)
        confirmed += [Share(position, count, Column(0.0, [], [], each)) for count, each in pairs]
    return confirmed


def _holds(problem: Problem, subproblem: Subproblem, own: FloatArray) -> bool:
    """Whether a block that only its oracle knows has this point."""
    selection = subproblem.selection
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
