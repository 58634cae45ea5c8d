"""Column generation on a simplex master, from the multipliers of a first-order method."""

from collections.abc import Iterator
from dataclasses import dataclass

from lagrelax import Driver, Run, option
from lagrelax_plugins.master.program import Vertex
from lagrelax_plugins.search.root import generate
from lagrelax_plugins.search.view import View


@dataclass(frozen=True)
class ColumnGeneration(Driver):
    """A simplex master with smoothed duals: the exact bound, and a point of few columns."""

    name = "column-generation"
    default_gap = 1e-6
    default_feasibility = 1e-6
    patience = 1000

    first_order: int | None = option(
        None, "iterations of volume to start with; by default from the oracles' cost", at_least=0
    )
    columns: int = option(5, "columns in a round for a block with copies", at_least=1)

    def solve(self, run: Run) -> None:
        for _ in self.start(run) or ():
            pass

    def start(self, run: Run, *, is_near: bool = False) -> Iterator[Vertex] | None:
        """The rounds, or None if the run is over already. `is_near` says that its start is good."""
        return generate(run, View.folded(run), self.first_order, self.columns, is_near=is_near)
