"""`check`: recomputes what a result claims, with sums of its own in place of the solver's."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lagrelax.checking.bounds import check_lp_proof, check_proof, check_reformulated_proof
from lagrelax.checking.cuts import check_cuts, check_lazy, restated
from lagrelax.checking.findings import agree, comparison, verdict
from lagrelax.checking.points import (
    check_feasible,
    check_incumbent,
    check_nearly_feasible,
    check_reformulated_points,
    check_relaxed,
    check_unboundedness,
)
from lagrelax.checking.referee import DEFAULT_SECONDS, Referee
from lagrelax.checking.report import Finding, Report
from lagrelax.components.kinds import Separator
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import installed
from lagrelax.errors import InputError
from lagrelax.lagrangian.assembly import assemble, reformulation_of, with_oracle
from lagrelax.problem.as_meant import as_meant
from lagrelax.problem.feasibility import objective_of
from lagrelax.problem.gap import (
    cost_difference,
    cost_unit,
    exact_margin,
    minimising_gap,
    relative_gap,
)
from lagrelax.problem.linking import with_copies
from lagrelax.problem.names import NamedVector
from lagrelax.problem.problem import OracleChoice, Problem
from lagrelax.problem.splitting import flatten
from lagrelax.problem.totals import totals
from lagrelax.reading.format_choice import read
from lagrelax.reading.models import as_problem
from lagrelax.reading.row_choice import with_linked_blocks, with_rows
from lagrelax.result.result import Incumbent, Relaxed, Result, load_any
from lagrelax.result.subject import Subject
from lagrelax.run.proofs import LP_PROOF
from lagrelax.run.separators import given_separators
from lagrelax.run.settings import Settings

# The gap that an exact method's own tolerances can leave.
_OPTIMAL_GAP = 1e-6


def check(
    problem: Problem | Any,
    result: Result | Incumbent | os.PathLike[str] | str,
    *,
    oracle: OracleChoice = None,
    time_limit: float = DEFAULT_SECONDS,
    lazy_constraints: Any = (),
) -> Report:
    """Recompute the bound, the points, the gap and the status that `result` claims.

    :param result: A result, a solution alone, or a file that holds either.
    :param oracle: What `solve` was given as its `oracle`, unless that was a name.
    :param time_limit: The seconds in which an independent solver confirms the blocks' minima.
    :param lazy_constraints: What `solve` was given as those, to vet the solution with.
    """
    seconds = Settings(time_limit=time_limit).time_limit
    problem = read(problem) if isinstance(problem, str | os.PathLike) else problem
    if isinstance(result, str | os.PathLike):
        result = load_any(result, problem if isinstance(problem, Problem) else None)
    if not isinstance(result, Result | Incumbent):
        raise InputError("check needs a Problem and a Result; see lagrelax.read and Result.load")
    model = None if isinstance(problem, Problem) else problem
    problem = as_meant(as_problem(problem, (), installed(), "check")[0])
    vetted = _vetted(problem, model, result, lazy_constraints)
    if isinstance(result, Incumbent):
        return Report((*_check_solution(problem, result, oracle), *vetted))
    given, result = problem, _with_helpers(problem, result)
    if result.sense != problem.sense:
        fault = f"the result says {result.sense}, but the problem is {problem.sense}"
        return Report((Finding("sense", "failed", fault),))
    if result.setup.get("relaxed_rows") == "all":
        problem = with_rows(problem, None)
    elif (blocks := recorded(result, "block_rows", Sequence)) is not None:
        problem = with_linked_blocks(problem, blocks)
    elif (names := recorded(result, "relaxed_rows", Sequence)) is not None:
        problem = with_rows(problem, names)
    if problem.linking_variables.size:
        problem = with_copies(problem)
        result = _with_copies(problem, result)
    oracle = oracle or recorded(result, "oracle", str)
    options = OptionValues(recorded(result, "options", Mapping) or {})
    settings = Settings(
        **{
            key: result.setup[key]
            for key in ("gap", "feasibility", "absolute_gap", "cutoff")
            if key in result.setup
        }
    )
    if result.cuts:
        try:
            tightened, result, cuts = restated(problem, result)
        except InputError as error:
            return Report((Finding("cuts", "failed", str(error)),))
        vetted += check_cuts(problem, result, cuts, installed(), options)
        problem = tightened
    # An edited result may hold numbers that overflow; they fail the comparisons.
    with np.errstate(over="ignore", invalid="ignore"):
        referee = Referee(installed(), options, math.inf if seconds is None else seconds)
        findings = [*_check_claims(problem, result, options, oracle, settings, referee)]
    findings += [*vetted, *_check_gap_and_status(problem, result, settings)]
    for number, each in enumerate(result.solutions[1:], start=2):
        own = _check_solution(given, each, oracle, is_rounded=False)
        findings += [Finding(f"solution {number}: {e.subject}", e.verdict, e.detail) for e in own]
    return Report(tuple(findings))


def _vetted(
    problem: Problem, model: object, result: Result | Incumbent, given: Any
) -> list[Finding]:
    options = OptionValues({})
    found = [result.incumbent, *result.solutions[1:]] if isinstance(result, Result) else [result]
    needed = recorded(result, "lazy_constraints", Sequence) if isinstance(result, Result) else None
    known = {each.name for each in installed().classes(Separator)}
    if not (points := [each.x for each in found if each is not None]):
        return []
    if not given and needed and known.issuperset(map(str, needed)):
        given = list(needed)
    lazy = given_separators((), given, installed(), options)
    return [*check_lazy(problem, points, needed or (), lazy, Subject(problem, model).name_of)]


def recorded(result: Result, key: str, kind: type) -> Any:
    """An entry of the result's setup, or None."""
    value = result.setup.get(key)
    if value is not None and not isinstance(value, kind):
        raise InputError(f"the result's setup cannot have {value!r:.40} as its {key}")
    return value


def _with_helpers(problem: Problem, result: Result) -> Result:
    if (helpers := problem.helpers) is None:
        return result
    point, best = result.relaxed, result.incumbent
    return replace(
        result,
        relaxed=point and replace(point, x={**point.copies, **point.x}),
        incumbent=best and replace(best, x=helpers.completed(best.x, problem.variable_names)),
    )


def _check_solution(
    problem: Problem, found: Incumbent, oracle: OracleChoice, *, is_rounded: bool = True
) -> Iterator[Finding]:
    """Other tools print few digits of the objective, if they state it at all."""
    options = OptionValues({})
    if problem.helpers is not None:
        found = replace(found, x=problem.helpers.completed(found.x, problem.variable_names))
    problem = with_oracle(problem, installed(), options, oracle)
    problem = (
        flatten(problem) if problem.linking_variables.size and problem.is_explicit else problem
    )
    lagrangian = assemble(problem, installed(), options, oracle, pricer=None)
    x, unknown = problem.variable_names.split(found.x)
    if (ties := lagrangian.problem.ties) is not None:
        found = replace(
            found, x=NamedVector(lagrangian.problem.variable_names, ties.filled(x), unknown)
        )
    cost = objective_of(problem, x)
    is_unstated = math.isnan(found.objective) or math.isclose(found.objective, cost, rel_tol=1e-6)
    if is_rounded and is_unstated and not any(block.implicit for block in problem.blocks):
        found = replace(found, objective=cost)
    for each in check_incumbent(totals(with_copies(problem)), lagrangian, found):
        if each.subject == "copies" and not found.columns:
            each = Finding("copies", "unchecked", "whether the totals can be shared among them")
        yield each


def _with_copies(problem: Problem, result: Result) -> Result:
    """In a solution and in a ray, each copy equals its original."""
    ties, names = problem.ties, problem.variable_names
    assert ties is not None

    def filled(values: Mapping[str, float]) -> NamedVector:
        known, others = ties.names.split(values)
        return NamedVector(names, ties.filled(known), others)

    point, best = result.relaxed, result.incumbent
    return replace(
        result,
        relaxed=point and replace(point, x={**point.copies, **point.x}),
        incumbent=best and replace(best, x=filled(best.x)),
        ray=result.ray and filled(result.ray),
    )


def _check_claims(
    problem: Problem,
    result: Result,
    options: OptionValues,
    oracle: OracleChoice,
    settings: Settings,
    referee: Referee,
) -> Iterator[Finding]:
    reformulation = reformulation_of(problem, installed(), options, oracle)
    if reformulation is not None:
        yield check_reformulated_proof(reformulation, result)
        yield from check_reformulated_points(reformulation, result)
        return
    problem = with_oracle(problem, installed(), options, oracle)
    lagrangian = assemble(problem, installed(), options, oracle, pricer=None)
    if result.proof == LP_PROOF and totals(problem).is_explicit and result.status != "infeasible":
        linear = assemble(flatten(totals(problem)), installed(), options, None, pricer=None)
        yield from check_lp_proof(linear, result)
    else:
        yield from check_proof(lagrangian, result, referee)
    problem = totals(problem)
    if result.relaxed is not None:
        yield from check_relaxed(problem, lagrangian, result.relaxed, oracle)
        if result.status in ("optimal", "unbounded") and result.incumbent is None:
            yield from check_feasible(problem, lagrangian, result.relaxed)
        if result.status == "converged" and result.incumbent is None:
            yield from check_nearly_feasible(problem, lagrangian, result, settings.feasibility)
    if result.incumbent is not None:
        yield from check_incumbent(problem, lagrangian, result.incumbent)


def _check_gap_and_status(
    problem: Problem, result: Result, settings: Settings
) -> Iterator[Finding]:
    """These follow from the claimed bound and point, which the other findings cover."""
    point = result.incumbent if result.setup.get("integer") else result.incumbent or result.relaxed
    gap = true_gap = math.inf
    if point is not None and result.bound is not None:
        sign, unit = 1.0 if problem.sense == "min" else -1.0, _cost_unit(problem, result)
        gap = true_gap = minimising_gap(
            sign * point.objective, sign * result.bound, unit, settings.gap
        )
        if result.cost_unit is None:
            gap = relative_gap(point.objective, result.bound, unit, settings.gap)
    # A point that misses a row need not state a gap.
    is_due = math.isfinite(gap) and not (
        isinstance(point, Relaxed) and result.status != "converged" and point.max_violation > 0
    )
    if result.gap is not None or is_due:
        claimed = math.inf if result.gap is None else result.gap
        yield comparison("gap", claimed, gap, agree(claimed, gap, 1.0))

    if result.status == "unbounded":
        yield check_unboundedness(problem, result)
    elif result.status == "optimal":
        yield _check_optimal(problem, point, result.bound, true_gap)
    elif result.status == "cutoff":
        sign, cutoff = 1.0 if problem.sense == "min" else -1.0, settings.cutoff
        is_past = (
            cutoff is not None and result.bound is not None and sign * (result.bound - cutoff) >= 0
        )
        yield verdict(
            "status",
            None if is_past else "the bound does not reach a cutoff",
            "the bound has reached the cutoff",
        )
    elif result.status == "converged":
        violation = point.max_violation if isinstance(point, Relaxed) else 0.0
        wanted = (
            f"a gap of at most {settings.gap:g} and a violation of at most {settings.feasibility:g}"
        )
        fault = f"converged needs {wanted}, but they are {true_gap:.3g} and {violation:.3g}"
        within = true_gap <= settings.gap
        if not within and point is not None and result.bound is not None:
            within = abs(point.objective - result.bound) <= settings.absolute_gap
            wanted = wanted.replace(
                f"{settings.gap:g}", f"{settings.absolute_gap:g}, absolutely,", 1
            )
        within &= violation <= settings.feasibility
        yield verdict("status", None if within else fault, f"converged, with {wanted}")


def _check_optimal(
    problem: Problem, point: Incumbent | Relaxed | None, bound: float | None, gap: float
) -> Finding:
    if point is None or bound is None or not gap <= _OPTIMAL_GAP:
        fault = f"optimal needs a gap of at most {_OPTIMAL_GAP:g}, but it is {gap:.3g}"
        return Finding("status", "failed", fault)
    sign, difference = 1.0 if problem.sense == "min" else -1.0, cost_difference(problem)
    if (distance := sign * (point.objective - bound)) <= exact_margin(problem, difference, bound):
        return Finding("status", "passed", "optimal, with no gap")
    detail = f"the bound leaves room for a solution that is better by {distance:.3g}"
    # Earlier releases called this optimal, and mostly rightly.
    return Finding("status", "failed" if distance >= difference else "unchecked", detail)


def _cost_unit(problem: Problem, result: Result) -> float:
    """A result may only narrow the unit, as implicit columns do. By default: the least cost."""
    if result.cost_unit is None:
        return min(np.abs(problem.costs[problem.costs != 0]).tolist(), default=0.0)
    return max(0.0, min(result.cost_unit, cost_unit(problem) or math.inf))
