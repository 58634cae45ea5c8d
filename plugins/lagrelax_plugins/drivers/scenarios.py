"""Solves a two-stage program scenario by scenario."""

from contextlib import closing
from dataclasses import dataclass

from lagrelax import Driver, InputError, Run, option
from lagrelax_plugins.scenarios.search import ScenarioSearch
from lagrelax_plugins.scenarios.stages import is_two_stage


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
        with closing(ScenarioSearch(run, self.planes)) as search:
            turns = search.turns()
            while run.proceed() and next(turns, True) is None:
                pass
