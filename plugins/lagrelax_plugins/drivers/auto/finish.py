"""The exact search by OR-Tools' MIP solver, on what reduced costs have left of the problem."""

import math

import numpy as np

from lagrelax import Problem, Run, flatten
from lagrelax_plugins.reduction import Reduction, fix_by_reduced_costs
from lagrelax_plugins.solvers.integer import solve_reduced

_FLAT_SHARE = 0.2
_FLAT_ITERATIONS = 500
# SCIP cannot be stopped while it loads a model, which takes about this long for each nonzero.
_SECONDS_PER_ENTRY = 1e-5


def finish_with_mip(run: Run, root: Run | None) -> None:
    whole, best = flatten(run.problem), None if root is None else root.best
    if root is not None and run.problem.blocks:
        limits = {"time_limit": _FLAT_SHARE * run.time_left, "max_iterations": _FLAT_ITERATIONS}
        best = run.delegate("penalty", problem=whole, **limits).best
    # Fixing removes only what lies at the cutoff or above, so the search is still a proof.
    lower, upper = fix_by_reduced_costs(whole, best, run.cutoff)
    if (lower > upper).any():
        run.prove(run.cutoff, "search")
        return
    reduction = Reduction(whole, lower, upper)
    if root is not None:
        if reduction.problem.matrix.rows.size * _SECONDS_PER_ENTRY > run.time_left:
            run.note("What is left is too large for an exact search in the time left.")
            return
        run.note(f"A MIP solver followed, on {reduction.free.size:,} of {lower.size:,} variables.")
    if not run.proceed():
        return
    found = solve_reduced(run, reduction, math.inf)
    accepted = [run.submit(solution) for solution in found.solutions]
    if found.solutions and not any(accepted):
        _mend(run, whole, found.solutions[0])
    if found.maybe_unbounded:
        _tell_apart(run, whole, reduction)
    else:
        run.prove(found.bound, "search")


def _mend(run: Run, whole: Problem, x: np.ndarray) -> None:
    """Rounding the integer variables can push a row past its tolerance; the others make up."""
    fixed = np.clip(np.rint(x), whole.lower, whole.upper)
    lower, upper = (np.where(whole.integer, fixed, side) for side in (whole.lower, whole.upper))
    if point := run.delegate("simplex", problem=whole.replace(lower=lower, upper=upper)).point:
        run.submit(point.x)


def _tell_apart(run: Run, whole: Problem, reduction: Reduction) -> None:
    """Infeasible or unbounded: a search without costs settles which."""
    if run.incumbent is None:
        reduction.problem = reduction.problem.replace(costs=0.0)
        found = solve_reduced(run, reduction, math.inf)
        if found.bound == math.inf:
            run.prove(math.inf, "search")
        for solution in found.solutions:
            run.submit(solution)
    if (
        run.incumbent is not None
        and (ray := run.delegate("simplex", problem=whole).ray) is not None
    ):
        run.prove_unbounded(ray)
