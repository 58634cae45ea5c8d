"""`check`: recomputes what a result claims, with NumPy's products in place of the kernels."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lagrelax.arrays import FloatArray
from lagrelax.assembly import assemble
from lagrelax.errors import InputError
from lagrelax.feasibility import block_rows_fault, bounds_fault, incumbent_fault, objective_of
from lagrelax.gap import cost_unit, relative_gap
from lagrelax.lagrangian import Lagrangian
from lagrelax.options import OptionValues
from lagrelax.point import Evaluation
from lagrelax.problem import OracleChoice, Problem
from lagrelax.registry import installed
from lagrelax.report import Finding, Report
from lagrelax.result import Incumbent, Relaxed, Result
from lagrelax.run import Settings

# Two computations of one number may differ by a share of it, and of the terms that it sums.
_SHARE_OF_VALUE = 1e-9
_SHARE_OF_TERMS = 1e-12
# The gap and the violation that an exact method's own tolerances can leave.
_OPTIMAL = Settings(gap=1e-6, feasibility=1e-6)


def check(problem: Problem, result: Result, *, oracle: OracleChoice = None) -> Report:
    """Recompute the bound, the points, the gap and the status that `result` claims.

    :param oracle: What `solve` was given as its `oracle`, unless that was a name.
    """
    if not (isinstance(problem, Problem) and isinstance(result, Result)):
        raise InputError("check needs a Problem and a Result; see lagrelax.read and Result.load")
    if result.sense != problem.sense:
        fault = f"the result says {result.sense}, but the problem is {problem.sense}"
        return Report((Finding("sense", "failed", fault),))
    oracle = oracle or recorded(result, "oracle", str)
    options = OptionValues(recorded(result, "options", Mapping) or {})
    lagrangian = assemble(problem, installed(), options, oracle, pricer=None)
    settings = Settings(
        **{key: result.setup[key] for key in ("gap", "feasibility") if key in result.setup}
    )
    # An edited result may hold numbers that overflow; they fail the comparisons.
    with np.errstate(over="ignore", invalid="ignore"):
        findings = [_check_proof(lagrangian, result)]
        if result.relaxed is not None:
            findings += _check_relaxed(problem, result.relaxed, oracle)
        if result.incumbent is not None:
            findings += _check_incumbent(problem, result.incumbent, oracle)
    findings += _check_gap_and_status(problem, result, settings)
    return Report(tuple(findings))


def recorded(result: Result, key: str, kind: type) -> Any:
    """An entry of the result's setup, or None."""
    value = result.setup.get(key)
    if value is not None and not isinstance(value, kind):
        raise InputError(f"the result's setup cannot have {value!r:.40} as its {key}")
    return value


def _check_proof(lagrangian: Lagrangian, result: Result) -> Finding:
    names = lagrangian.problem.row_names
    given, unknown = names.split(result.multipliers)
    multipliers = lagrangian.sign * given
    if unknown:
        return Finding("multipliers", "failed", f"there is no row {next(iter(unknown))!r}")
    bad = ~np.isfinite(multipliers) | (lagrangian.project(multipliers) != multipliers)
    if bad.any():
        row = int(bad.argmax())
        fault = "has the wrong sign" if math.isfinite(given[row]) else "is not finite"
        return Finding("multipliers", "failed", f"{given[row]:g} on row {names[row]} {fault}")
    if result.status == "infeasible":
        return _check_ray(lagrangian, multipliers, result)
    if result.bound is None:
        return Finding("bound", "unchecked", "the result has none")
    if result.budget is not None:
        ray = lagrangian.evaluate_ray(multipliers, budget=lagrangian.sign * result.budget)
        proved = ray.bound > 0 and result.bound == result.budget
        fault = None if proved else "the multipliers and the budget do not prove it"
        return _verdict("bound", fault, f"no point within the budget {result.budget:.12g} fits")

    evaluation = lagrangian.evaluate(multipliers)
    excess = lagrangian.sign * result.bound - evaluation.bound
    agrees = False
    if math.isfinite(excess):
        rounding = _rounding_of(lagrangian.problem, evaluation)
        agrees = -rounding - max(result.oracle_slack, 0.0) <= excess <= rounding
    return _comparison("bound", result.bound, lagrangian.sign * evaluation.bound, agrees)


def _rounding_of(problem: Problem, evaluation: Evaluation) -> float:
    """How far the solver's value of this bound may be from ours."""
    y, x = np.abs(evaluation.multipliers), np.abs(evaluation.point.x)
    sides = np.where(evaluation.multipliers > 0, problem.row_lower, problem.row_upper)
    terms = y[y > 0] @ np.abs(sides[y > 0]) + np.abs(problem.costs) @ x + abs(problem.constant)
    terms += y.max(initial=0.0) * (problem.matrix.column_norms @ x)
    # Half of the bound's own allowance is kept, so huge multipliers that cancel excuse nothing.
    spare = (evaluation.value - evaluation.bound) / 2
    return _SHARE_OF_VALUE * abs(evaluation.bound) + min(spare, _SHARE_OF_TERMS * float(terms))


def _check_ray(lagrangian: Lagrangian, ray: FloatArray, result: Result) -> Finding:
    subject = "infeasibility"
    if result.bound is not None or result.incumbent is not None:
        return Finding(subject, "failed", "the result also claims a bound or a solution")
    if not ray.any():
        proved = lagrangian.evaluate(ray).bound == math.inf
        fault = None if proved else "there are no multipliers, and no block is empty"
        return _verdict(subject, fault, "a block has no feasible point")
    # At unit length, no overflow can pass for a positive bound.
    proved = lagrangian.evaluate_ray(ray / np.abs(ray).max()).bound > 0
    fault = None if proved else "the multipliers do not prove it"
    return _verdict(subject, fault, "the multipliers combine the rows into one that cannot hold")


def _check_relaxed(problem: Problem, relaxed: Relaxed, oracle: OracleChoice) -> Iterator[Finding]:
    subject = "relaxed point"
    x, fault = _vector_of(problem, relaxed.x)
    fault = fault or bounds_fault(problem, x) or block_rows_fault(problem, x)
    yield _verdict(subject, fault, "within the variables' bounds and the blocks' own rows")
    if _has_implicit_block(problem):
        yield _unchecked_implicit(subject)
        return
    integer_rows = any(
        block.matrix.shape[0] and problem.integer[block.variables].any() for block in problem.blocks
    )
    if integer_rows or _has_own_oracle(problem, oracle):
        yield Finding(subject, "unchecked", "whether it is in the hull of the oracles' points")
    yield _check_objective("relaxed objective", problem, x, relaxed.objective)
    matrix = problem.matrix
    violation = problem.max_violation(matrix.dot(x))
    terms = np.bincount(matrix.rows, np.abs(np.repeat(x, matrix.lengths) * matrix.entry_values()))
    agrees = _agree(relaxed.max_violation, violation, float(terms.max(initial=0.0)))
    yield _comparison("violation", relaxed.max_violation, violation, agrees)


def _check_incumbent(
    problem: Problem, incumbent: Incumbent, oracle: OracleChoice
) -> Iterator[Finding]:
    subject = "incumbent"
    if _has_implicit_block(problem):
        yield _unchecked_implicit(subject)
        return
    x, fault = _vector_of(problem, incumbent.x)
    fault = fault or incumbent_fault(problem, x)
    yield _verdict(subject, fault, "satisfies every row, bound and integrality condition")
    if _has_own_oracle(problem, oracle):
        yield Finding(subject, "unchecked", "any condition that only an oracle knows")
    yield _check_objective("incumbent objective", problem, x, incumbent.objective)


def _check_objective(subject: str, problem: Problem, x: FloatArray, claimed: float) -> Finding:
    objective = objective_of(problem, x)
    terms = float(np.abs(problem.costs) @ np.abs(x)) + abs(problem.constant)
    return _comparison(subject, claimed, objective, _agree(claimed, objective, terms))


def _check_gap_and_status(
    problem: Problem, result: Result, settings: Settings
) -> Iterator[Finding]:
    """These follow from the claimed bound and point, which the other findings cover."""
    point = result.incumbent or result.relaxed
    gap = math.inf
    if point is not None and result.bound is not None:
        gap = relative_gap(point.objective, result.bound, cost_unit(problem), settings.gap)
    if result.gap is not None or math.isfinite(gap):
        claimed = math.inf if result.gap is None else result.gap
        yield _comparison("gap", claimed, gap, _agree(claimed, gap, 1.0))

    if result.status == "unbounded":
        if result.bound is None:
            yield Finding("status", "unchecked", "a result holds no proof of unboundedness")
        else:
            yield Finding("status", "failed", "an unbounded problem has no bound")
    elif result.status in ("converged", "optimal"):
        limits = settings if result.status == "converged" else _OPTIMAL
        violation = point.max_violation if isinstance(point, Relaxed) else 0.0
        wanted = (
            f"a gap of at most {limits.gap:g} and a violation of at most {limits.feasibility:g}"
        )
        fault = f"{result.status} needs {wanted}, but they are {gap:.3g} and {violation:.3g}"
        within = gap <= limits.gap and violation <= limits.feasibility
        yield _verdict("status", None if within else fault, f"{result.status}, with {wanted}")


def _vector_of(problem: Problem, values: Mapping[str, float]) -> tuple[FloatArray, str | None]:
    x, unknown = problem.variable_names.split(values)
    if unknown and not _has_implicit_block(problem):
        return x, f"there is no variable {next(iter(unknown))!r}"
    return x, None


def _has_implicit_block(problem: Problem) -> bool:
    return any(block.implicit for block in problem.blocks)


def _has_own_oracle(problem: Problem, oracle: OracleChoice) -> bool:
    """Whether an oracle was chosen by hand, and so may know of more than the blocks' rows."""
    return oracle is not None or any(block.oracle is not None for block in problem.blocks)


def _unchecked_implicit(subject: str) -> Finding:
    detail = "its objective and its rows, as only an implicit block's oracle knows its variables"
    return Finding(subject, "unchecked", detail)


def _agree(claimed: float, recomputed: float, terms: float) -> bool:
    allowed = _SHARE_OF_VALUE * abs(recomputed) + _SHARE_OF_TERMS * terms
    return abs(claimed - recomputed) <= allowed < math.inf


def _comparison(subject: str, claimed: float, recomputed: float, agrees: bool) -> Finding:
    fault = f"the result says {claimed:.12g}, but recomputing gives {recomputed:.12g}"
    return _verdict(subject, None if agrees else fault, f"recomputed as {recomputed:.12g}")


def _verdict(subject: str, fault: str | None, success: str) -> Finding:
    return Finding(subject, "failed", fault) if fault else Finding(subject, "passed", success)
