"""The exact search on a model in blocks."""

import math
from contextlib import closing
from dataclasses import dataclass

from lagrelax import Driver, Problem, Run, option
from lagrelax_plugins.drivers.branch_and_bound import BranchAndBound
from lagrelax_plugins.search.branching import Branching
from lagrelax_plugins.search.completion import Completion
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.problem_kinds import tree_can_separate
from lagrelax_plugins.search.root import bound_split
from lagrelax_plugins.search.schedule import Schedule


@dataclass(frozen=True)
class BranchAndPrice(Driver):
    """A search on Lagrangian bounds that branches on switches first and knows identical blocks."""

    name = "branch-and-price"
    integer = True
    patience = None

    use_heuristics: bool = option(True, "let the heuristics take turns with the tree")

    def separates(self, problem: Problem) -> bool:
        return tree_can_separate(problem)

    def solve(self, run: Run) -> None:
        bound_split(run)
        if run.problem.is_explicit and run.bound == -math.inf and run.proceed():
            run.note("The relaxation gave no bound, so branch and bound over the LP followed.")
            BranchAndBound(root_heuristics=self.use_heuristics).solve(run)
            return
        with closing(Schedule(run, Policy())) as schedule:
            if self.use_heuristics:
                schedule.add(Completion())
                schedule.add_heuristics()
            schedule.add(Branching())
            schedule.complete()
