"""Branch and bound over any relaxation."""

from contextlib import closing
from dataclasses import dataclass
from itertools import islice

import numpy as np

from lagrelax import Driver, Problem, Run, flatten, option
from lagrelax_plugins.oracles.abilities import are_cheap
from lagrelax_plugins.search.branching import search_by
from lagrelax_plugins.search.completion import Completion
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.problem_kinds import tree_can_separate
from lagrelax_plugins.search.schedule import Schedule
from lagrelax_plugins.search.view import View

# Enough for each heuristic to try a few times, before the tree has all the time.
_HEURISTIC_TURNS = 20
# A first-order method's last digits are not worth more iterations, or more of the time.
_ROOT_ITERATIONS, _ROOT_SHARE = 5000, 0.3


@dataclass(frozen=True)
class BranchAndBound(Driver):
    """Best-bound search with dives, over the LP or a Lagrangian relaxation."""

    name = "branch-and-bound"
    integer = True
    rows = "given"
    patience = None

    relaxation: str | None = option(
        None, "the nodes' method; by default simplex, or penalty where blocks give more"
    )
    root_heuristics: bool = option(True, "run the heuristics at the root")

    def separates(self, problem: Problem) -> bool:
        return self.relaxation is None and tree_can_separate(problem)

    def solve(self, run: Run) -> None:
        method = self.relaxation or ("simplex" if _lp_is_as_strong(run) else "penalty")
        base = run
        if method in ("simplex", "tableau") and run.problem.blocks:
            base = run.nested(problem=flatten(run.problem))
        base.lagrangian.require("branching", f"the method {self.name!r}")
        seconds = run.time_left * (1.0 if method in ("simplex", "tableau") else _ROOT_SHARE)
        root = base.delegate(method, max_iterations=_ROOT_ITERATIONS, time_limit=seconds)
        run.prove(root.bound, "search", root.tolerances)
        if root.point is not None and root.status != "infeasible":
            run.offer(run.lagrangian.point(root.point.x, root.point.shares))
        if self.root_heuristics:
            with closing(Schedule(run, Policy())) as schedule:
                schedule.add(Completion())
                schedule.add_heuristics()
                for _ in islice(schedule.turns(), _HEURISTIC_TURNS):
                    pass
        search_by(View(run, base), method)


def _lp_is_as_strong(run: Run) -> bool:
    """Blocks add nothing to the LP if they are continuous or if the LP has no bound at all."""
    problem = run.problem
    if not problem.blocks or not problem.is_explicit or are_cheap(run.lagrangian):
        return not problem.blocks
    if not any(problem.integer[block.variables].any() for block in problem.blocks):
        return True
    if np.isfinite(problem.lower).all() and np.isfinite(problem.upper).all():
        return False
    seconds = _ROOT_SHARE * run.time_left
    linear = run.delegate("simplex", problem=flatten(problem), time_limit=seconds)
    return linear.status in ("infeasible", "unbounded")
