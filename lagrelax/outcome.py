"""Turns a run into a Result: the one place where the minimising form is undone."""

import math
from typing import Any

from lagrelax.components import Driver
from lagrelax.names import NamedVector
from lagrelax.point import Point
from lagrelax.problem import Problem
from lagrelax.result import Incumbent, Relaxed, Result, Status
from lagrelax.run import Run


def result_of(
    run: Run, problem: Problem, driver: Driver, setup: dict[str, Any], seconds: float
) -> Result:
    status, lagrangian = run.conclude(), run.lagrangian
    sign, has_bound = lagrangian.sign, math.isfinite(run.bound)

    def named(point: Point) -> NamedVector:
        return NamedVector(problem.variable_names, point.x, lagrangian.implicit_variables(point))

    relaxed = incumbent = None
    if run.point is not None and status != "infeasible":
        relaxed = Relaxed(sign * run.point.objective + 0.0, run.violation, named(run.point))
    if run.incumbent is not None and driver.integer:
        incumbent = Incumbent(sign * run.upper_bound + 0.0, named(run.incumbent))
    caveat = problem.caveat if relaxed and not incumbent else ""
    return Result(
        method=driver.name,
        status=status,
        sense=problem.sense,
        bound=sign * run.bound + 0.0 if has_bound else None,
        gap=run.gap if math.isfinite(run.gap) else None,
        multipliers=NamedVector(problem.row_names, sign * run.multipliers + 0.0),
        relaxed=relaxed,
        incumbent=incumbent,
        iterations=run.iterations,
        oracle_calls=lagrangian.caller.calls,
        read_seconds=problem.origin.seconds if problem.origin else None,
        solve_seconds=seconds,
        oracle_slack=0.0
        if run.best is None
        else max(0.0, run.best.value - min(run.bound, run.best.bound)),
        proof=run.proof,
        budget=sign * run.budget if has_bound and run.budget is not None else None,
        notes=tuple(filter(None, (*run.notes, _advice(run, driver, status), caveat))),
        details=dict(run.details),
        setup=setup,
    )


def _advice(run: Run, driver: Driver, status: Status) -> str:
    if status not in ("stalled", "time_limit", "iteration_limit") or driver.integer:
        return ""
    if run.bound == -math.inf and run.unbounded and not driver.exact:
        return f"No finite bound was proved: {run.unbounded}. Bound it, or try --method simplex."
    others = ["bundle" if run.problem.blocks else "penalty", "simplex" * run.problem.is_explicit]
    flags = " or ".join(f"--method {other}" for other in others if other not in ("", driver.name))
    return f"The method did not converge; try {flags or 'a wider --gap'}."
