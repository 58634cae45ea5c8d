"""Solves a scenario program block by block."""

from contextlib import closing
from dataclasses import dataclass

from lagrelax import Driver, InputError, Run, option
from lagrelax_plugins.scenarios.search import OnPlanes, Scenarios
from lagrelax_plugins.scenarios.stages import is_two_stage
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.schedule import Schedule

# The schedule's clock counts work, so that a run repeats. A turn has so many rounds of LPs.
_ROUNDS_PER_TURN = 10


@dataclass(frozen=True)
class DualDecomposition(Driver):
    """For blocks that only linking variables tie, such as the scenarios of a two-stage program."""

    name = "dual-decomposition"
    integer = True
    patience = None

    planes: bool = option(True, "also bound the scenarios by their LPs, which is far cheaper")

    def solve(self, run: Run) -> None:
        if not is_two_stage(run.problem):
            raise InputError(
                f"{self.name} needs two blocks or more that share variables, and no relaxed row "
                "between them; try --method auto"
            )
        policy, scenarios = Policy(turn_seconds=_ROUNDS_PER_TURN), run.shared(Scenarios)
        if self.planes:
            with closing(turns := scenarios.root_turns()):
                while run.proceed() and next(turns, True) is None:
                    pass
        with closing(schedule := Schedule(run, policy, lambda: scenarios.work)):
            schedule.add(OnPlanes(schedule))
            schedule.complete()
        scenarios.report()
        del run.details["seconds"]
