"""What HiGHS leaves open goes to SCIP, and then to a search that needs no tolerances."""

import math
from functools import cached_property

import numpy as np

from lagrelax import Evaluation, FloatArray, Problem, Run, flatten
from lagrelax_plugins.drivers.branch_and_bound.tree import Tree
from lagrelax_plugins.reduction import Reduction, fix_by_reduced_costs
from lagrelax_plugins.solvers.integer import Search, is_too_large, solve_reduced

_FLAT_SHARE = 0.2
_FLAT_ITERATIONS = 500


class ExactSearch:
    def __init__(self, run: Run) -> None:
        self._run = run

    @cached_property
    def _whole(self) -> Problem:
        return flatten(self._run.problem)

    @cached_property
    def _prices(self) -> Evaluation | None:
        """Inside a block a reduced cost fixes nothing, so blocks get the LP's."""
        run = self._run
        if not run.problem.blocks:
            return run.best
        seconds = _FLAT_SHARE * run.time_left
        return run.delegate(
            "penalty", problem=self._whole, time_limit=seconds, max_iterations=_FLAT_ITERATIONS
        ).best

    def attempt(self) -> None:
        run = self._run
        if not run.proceed():
            return
        # Fixing removes only what lies at the cutoff or above, so the search is still a proof.
        lower, upper = fix_by_reduced_costs(self._whole, self._prices, run.cutoff)
        if (lower > upper).any():
            run.prove(run.cutoff, "search", self._prices.tolerances if self._prices else ())
            return
        reduction = Reduction(self._whole, lower, upper)
        if is_too_large(reduction, run.time_left / 2):
            run.note("What is left is too large for an exact search in the time left.")
            return
        run.note(f"SCIP followed, on {reduction.free.size:,} of {lower.size:,} variables.")
        found = solve_reduced(run, reduction, math.inf, report=self._take)
        self._take(found)
        if found.maybe_unbounded:
            _tell_apart(run, self._whole, reduction)
        elif not (found.finished or found.doubt):
            return
        elif found.doubt:
            run.note(f"The MIP solver's bound is not used: {found.doubt}.")
        if run.proceed():
            self._search_with_proofs()

    def _take(self, found: Search) -> None:
        run, whole = self._run, self._whole
        for solution in found.solutions:
            run.submit(solution)
        for solution in found.solutions[:1]:
            was_refused = float(whole.costs @ solution) + whole.constant < run.cutoff
            if was_refused and not whole.integer.all() and run.time_left > 0:
                _mend(run, whole, solution)
        run.prove(found.bound, "search", ["solver"])

    def _search_with_proofs(self) -> None:
        """What the solver's tolerances left open is settled with bounds that need none of them."""
        run = self._run
        run.note("Branch and bound over the LP followed.")
        Tree(run, run.nested(problem=self._whole), "simplex").search(None)


def _mend(run: Run, whole: Problem, x: FloatArray) -> None:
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
            run.prove(math.inf, "search", ["solver"])
        for solution in found.solutions:
            run.submit(solution)
    if (
        run.incumbent is not None
        and (ray := run.delegate("simplex", problem=whole).ray) is not None
    ):
        run.prove_unbounded(ray)
