"""Turns a run into a Result: the one place where the minimising form is undone."""

import math
from typing import Any

from lagrelax.components import Driver
from lagrelax.context import Context
from lagrelax.monitor import finite
from lagrelax.names import NamedVector
from lagrelax.point import Point
from lagrelax.problem import Problem
from lagrelax.result import Incumbent, Progress, Relaxed, Result, Status
from lagrelax.resuming import seal_of
from lagrelax.run import Run


def progress_of(run: Run, driver: Driver, context: Context) -> Progress:
    sign, point = run.lagrangian.sign, run.incumbent if driver.integer else run.point
    return Progress(
        iteration=run.iterations,
        seconds=context.elapsed,
        bound=finite(sign * run.bound),
        objective=None if point is None else sign * point.objective + 0.0,
        gap=finite(run.gap),
        violation=None if point is None else 0.0 if driver.integer else run.violation,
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
    sign, has_bound = lagrangian.sign, math.isfinite(run.bound)

    def named(point: Point) -> NamedVector:
        return NamedVector(problem.variable_names, point.x, lagrangian.implicit_variables(point))

    relaxed = incumbent = None
    if run.point is not None and status != "infeasible":
        point = lagrangian.point(run.point.x, run.point.shares)
        violation = problem.max_violation(point.activity)
        relaxed = Relaxed(sign * point.objective + 0.0, violation, named(point))
    if run.incumbent is not None and driver.integer:
        incumbent = Incumbent(sign * run.upper_bound + 0.0, named(run.incumbent))
    caveat = problem.caveat if relaxed and not incumbent else ""
    return Result(
        method=driver.name,
        status=status,
        sense=problem.sense,
        bound=finite(sign * run.bound),
        gap=finite(run.gap),
        multipliers=NamedVector(problem.row_names, sign * run.multipliers + 0.0),
        relaxed=relaxed,
        incumbent=incumbent,
        iterations=run.iterations,
        oracle_calls=lagrangian.caller.calls,
        read_seconds=problem.origin.seconds if problem.origin else None,
        solve_seconds=context.elapsed,
        oracle_slack=0.0
        if run.best is None
        else max(0.0, run.best.value - min(run.bound, run.best.bound)),
        proof=run.proof,
        budget=sign * run.budget if has_bound and run.budget is not None else None,
        notes=tuple(filter(None, (*run.notes, _advice(run, driver, status), caveat))),
        details=dict(run.details),
        setup=setup,
        seal=seal_of(run.problem, run.bound) if driver.integer and run.proof == "search" else None,
        history=context.monitor.history(),
    )


def _advice(run: Run, driver: Driver, status: Status) -> str:
    if status not in ("stalled", "time_limit", "iteration_limit") or driver.integer:
        return ""
    if run.bound == -math.inf and run.unbounded and not driver.exact:
        return f"No finite bound was proved: {run.unbounded}. Bound it, or try --method simplex."
    others = ["bundle" if run.problem.blocks else "penalty", "simplex" * run.problem.is_explicit]
    flags = " or ".join(f"--method {other}" for other in others if other not in ("", driver.name))
    return f"The method did not converge; try {flags or 'a wider --gap'}."
