"""Recomputes the bound, or the proof of infeasibility, from a result's multipliers."""

import math

import numpy as np

from lagrelax.arrays import FloatArray
from lagrelax.checking.findings import SHARE_OF_TERMS, SHARE_OF_VALUE, agree, comparison, verdict
from lagrelax.errors import InputError
from lagrelax.granularity import Granularity
from lagrelax.lagrangian import Lagrangian
from lagrelax.point import Evaluation
from lagrelax.problem import Problem
from lagrelax.reformulation import Reformulation
from lagrelax.report import Finding
from lagrelax.result import Result


def check_proof(lagrangian: Lagrangian, result: Result) -> Finding:
    names = lagrangian.problem.row_names
    given, unknown = names.split(result.multipliers)
    multipliers = lagrangian.sign * given
    if unknown:
        return Finding("multipliers", "failed", f"there is no row {next(iter(unknown))!r}")
    bad = ~np.isfinite(multipliers) | (lagrangian.project(multipliers) != multipliers)
    if bad.any():
        row = int(bad.argmax())
        flaw = "has the wrong sign" if math.isfinite(given[row]) else "is not finite"
        return Finding("multipliers", "failed", f"{given[row]:g} on row {names[row]} {flaw}")
    if result.proof != "multipliers":
        return _check_search(lagrangian, multipliers, result)
    if result.status == "infeasible":
        return _check_ray(lagrangian, multipliers, result)
    if result.bound is None:
        return Finding("bound", "unchecked", "the result has none")
    if result.budget is not None:
        ray = lagrangian.evaluate_ray(multipliers, budget=lagrangian.sign * result.budget)
        proved = ray.bound > 0 and result.bound == result.budget
        fault = None if proved else "the multipliers and the budget do not prove it"
        return verdict("bound", fault, f"no point within the budget {result.budget:.12g} fits")

    evaluation = lagrangian.evaluate(multipliers)
    excess = lagrangian.sign * result.bound - evaluation.bound
    agrees = False
    if math.isfinite(excess):
        rounding = _rounding_of(lagrangian.problem, evaluation)
        agrees = -rounding - max(result.oracle_slack, 0.0) <= excess <= rounding
    return comparison("bound", result.bound, lagrangian.sign * evaluation.bound, agrees)


def _check_search(lagrangian: Lagrangian, multipliers: FloatArray, result: Result) -> Finding:
    """A result holds no search tree or cuts, so only what the multipliers give is confirmed."""
    if result.bound is None:
        subject = "infeasibility" if result.status == "infeasible" else "bound"
        if subject == "infeasibility" and result.incumbent is not None:
            return Finding(subject, "failed", "the result also claims a solution")
        return Finding(subject, "unchecked", f"it rests on {result.proof}")
    sign, root = lagrangian.sign, lagrangian.evaluate(multipliers).bound
    if result.incumbent is not None and sign * result.bound > sign * result.incumbent.objective:
        return Finding("bound", "failed", "it passes the objective of the result's own solution")
    rounded = Granularity(lagrangian).round_up(root)
    if sign * result.bound <= rounded + SHARE_OF_VALUE * abs(result.bound):
        return Finding("bound", "passed", f"the multipliers prove {sign * rounded:.12g}")
    if result.proof == "rounding":
        return comparison("bound", result.bound, sign * rounded, False)
    detail = f"it rests on {result.proof}; the multipliers alone prove {sign * root:.12g}"
    return Finding("bound", "unchecked", detail)


def check_reformulated_proof(reformulation: Reformulation, result: Result) -> Finding:
    if result.status == "infeasible":
        return Finding("infeasibility", "failed", "this oracle gives no such proof")
    try:
        bound = reformulation.bound(result.multipliers)
    except InputError as error:
        return Finding("multipliers", "failed", str(error))
    if result.bound is None:
        return Finding("bound", "unchecked", "the result has none")
    return comparison("bound", result.bound, bound, agree(result.bound, bound, 0.0))


def _rounding_of(problem: Problem, evaluation: Evaluation) -> float:
    """How far the solver's value of this bound may be from ours."""
    y, x = np.abs(evaluation.multipliers), np.abs(evaluation.point.x)
    sides = np.where(evaluation.multipliers > 0, problem.row_lower, problem.row_upper)
    terms = y[y > 0] @ np.abs(sides[y > 0]) + np.abs(problem.costs) @ x + abs(problem.constant)
    terms += y.max(initial=0.0) * (problem.matrix.column_norms @ x)
    # Half of the bound's own allowance is kept, so huge multipliers that cancel excuse nothing.
    spare = max(0.0, evaluation.value - evaluation.bound) / 2
    return SHARE_OF_VALUE * abs(evaluation.bound) + min(spare, SHARE_OF_TERMS * float(terms))


def _check_ray(lagrangian: Lagrangian, ray: FloatArray, result: Result) -> Finding:
    subject = "infeasibility"
    if result.bound is not None or result.incumbent is not None:
        return Finding(subject, "failed", "the result also claims a bound or a solution")
    if not ray.any():
        proved = lagrangian.evaluate(ray).bound == math.inf
        fault = None if proved else "there are no multipliers, and no block is empty"
        return verdict(subject, fault, "a block has no feasible point")
    # At unit length, no overflow can pass for a positive bound.
    proved = lagrangian.evaluate_ray(ray / np.abs(ray).max()).bound > 0
    fault = None if proved else "the multipliers do not prove it"
    return verdict(subject, fault, "the multipliers combine the rows into one that cannot hold")
