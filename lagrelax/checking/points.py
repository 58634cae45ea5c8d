"""Recomputes the objective and the feasibility of a result's points."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from lagrelax.checking.findings import SHARE_OF_TERMS, agree, comparison, verdict
from lagrelax.checking.report import Finding
from lagrelax.components.reformulation import Reformulation
from lagrelax.errors import InputError
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.subproblem import add_activity
from lagrelax.lagrangian.yardstick import Yardstick
from lagrelax.problem.feasibility import (
    TOLERANCE,
    block_rows_fault,
    bounds_fault,
    fitted,
    incumbent_fault,
    is_improving_ray,
    objective_of,
    rows_fault,
)
from lagrelax.problem.one_copy import copies_fault, count_fault
from lagrelax.problem.oracle import Column
from lagrelax.problem.problem import OracleChoice, Problem
from lagrelax.result.result import Incumbent, Relaxed, Result
from lagrelax.support.arrays import FloatArray


class _Parts(NamedTuple):
    x: FloatArray
    column: Column | None
    """All that the implicit blocks add, or None if that is unknown."""
    fault: str | None = None


def check_relaxed(
    problem: Problem, lagrangian: Lagrangian, relaxed: Relaxed, oracle: OracleChoice
) -> Iterator[Finding]:
    subject = "relaxed point"
    x, column, fault = _parts_of(lagrangian, relaxed.x)
    fault = fault or bounds_fault(problem, x) or block_rows_fault(problem, x)
    yield verdict(subject, fault, "within the variables' bounds and the blocks' own rows")
    if column is None:
        yield _unchecked_implicit(subject)
        return
    integer_rows = any(
        block.matrix.shape[0] and problem.integer[block.variables].any() for block in problem.blocks
    )
    if integer_rows or _has_own_oracle(problem, oracle):
        yield Finding(subject, "unchecked", "whether it is in the hull of the oracles' points")
    yield _check_objective("relaxed objective", problem, x, column, relaxed.objective)
    violation = problem.max_violation(problem.matrix.dot(x) + _added(problem, column))
    largest = problem.matrix.row_terms(x).max(initial=0.0) + np.abs(column.activity).max(
        initial=0.0
    )
    agrees = agree(relaxed.max_violation, violation, float(largest))
    yield comparison("violation", relaxed.max_violation, violation, agrees)


def check_incumbent(
    problem: Problem, lagrangian: Lagrangian, incumbent: Incumbent
) -> Iterator[Finding]:
    subject = "incumbent"
    x, column, fault = _parts_of(lagrangian, incumbent.x)
    if any(block.is_counted for block in lagrangian.problem.blocks):
        success = "the copies of each counted block are whole, fit their block, and make up x"
        yield verdict("copies", _copies_fault(lagrangian, incumbent, x), success)
        if column is None and not fault:
            column, fault = _sum_of_columns(lagrangian, incumbent)
    if column is None:
        yield Finding(subject, "failed", fault) if fault else _unchecked_implicit(subject)
        return
    oracle_agrees = problem.is_explicit
    if any(block.implicit for block in problem.blocks):
        fault = incumbent_fault(problem, x, _added(problem, column))
        at, own = next(each for each in enumerate(lagrangian.subproblems) if each[1].block.implicit)
        if not fault and hasattr(own.oracle, "contains"):
            points = [problem.variable_names.split(incumbent.x)[1]]
            if own.block.is_counted:
                points = [dict(each.x) for each in incumbent.columns if each.block == at]
            if not all(map(own.oracle.contains, points)):
                fault = "the oracle says that it is no point of its block"
            oracle_agrees = True
        success = "satisfies every row"
    else:
        fault = fault or incumbent_fault(problem, x)
        success = "satisfies every row, bound and integrality condition"
    yield verdict(subject, fault, success)
    if not oracle_agrees:
        yield Finding(subject, "unchecked", "any condition that only an oracle knows")
    yield _check_objective("incumbent objective", problem, x, column, incumbent.objective)


def _copies_fault(lagrangian: Lagrangian, incumbent: Incumbent, x: FloatArray) -> str | None:
    problem, implicit_sums = lagrangian.problem, Counter[str]()
    for position, block in enumerate(problem.blocks):
        used = [each for each in incumbent.columns if each.block == position]
        counts = [each.count for each in used]
        if block.is_counted and (fault := count_fault(block, counts)):
            return fault
        if block.implicit:
            for each in used:
                implicit_sums.update({name: each.count * value for name, value in each.x.items()})
        elif block.is_counted:
            points = [problem.variable_names.split(each.x)[0][block.variables] for each in used]
            if fault := copies_fault(problem, block, points):
                return f"in one copy, {fault}"
            total = np.array(counts) @ np.reshape(points, (-1, block.variables.size))
            if not np.allclose(total, x[block.variables], rtol=SHARE_OF_TERMS, atol=0):
                return "x is not the sum of the copies"
    named = problem.variable_names.split(incumbent.x)[1]
    pairs = ((named.get(name, 0.0), implicit_sums[name]) for name in {*named, *implicit_sums})
    return None if all(agree(*pair, 0.0) for pair in pairs) else "x is not the sum of the columns"


def check_feasible(problem: Problem, lagrangian: Lagrangian, relaxed: Relaxed) -> Iterator[Finding]:
    """An exact status needs a point that meets each row in that row's own units."""
    x, column, _ = _parts_of(lagrangian, relaxed.x)
    if column is not None:
        added = _added(problem, column)
        x = np.clip(x, problem.lower, problem.upper)
        if fitted(problem, x, added) is None:
            yield verdict(
                "status", f"it needs a feasible point, but {rows_fault(problem, x, added)}", ""
            )


def check_nearly_feasible(
    problem: Problem, lagrangian: Lagrangian, result: Result, feasibility: float
) -> Iterator[Finding]:
    """`converged` needs a small violation in each row's own units too."""
    x, column, _ = _parts_of(lagrangian, result.relaxed.x if result.relaxed else {})
    if column is None:
        return
    activity = problem.matrix.dot(x) + _added(problem, column)
    violation = Yardstick(problem).violation(activity)
    if (
        violation
        > feasibility + max(TOLERANCE * feasibility, 1e-12)
        >= problem.max_violation(activity)
    ):
        detail = f"in the rows' own units, the violation is {violation:.3g}"
        # A result without a cost unit is from a release that did not claim this much.
        yield Finding("status", "unchecked" if result.cost_unit is None else "failed", detail)


def check_unboundedness(problem: Problem, result: Result) -> Finding:
    subject = "status"
    if result.bound is not None:
        return Finding(subject, "failed", "an unbounded problem has no bound")
    if result.ray is None:
        return Finding(subject, "unchecked", "the result holds no proof of unboundedness")
    if (result.incumbent if result.setup.get("integer") else result.relaxed) is None:
        return Finding(subject, "failed", "an unbounded problem needs a feasible point")
    ray, unknown = problem.variable_names.split(result.ray)
    sign = 1.0 if problem.sense == "min" else -1.0
    improves = not unknown and is_improving_ray(problem, ray, sign)
    fault = None if improves else "the ray does not prove that the problem is unbounded"
    return verdict(subject, fault, "the objective improves without end along the ray")


def check_reformulated_points(reformulation: Reformulation, result: Result) -> Iterator[Finding]:
    if result.incumbent is not None:
        yield Finding("incumbent", "unchecked", "this oracle knows only the relaxation")
    if (relaxed := result.relaxed) is None:
        return
    try:
        objective, violation = reformulation.measure(relaxed.x)
    except InputError as error:
        yield Finding("relaxed point", "failed", str(error))
        return
    agrees = agree(relaxed.objective, objective, 0.0)
    yield comparison("relaxed objective", relaxed.objective, objective, agrees)
    agrees = agree(relaxed.max_violation, violation, 1.0)
    yield comparison("violation", relaxed.max_violation, violation, agrees)


def _parts_of(lagrangian: Lagrangian, values: Mapping[str, float]) -> _Parts:
    x, others = lagrangian.problem.variable_names.split(values)
    oracles = [each.oracle for each in lagrangian.subproblems if each.block.implicit]
    if not oracles:
        fault = f"there is no variable {next(iter(others))!r}" if others else None
        return _Parts(x, Column(0.0, [], []), fault)
    # Among several implicit blocks, nothing says which one a name belongs to.
    rebuild = getattr(oracles[0], "column", None) if len(oracles) == 1 else None
    if any(each.block.implicit and each.block.is_counted for each in lagrangian.subproblems):
        # The oracle speaks for one copy, and a sum does not say how many made it.
        rebuild = None
    try:
        return _Parts(x, None if rebuild is None else rebuild(others))
    except InputError as error:
        return _Parts(x, None, str(error))


def _sum_of_columns(
    lagrangian: Lagrangian, incumbent: Incumbent
) -> tuple[Column | None, str | None]:
    """What the implicit blocks add, or else what is wrong, or neither if that is unknown."""
    problem, cost = lagrangian.problem, 0.0
    activity = np.zeros(problem.matrix.shape[0])
    for position, oracle in enumerate(lagrangian.oracles[: len(problem.blocks)]):
        used = [each for each in incumbent.columns if each.block == position]
        if not problem.blocks[position].implicit:
            continue
        if not hasattr(oracle, "column") or count_fault(
            problem.blocks[position], [each.count for each in used]
        ):
            return None, None
        for each in used:
            try:
                column = oracle.column(dict(each.x))
            except InputError as error:
                return None, str(error)
            add_activity(activity, column, each.count)
            cost += each.count * column.cost
    return Column(cost, activity), None


def _added(problem: Problem, column: Column) -> FloatArray:
    activity = np.zeros(problem.matrix.shape[0])
    add_activity(activity, column, 1.0)
    return activity


def _check_objective(
    subject: str, problem: Problem, x: FloatArray, column: Column, claimed: float
) -> Finding:
    objective = objective_of(problem, x) + column.cost
    terms = float(np.abs(problem.costs) @ np.abs(x)) + abs(problem.constant) + abs(column.cost)
    return comparison(subject, claimed, objective, agree(claimed, objective, terms))


def _has_own_oracle(problem: Problem, oracle: OracleChoice) -> bool:
    """Whether an oracle was chosen by hand, and so may know of more than the blocks' rows."""
    return oracle is not None or any(block.oracle is not None for block in problem.blocks)


def _unchecked_implicit(subject: str) -> Finding:
    detail = "its objective and its rows, as only an implicit block's oracle knows its variables"
    return Finding(subject, "unchecked", detail)
