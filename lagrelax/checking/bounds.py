"""Recomputes the bound, or the proof of infeasibility, from a result's multipliers."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from lagrelax.checking.findings import SHARE_OF_VALUE, agree, comparison, verdict
from lagrelax.checking.recomputing import Recomputed, recompute, recompute_ray
from lagrelax.checking.referee import Referee
from lagrelax.checking.report import Finding
from lagrelax.components.reformulation import Reformulation
from lagrelax.errors import InputError
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.result.result import Result
from lagrelax.result.tolerances import EXPLANATIONS, SOLVER
from lagrelax.run.granularity import Granularity
from lagrelax.support.arrays import FloatArray

# A claim may fall short of the exact value by this share of its terms, which pays for rounding.
_ALLOWANCE = 1e-11
# Multipliers this far below the largest may be a solver's noise.
_NOISE_SHARES = (1e-14, 1e-12, 1e-10)
# A block that a time limit cut short in the run might otherwise never end here.
_LEAST_SECONDS = 10.0
_TIMES_THE_RUN = 5.0


def check_proof(lagrangian: Lagrangian, result: Result, referee: Referee) -> Iterator[Finding]:
    names = lagrangian.problem.row_names
    given, unknown = names.split(result.multipliers)
    multipliers = lagrangian.sign * given
    bad = ~np.isfinite(multipliers) | (lagrangian.project(multipliers) != multipliers)
    if unknown:
        yield Finding("multipliers", "failed", f"there is no row {next(iter(unknown))!r}")
    elif bad.any():
        row = int(bad.argmax())
        flaw = "has the wrong sign" if math.isfinite(given[row]) else "is not finite"
        yield Finding("multipliers", "failed", f"{given[row]:g} on row {names[row]} {flaw}")
    elif result.status == "infeasible" and (result.bound is not None or result.incumbent):
        yield Finding("infeasibility", "failed", "the result also claims a bound or a solution")
    elif result.status == "infeasible":
        yield from _check_infeasibility(lagrangian, multipliers, result, referee)
    elif result.bound is None:
        if result.status != "unbounded":
            yield Finding("bound", "unchecked", "the result has none")
    elif result.proof != "multipliers":
        yield from _check_search(lagrangian, multipliers, result, result.bound, referee)
    elif result.budget is not None:
        ray = recompute_ray(lagrangian, multipliers, lagrangian.sign * result.budget)
        proved = ray.bound > ray.excused and result.bound == result.budget
        fault = None if proved else "the multipliers and the budget do not prove it"
        yield verdict("bound", fault, f"no point within the budget {result.budget:.12g} fits")
        yield from referee.confirm(lagrangian, ray)
        yield from _caveats(ray.tolerances)
    else:
        yield from _check_bound(lagrangian, multipliers, result, result.bound, referee)


def check_lp_proof(linear: Lagrangian, result: Result) -> Iterator[Finding]:
    """`linear` relaxes every row, so no block's oracle is needed."""
    given, unknown = linear.problem.row_names.split(result.lp_multipliers or {})
    y, sign = linear.sign * given, linear.sign
    if unknown or result.bound is None or not np.array_equal(linear.project(y), y):
        yield Finding("bound", "failed", "the LP's multipliers do not fit the rows")
        return
    exact = _best_reading(linear, y, sign * result.bound)
    proved = exact.bound
    if result.setup.get("integer"):
        proved = Granularity(linear).round_up(proved)
    if sign * result.bound <= proved + SHARE_OF_VALUE * abs(result.bound):
        yield Finding("bound", "passed", f"the LP's multipliers prove {sign * proved:.12g}")
    else:
        yield comparison("bound", result.bound, sign * proved, False)
    yield from _caveats(exact.tolerances)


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


def _check_bound(
    lagrangian: Lagrangian,
    multipliers: FloatArray,
    result: Result,
    claimed: float,
    referee: Referee,
) -> Iterator[Finding]:
    sign = lagrangian.sign
    exact = _best_reading(lagrangian, multipliers, sign * claimed, _patience(result))
    if exact.unfinished:
        yield _unfinished(exact, result)
        return
    excess, noise = sign * claimed - exact.bound, SHARE_OF_VALUE * abs(exact.bound)
    # Among tied minimisers, ours may have no terms where the solver's had some.
    terms = exact.terms + lagrangian.yardstick.cost_unit
    shortfall = noise + max(result.oracle_slack, 0.0) + _ALLOWANCE * terms
    # What a solver holds back varies with the last digits of its prices.
    may_be_weaker = SOLVER in exact.tolerances or SOLVER in result.tolerances
    agrees = math.isfinite(excess) and excess <= noise and (may_be_weaker or -shortfall <= excess)
    if not agrees and _is_left_open(exact, sign * claimed):
        proved = f"{sign * exact.bound:.12g}" if exact.bound > -math.inf else "no bound"
        detail = f"its solver now proves {proved}, and finds no point against it"
        yield Finding("bound", "unchecked", detail)
    else:
        yield comparison("bound", claimed, sign * exact.bound, agrees)
    yield from referee.confirm(lagrangian, exact)
    yield from _caveats(exact.tolerances)


def _is_left_open(exact: Recomputed, claimed: float) -> bool:
    """Whether the claim lies between what a solver proves and the value of its points."""
    most = exact.ceiling + SHARE_OF_VALUE * exact.terms
    return SOLVER in exact.tolerances and exact.bound < claimed <= most


def _patience(result: Result) -> float:
    return _LEAST_SECONDS + _TIMES_THE_RUN * max(result.solve_seconds, 0.0)


def _unfinished(exact: Recomputed, result: Result) -> Finding:
    detail = f"{exact.unfinished} did not finish within {_patience(result):.0f} s"
    return Finding("bound", "unchecked", detail)


def _best_reading(
    lagrangian: Lagrangian, y: FloatArray, wanted: float, seconds: float = math.inf
) -> Recomputed:
    """Any multipliers prove their own bound, so those that fall short may be rid of their noise."""
    best = recompute(lagrangian, y, seconds)
    for cleared in _without_noise(y):
        if best.unfinished or best.bound >= wanted - SHARE_OF_VALUE * abs(wanted):
            break
        best = max(best, recompute(lagrangian, cleared, seconds), key=lambda each: each.bound)
    return best


def _without_noise(y: FloatArray) -> Iterator[FloatArray]:
    sizes = np.abs(y)
    for share in _NOISE_SHARES:
        if (noisy := (sizes > 0) & (sizes < share * sizes.max(initial=0.0))).any():
            sizes = np.where(noisy, 0.0, sizes)
            yield np.copysign(sizes, y)


def _check_search(
    lagrangian: Lagrangian,
    multipliers: FloatArray,
    result: Result,
    claimed: float,
    referee: Referee,
) -> Iterator[Finding]:
    """A result holds no search tree or cuts, so only what the multipliers give is confirmed."""
    sign = lagrangian.sign
    if result.incumbent is not None and sign * claimed > sign * result.incumbent.objective:
        yield Finding("bound", "failed", "it passes the objective of the result's own solution")
        return
    root = _best_reading(lagrangian, multipliers, sign * claimed, _patience(result))
    if root.unfinished:
        yield _unfinished(root, result)
        return
    round_up = Granularity(lagrangian).round_up
    rounded = round_up(root.bound)
    if sign * claimed <= rounded + SHARE_OF_VALUE * abs(claimed):
        yield Finding("bound", "passed", f"the multipliers prove {sign * rounded:.12g}")
        yield from _caveats(root.tolerances)
    elif result.proof == "rounding" and not _is_left_open(
        root._replace(ceiling=round_up(root.ceiling)), sign * claimed
    ):
        yield comparison("bound", claimed, sign * rounded, False)
    else:
        detail = f"it rests on {result.proof}; the multipliers alone prove {sign * root.bound:.12g}"
        yield Finding("bound", "unchecked", detail)
        yield from _caveats(result.tolerances)
    yield from referee.confirm(lagrangian, root)


def _check_infeasibility(
    lagrangian: Lagrangian, ray: FloatArray, result: Result, referee: Referee
) -> Iterator[Finding]:
    subject = "infeasibility"
    if result.proof != "multipliers":
        yield Finding(subject, "unchecked", f"it rests on {result.proof}")
        yield from _caveats(result.tolerances)
        return
    if not ray.any():
        exact = recompute(lagrangian, ray)
        fault = (
            None if exact.bound == math.inf else "there are no multipliers, and no block is empty"
        )
        yield verdict(subject, fault, "a block has no feasible point")
    else:
        # Near unit length, no overflow can pass for a positive bound.
        ray = np.ldexp(ray, -math.frexp(float(np.abs(ray).max()))[1] + 1)
        readings = (recompute_ray(lagrangian, each) for each in (ray, *_without_noise(ray)))
        winner = next((each for each in readings if each.wins_clearly), None)
        if winner is None:
            yield Finding(subject, "failed", "the multipliers do not prove it by a clear margin")
            return
        exact = winner
        yield verdict(subject, None, "the multipliers combine the rows into one that cannot hold")
    yield from referee.confirm(lagrangian, exact)
    yield from _caveats(exact.tolerances)


def _caveats(tolerances: Iterable[str]) -> Iterator[Finding]:
    for name in sorted(tolerances):
        yield Finding(
            "tolerance", "unchecked", f"the proof rests on {EXPLANATIONS.get(name, name)}"
        )
