"""What to tell the user about a run that ended short of its aim."""

import math

import numpy as np

from lagrelax.components.kinds import Driver
from lagrelax.result.result import Status
from lagrelax.run.run import Run

_MOST_ROWS_NAMED = 5
_FAR = 1e5


def advice_on(run: Run, driver: Driver, status: Status) -> str:
    doubt = _doubt_of_feasibility(run, status)
    if driver.integer and run.incumbent is None and status not in ("infeasible", "unbounded"):
        return " ".join(filter(None, ("No solution was found.", doubt or _remedy(run, status))))
    return doubt or _advice(run, driver, status)


def _remedy(run: Run, status: Status) -> str:
    problem = run.problem
    if problem.is_explicit or problem.structure is not None:
        return "A longer run or a solution to start from may help." * (status != "interrupted")
    hidden = [block for block in problem.blocks if block.opaque and not block.implicit]
    means = ["a heuristic of your own in heuristics=", "a solution in start="]
    if any(block.matrix.shape[0] for block in hidden):
        means.insert(0, "Block(..., complete=True) if a block's rows describe it fully")
    elif hidden and not problem.integer.any():
        means.insert(0, "integer= to mark the integer variables")
    elif hidden and not run.lagrangian.accepts("bounds"):
        means.insert(0, "the parameters 'lower' and 'upper' for the oracle")
    elif any(block.implicit and not block.is_counted for block in problem.blocks):
        means.insert(0, "Block(..., count=K) if a solution takes several columns of a block")
    return f"What may help is {', '.join(means[:-1])}, or {means[-1]}."


def _doubt_of_feasibility(run: Run, status: Status) -> str:
    """Without a budget, an implicit block can show no more than that it has not helped so far."""
    ended_open = status in ("stalled", "time_limit", "iteration_limit") and run.incumbent is None
    if not ended_open or run.lagrangian.can_refute or run.point is None:
        return ""
    if run.violation <= max(run.settings.feasibility, 0.05):
        return ""
    problem, activity = run.problem, run.point.activity
    misses = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
    pressure = np.where(misses > 0, misses * (np.abs(run.multipliers) + 1e-300), 0.0)
    rows = np.argsort(-pressure, kind="stable")[:_MOST_ROWS_NAMED]
    names = ", ".join(
        problem.row_names[row] for row in rows if pressure[row] > pressure.max() / 100
    )
    return (
        f"No mixture of the oracles' points has met all rows (worst: {names}), so the problem may "
        f"be infeasible{', or the run too short' * (status != 'stalled')}. To prove infeasibility, "
        "each implicit block's oracle needs the parameter 'budget'."
    )


def _far_bounded(run: Run) -> int | None:
    if run.point is None:
        return None
    problem, x = run.problem, run.point.x
    room = np.minimum(x - problem.lower, problem.upper - x)
    far = np.flatnonzero((room > _FAR * np.abs(x).max(initial=1.0)) & (room < math.inf))
    return int(far[0]) if far.size else None


def _advice(run: Run, driver: Driver, status: Status) -> str:
    if status not in ("stalled", "time_limit", "iteration_limit") or driver.integer:
        return ""
    if run.bound == -math.inf and run.unbounded and not driver.exact:
        if status != "stalled" and driver.name == "penalty" and not run.problem.blocks:
            return f"The limit came before a finite bound was proved: {run.unbounded}."
        other = (
            "simplex" if driver.name == "penalty" or run.problem.blocks else "penalty or simplex"
        )
        return f"No finite bound was proved: {run.unbounded}. Bound it, or try --method {other}."
    if (far := _far_bounded(run)) is not None:
        return (
            f"The method did not converge. Variables such as {run.problem.variable_names[far]} "
            "lie far from both their bounds, which magnify rounding; tighten or remove those."
        )
    others = ["bundle" if run.problem.blocks else "penalty", "simplex" * run.problem.is_explicit]
    flags = " or ".join(f"--method {other}" for other in others if other not in ("", driver.name))
    return f"The method did not converge; try {flags or 'a wider --gap'}."
