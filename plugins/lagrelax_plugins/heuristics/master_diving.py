"""Heuristics on the columns that a master has generated. They need no ability from the oracles."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, repeat

from lagrelax import Heuristic, Point, Problem, Run, option
from lagrelax_plugins.search.choice import Choice
from lagrelax_plugins.search.column_dive import ColumnDive
from lagrelax_plugins.search.problem_kinds import has_whole_columns
from lagrelax_plugins.search.view import view_of

# Later dives add up to this much to a column's nearness to a whole number, so that they differ.
_NOISE = 0.3
# The first MIP has this long. Each later one waits for this many times the columns, and the time.
_MIP_SECONDS, _GROWTH = 0.5, 1.5
# More columns than this many masters hold would slow the MIP more than they help.
_MASTERS_IN_MIP = 3


@dataclass(frozen=True)
class MasterDiving(Heuristic):
    """Takes the columns that are nearest to whole numbers, prices again, and repeats."""

    name = "master-diving"
    worth = 8.0
    tentative = True

    discrepancies: int = option(3, "how often a dive may pass over its first choice", at_least=0)
    depth: int = option(2, "up to which depth it may do so", at_least=0)

    def fits(self, problem: Problem) -> bool:
        return has_whole_columns(problem)

    def search(self, run: Run) -> Iterator[Point | None]:
        if (view := view_of(run)).has_master:
            dive = ColumnDive(view, self.discrepancies, self.depth)
            for noise in chain([0.0], repeat(_NOISE)):
                yield from dive.descend(noise)
                yield None


class ColumnMip(Heuristic):
    """Chooses among all columns that have been generated, with a MIP solver."""

    name = "column-mip"
    tentative = True

    def fits(self, problem: Problem) -> bool:
        return has_whole_columns(problem)

    def search(self, run: Run) -> Iterator[Point | None]:
        view, known, seconds = view_of(run), 0, _MIP_SECONDS
        while view.has_master:
            while view.pool.size <= _GROWTH * known:
                yield None
            choice, known = Choice(view, _MASTERS_IN_MIP * view.master.capacity), view.pool.size
            yield from choice.search(choice.problem, seconds)
            seconds *= _GROWTH
