"""The oracle of each shape. The 0/1 knapsack has a folder of its own."""

from typing import ClassVar

from lagrelax import Block, InputError, OracleFactory, Problem
from lagrelax_plugins.oracles.shapes.hindrance import hindrance
from lagrelax_plugins.oracles.shapes.pricing import ShapeOracle
from lagrelax_plugins.oracles.shapes.recognition import layout_of

# So many rows are left out in turn, to tell which one hinders a shape.
_TRIES = 20


class _OfShape(OracleFactory):
    follows_rows = True
    # That of `mip`, so that any plugin that outranks the general oracles outranks these too.
    priority = 10
    needs: ClassVar[str]

    def fits(self, problem: Problem, block: Block) -> bool:
        layout = layout_of(problem, block)
        return layout is not None and layout.kind == self.name

    def build(self, problem: Problem, block: Block) -> ShapeOracle:
        layout = layout_of(problem, block)
        if layout is None or layout.kind != self.name:
            raise InputError(f"the {self.name} oracle needs {self.needs}")
        return ShapeOracle(problem, block, layout)


class Switch(_OfShape):
    """One 0/1 variable that turns the others on or off, around any other shape."""

    name = "switch"
    needs = "a 0/1 variable that can force the others to zero, around a shape that a kernel solves"

    def obstacle(self, problem: Problem, block: Block) -> str | None:
        """This one speaks for all the shapes."""
        is_near = block.matrix.rows.size and layout_of(problem, block) is None
        return hindrance(problem, block, layout_of, _TRIES) if is_near else None


class Cardinality(_OfShape):
    """Bounded variables, with limits on how many may be chosen."""

    name = "cardinality"
    needs = "bounded variables under one row whose coefficients have the same size"


class BoundedKnapsack(_OfShape):
    """One row over bounded variables, which are all integer or all continuous."""

    name = "bounded-knapsack"
    needs = "one inequality over bounded integer variables, or one row over continuous ones"


class LotSizing(_OfShape):
    """A stock balance over periods, with set-ups, by the method of Wagner and Whitin."""

    name = "lot-sizing"
    needs = "equations that stocks link into a chain, and no other rows but those of set-ups"


class StableSet(_OfShape):
    """0/1 variables with conflicts, as a stable set of the greatest weight."""

    name = "stable-set"
    needs = "0/1 variables, and rows that each allow at most one of their variables"


SHAPES: list[type[OracleFactory]] = [Switch, Cardinality, BoundedKnapsack, LotSizing, StableSet]
