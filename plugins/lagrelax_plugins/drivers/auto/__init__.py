"""The default method: every search that fits takes turns in one schedule."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

from lagrelax import Driver, Heuristic, Problem, Run, option
from lagrelax_plugins.drivers.auto.decomposition import add_decomposition
from lagrelax_plugins.drivers.auto.linear import is_large_program, race_on_program
from lagrelax_plugins.drivers.auto.other_views import AsGiven, OtherSplit, Simpler, can_simplify
from lagrelax_plugins.drivers.auto.whole_diagram import WholeDiagram
from lagrelax_plugins.drivers.auto.whole_solver import WholeSolver
from lagrelax_plugins.master.warm_program import solve_from_start
from lagrelax_plugins.scenarios.stages import is_two_stage
from lagrelax_plugins.search.completion import Completion
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.problem_kinds import tree_can_separate
from lagrelax_plugins.search.schedule import Schedule


@dataclass(frozen=True)
class Auto(Driver, Policy):
    """The best integer solution and its proven gap, by whatever pays on the problem."""

    name = "auto"
    integer = True
    rows = "given"
    patience = None
    default_time_limit = 60.0

    detect: bool = option(True, "look for blocks in a whole model")
    other_splits: int = option(2, "how many more splits may have a trial", at_least=0)

    def detects(self, problem: Problem, heuristics: Sequence[Heuristic]) -> bool:
        return self.detect

    def separates(self, problem: Problem) -> bool:
        return tree_can_separate(problem)

    def solve(self, run: Run) -> None:
        limit = run.settings.time_limit
        has_limit = limit is not None and limit < math.inf
        run.note(f"The time limit is {limit:g} s." if has_limit else "There is no time limit.")
        if not run.problem.integer.any() and solve_from_start(run):
            run.details["chosen"] = "simplex from the start's basis, as no variable is integer"
            run.note(f"Chosen: {run.details['chosen']}.")
            return
        if is_large_program(run.problem):
            race_on_program(run, self)
            return
        with closing(Schedule(run, self)) as schedule:
            schedule.add(Completion())
            if run.cuts.is_asked:
                # The other searches work on problems of their own, which know nothing of the rows.
                add_decomposition(schedule, self)
                schedule.add(WholeSolver(self))
                schedule.complete()
                return
            is_simpler = can_simplify(run)
            last = schedule.add(Simpler(self)) if is_simpler else add_decomposition(schedule, self)
            schedule.add(AsGiven(self))
            schedule.add(WholeSolver(self))
            schedule.add(WholeDiagram(self))
            # The searches of scenarios are never dropped, so no other split would follow them.
            for _ in range(0 if is_two_stage(run.problem) else self.other_splits):
                last = schedule.add(OtherSplit(self), after=last)
            schedule.complete()
