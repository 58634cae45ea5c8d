"""Solutions of generalized assignment."""

from collections.abc import Iterator

from lagrelax import FloatArray, Heuristic, Problem, Run
from lagrelax_plugins.families.gap import GeneralizedAssignment
from lagrelax_plugins.heuristics.moves import Moves
from lagrelax_plugins.search.pick_one import tables_of


class Assignment(Heuristic):
    """What `moves` does, for the family of generalized assignment."""

    name = "assignment"
    priority = 10
    worth = 30.0

    def fits(self, problem: Problem) -> bool:
        is_family = isinstance(problem.structure, GeneralizedAssignment)
        return is_family and tables_of(problem) is not None

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        return Moves().search(run)
