"""Accepts a candidate as a solution only after testing it against the whole problem."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lagrelax.errors import InputError, OracleError
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.subproblem import Request, Subproblem
from lagrelax.problem.feasibility import TOLERANCE, integrality_fault
from lagrelax.problem.one_copy import copies_fault, count_fault
from lagrelax.problem.oracle import Column
from lagrelax.problem.point import Evaluation, Point, Share
from lagrelax.problem.problem import Problem
from lagrelax.problem.signs import usual_signs
from lagrelax.support.arrays import FloatArray, as_floats, as_vector

Candidate: TypeAlias = ArrayLike | Mapping[str, float] | Point

# Stands for a price that would be negative, where the oracle may never see one.
_SLIGHT = 1e-9


class Rejected(Exception):
    """Its argument is a function that gives the reason, which may take a pass over the rows."""


def verified(lagrangian: Lagrangian, candidate: Candidate, below: float) -> Point | None:
    """As `judged`, with None for a rejection too."""
    try:
        return judged(lagrangian, candidate, below)
    except Rejected:
        return None


def judged(lagrangian: Lagrangian, candidate: Candidate, below: float) -> Point | None:
    """The candidate with its integer variables rounded, or None unless it costs less."""
    problem, others = lagrangian.problem, dict[str, float]()
    if isinstance(candidate, Mapping):
        x, others = problem.variable_names.split(candidate)
        x = problem.ties.filled(x) if problem.ties else x
    else:
        given = candidate.x if isinstance(candidate, Point) else candidate
        x = given if isinstance(given, np.ndarray) else as_floats("a solution", given)
        if problem.ties and x.shape == (len(problem.ties.names),):
            x = problem.ties.filled(x)
        x = as_vector("a solution", x, problem.costs.size)
    x = _rounded(problem, x, slice(None))
    if isinstance(candidate, Point):
        shares = _confirmed_shares(lagrangian, candidate.shares, x)
    else:
        shares = _named_shares(lagrangian, others)
    point = lagrangian.point(x, shares)
    if not point.objective < below:
        return None
    _require_none(integrality_fault(problem, x))
    feasible = lagrangian.feasible(point)
    if feasible is None or (feasible is not point and any(b.is_counted for b in problem.blocks)):
        raise Rejected(partial(lagrangian.broken_row, point))
    if not feasible.objective < below:
        return None
    for each in lagrangian.subproblems:
        if each.hides_constraints and not each.block.is_counted:
            _require_point(problem, each, feasible.x[each.selection])
    return feasible


def points_in(lagrangian: Lagrangian, evaluation: Evaluation) -> Iterator[Point]:
    """Those of the whole problem that the oracles have returned."""
    yield evaluation.point
    problem = lagrangian.problem
    if (ties := problem.ties) is not None:
        # The originals follow their own prices, so they may stand apart from copies that agree.
        x = evaluation.point.x.copy()
        x[ties.originals] = x[len(ties.names) :]
        yield lagrangian.point(x, evaluation.point.shares)
    if len(problem.blocks) == 1 and not (block := problem.blocks[0]).is_counted:
        for other in evaluation.answers[0][1:]:
            x = evaluation.point.x.copy()
            if not isinstance(other, Column):
                x[block.variables] = other
            yield lagrangian.point(x, [Share(0, 1.0, other)] if isinstance(other, Column) else ())


def _require_none(fault: str | None) -> None:
    if fault:
        raise Rejected(lambda: fault)


def _require_point(problem: Problem, subproblem: Subproblem, own: FloatArray) -> None:
    if _holds(problem, subproblem, own):
        return
    fault = f"{subproblem.title} does not confirm that it is a point of its block"
    is_binary = np.isin(own, (0, 1)).all()
    if not (is_binary or subproblem.takes_bounds or hasattr(subproblem.oracle, "contains")):
        fault += "; to tell, it needs a method 'contains' or the parameters 'lower' and 'upper'"
    _require_none(fault)


def _rounded(problem: Problem, x: FloatArray, own: Any) -> FloatArray:
    whole = np.rint(x)
    np.copyto(whole, x, where=~problem.integer[own])
    np.clip(whole, problem.lower[own], problem.upper[own], out=whole)
    whole += 0.0
    return whole


def _named_shares(lagrangian: Lagrangian, values: dict[str, float]) -> list[Share]:
    blocks = lagrangian.problem.blocks
    implicit = [at for at, block in enumerate(blocks) if block.implicit]
    if values and not implicit:
        raise InputError(f"there is no variable {next(iter(values))!r}")
    if len(implicit) > 1 or any(block.is_counted for block in blocks):
        _require_none("values alone do not say which block or copy takes which; give its columns")
    if not implicit:
        return []
    if (column := lagrangian.column_of(implicit[0], values)) is None:
        title = lagrangian.subproblems[implicit[0]].title
        raise Rejected(lambda: f"{title} has no methods 'column' and 'contains' that confirm it")
    return [Share(implicit[0], 1.0, column)]


def _confirmed_shares(
    lagrangian: Lagrangian, shares: Sequence[Share], x: FloatArray
) -> list[Share]:
    """Whole numbers of columns that are known to be points. A counted block's sum goes to `x`."""
    problem, confirmed = lagrangian.problem, []
    for position, subproblem in enumerate(lagrangian.subproblems):
        if not ((block := subproblem.block).implicit or block.is_counted):
            continue
        own = [each for each in shares if each.block == position]
        _require_none(count_fault(block, counts := [each.weight for each in own]))
        if block.implicit:
            if any(lagrangian.returned.get(each.column) != position for each in own):
                _require_none(f"it holds a column that {subproblem.title} has not returned")
            confirmed += own
            continue
        size, variables = block.variables.size, block.variables
        points = [as_vector("a copy's point", each.column.payload, size) for each in own]
        points = [_rounded(problem, each, variables) for each in points]
        _require_none(copies_fault(problem, block, points))
        for each in points if block.opaque else ():
            _require_point(problem, subproblem, each)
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
    may_fall, may_rise = (each[selection] for each in usual_signs(problem))
    is_usual = np.where(prices < 0, may_fall, may_rise)
    prices = np.where(is_usual, prices, _SLIGHT * np.sign(problem.costs[selection]))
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
