"""Turns a run into a Result: the one place where the minimising form is undone."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from lagrelax.components.kinds import Driver
from lagrelax.problem.cuts import Cuts
from lagrelax.problem.gap import has_gap
from lagrelax.problem.names import NamedVector, Names, Unpriced
from lagrelax.problem.point import Point, Share
from lagrelax.problem.problem import Problem
from lagrelax.problem.splitting import all_row_names
from lagrelax.result.progress import Progress
from lagrelax.result.result import Incumbent, Relaxed, Result, Status, UsedColumn
from lagrelax.result.tolerances import EXPLANATIONS, REDUCED_COSTS
from lagrelax.result.used_cuts import UsedCuts
from lagrelax.run.environment import Context
from lagrelax.run.monitor import finite
from lagrelax.run.proofs import LP_PROOF
from lagrelax.run.run import Run
from lagrelax.solving.advice import advice_on
from lagrelax.solving.resuming import seal_of


def progress_of(run: Run, driver: Driver, context: Context) -> Progress:
    sign, point = run.lagrangian.sign, run.incumbent if driver.integer else run.point
    return Progress(
        iteration=run.iterations,
        seconds=context.elapsed,
        bound=finite(sign * run.bound),
        objective=None if point is None else sign * point.objective + 0.0,
        gap=_gap(run, driver),
        violation=None if point is None else 0.0 if driver.integer else run.violation,
        solution=_solution(run, context) if driver.integer else None,
    )


def result_of(
    run: Run,
    problem: Problem,
    driver: Driver,
    setup: dict[str, Any],
    context: Context,
    status: Status,
) -> Result:
    lagrangian = run.lagrangian
    lagrangian.confirm(run.best, run.point)
    sign, has_bound = lagrangian.sign, math.isfinite(run.bound)
    names = _shown(run, context)

    def solution(point: Point) -> Incumbent:
        objective = sign * point.objective + 0.0
        return Incumbent(objective, _named(run, context, point), _columns(run, point))

    relaxed, incumbent, cuts = None, None, _used_cuts(run, status)
    if run.point is not None and status != "infeasible":
        point = lagrangian.point(run.point.x, run.point.shares)
        violation = max(problem.max_violation(point.activity), cuts.cuts.max_violation(point.x))
        relaxed = Relaxed(
            sign * point.objective + 0.0,
            violation,
            _named(run, context, point),
            _copies(problem, point, len(names)),
        )
    if run.incumbent is not None and driver.integer:
        incumbent = solution(run.incumbent)
    caveat = problem.caveat if relaxed and not incumbent else ""
    tolerances = _tolerances_of(run)
    claim = "That no solution exists" if status == "infeasible" else "The bound"
    warnings = [f"{claim} rests on {EXPLANATIONS.get(each, each)}." for each in tolerances]
    advice, few = advice_on(run, driver, status), run._solutions.best_few
    best = run.best if run._proofs.cuts is None else run._proofs.cuts[1]
    # A search's bound on the rows alone must not pass for one that rests on a user's cuts.
    is_sealed = driver.integer and run.proof == "search" and not run.cuts.is_asked
    found = {"cuts": run.cuts.found} if run.cuts.found else {}
    return Result(
        method=driver.name,
        status=status,
        sense=problem.sense,
        bound=finite(sign * run.bound),
        gap=_gap(run, driver),
        multipliers=_multipliers(run, problem, status),
        relaxed=relaxed,
        incumbent=incumbent,
        iterations=run.iterations,
        oracle_calls=lagrangian.caller.calls,
        read_seconds=problem.origin.seconds if problem.origin else None,
        oracle_slack=0.0 if best is None else max(0.0, best.value - min(run.bound, best.bound)),
        proof=run.proof,
        budget=sign * run.budget if has_bound and run.budget is not None else None,
        notes=tuple(filter(None, (problem.remark, *run.notes, *warnings, advice, caveat))),
        details=run.details | found | context.signal_details,
        setup=setup | {"identical_blocks": _identical_blocks(run)},
        seal=seal_of(run.problem, run.bound) if is_sealed else None,
        history=context.monitor.history(),
        tolerances=tolerances,
        cost_unit=lagrangian.yardstick.cost_unit,
        ray=None if run.ray is None else NamedVector(names, run.ray[: len(names)] + 0.0),
        lp_multipliers=_lp_multipliers(run, problem),
        oracle_seconds=lagrangian.caller.seconds,
        solve_seconds=context.elapsed,
        solutions=tuple(map(solution, few)) if incumbent and run.settings.solutions > 1 else (),
        cuts=cuts or (),
    )


def _used_cuts(run: Run, status: Status) -> UsedCuts:
    cuts, prices = Cuts.none(run.problem.costs.size), np.zeros(0)
    if (proof := run._proofs.cuts) is not None:
        prices = proof[1].multipliers[run.multipliers.size :]
        cuts, prices = proof[0].take(prices != 0), prices[prices != 0]
    if run.cuts and run.point is not None and run.incumbent is None and status != "infeasible":
        active = run.cuts._active
        is_broken = (active.excess(run.point.x) > 0) & ~np.isin(active.numbers, cuts.numbers)
        cuts, prices = (
            cuts.beside(active.take(is_broken)),
            np.append(prices, np.zeros(is_broken.sum())),
        )
    return UsedCuts(cuts, run.lagrangian.sign * prices, run.problem.variable_names)


def _solution(run: Run, context: Context) -> NamedVector | None:
    """A solution with implicit columns takes long to name, and a run asks in every iteration."""
    named = run.shared(_latest_named)
    if run.incumbent is not None and (not named or named[0] is not run.incumbent):
        named[:] = run.incumbent, _named(run, context, run.incumbent)
        named[1].name_of = context.name_of
    return named[1] if named else None


def _latest_named(run: Run) -> list[Any]:
    return []


def _shown(run: Run, context: Context) -> Names:
    problem = run.problem
    return context.shown or (problem.variable_names if problem.ties is None else problem.ties.names)


def _named(run: Run, context: Context, point: Point) -> NamedVector:
    names = _shown(run, context)
    return NamedVector(names, point.x[: len(names)], run.lagrangian.implicit_variables(point))


def _gap(run: Run, driver: Driver) -> float | None:
    is_known = driver.integer or has_gap(run.violation, run.settings.feasibility)
    return finite(run.gap) if is_known else None


def _multipliers(run: Run, problem: Problem, status: Status) -> NamedVector:
    """A run begins with zeros, which are prices only if they have proved its answer."""
    values = run.lagrangian.sign * run.multipliers + 0.0
    are_proved = status in ("optimal", "converged") and run.proof != "search"
    if values.any() or are_proved or not values.size:
        return NamedVector(problem.row_names, values)
    return Unpriced(problem.row_names, values)


def _copies(problem: Problem, point: Point, shown: int) -> Mapping[str, float]:
    if not (copies := np.arange(shown, point.x.size)).size:
        return {}
    return NamedVector(problem.variable_names.take(copies), point.x[copies])


def _columns(run: Run, point: Point) -> tuple[UsedColumn, ...]:
    problem, used = run.problem, []
    for position, count, column in point.shares:
        if (block := problem.blocks[position]).implicit:
            alone = Point(problem.costs, 0.0, problem.row_lower, (Share(position, 1.0, column),))
            values, payload = run.lagrangian.implicit_variables(alone), column.payload
        else:
            names = problem.variable_names.take(block.variables)
            values, payload = dict(NamedVector(names, column.payload)), None
        used.append(UsedColumn(position, int(count), values, payload))
    return tuple(used)


def _identical_blocks(run: Run) -> list[list[str]]:
    """Each block that was merged, by the name of its first variable in the matching."""
    names = run.problem.variable_names
    return [[names[first] for first in each.variables[:, 0]] for each in run.lagrangian.copies]


def _lp_multipliers(run: Run, problem: Problem) -> NamedVector | None:
    if run.proof != LP_PROOF or run.lp_multipliers is None:
        return None
    names = Names.later(run.lp_multipliers.size, partial(all_row_names, problem))
    return NamedVector(names, run.lagrangian.sign * run.lp_multipliers + 0.0)


def _tolerances_of(run: Run) -> tuple[str, ...]:
    names = set(run.tolerances) if run.bound > -math.inf else set()
    if REDUCED_COSTS in names and run.proof in ("multipliers", "rounding") and not run._proofs.cuts:
        # A sign that was in doubt in floating point is often right.
        has_costs = math.isfinite(run.bound) and run.budget is None
        if not run.lagrangian.rounding.needs_zeroing(run.multipliers, float(has_costs)):
            names.remove(REDUCED_COSTS)
    return tuple(sorted(names))
