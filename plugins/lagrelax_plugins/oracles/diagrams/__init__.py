"""Blocks of any rows as decision diagrams."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from lagrelax import Block, InputError, OracleFactory, Problem, option
from lagrelax_plugins.oracles.diagrams.allowance import Allowance
from lagrelax_plugins.oracles.diagrams.whole_form import UnfitError
from lagrelax_plugins.oracles.shapes.hindrance import hindrance
from lagrelax_plugins.oracles.shapes.layout import Layout
from lagrelax_plugins.oracles.shapes.pricing import ShapeOracle

# So many rows are left out in turn, to tell which one hinders a diagram.
_TRIES = 3

_allowances: WeakKeyDictionary[Problem, dict["Diagram", Allowance]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Diagram(OracleFactory):
    """Compiles a block's rows into a decision diagram, in which pricing is a shortest path."""

    name = "diagram"
    follows_rows = is_slow_to_build = True
    priority = 10

    megabytes: int = option(
        400, "the most memory for compiling a block, and for all diagrams", at_least=1, at_most=8000
    )
    effort: float = option(
        1.0, "scales the work that is spent on blocks which name no oracle", at_least=0
    )

    def fits(self, problem: Problem, block: Block) -> bool:
        return _is_plain(problem, block) and self._layout(problem, block) is not None

    def obstacle(self, problem: Problem, block: Block) -> str | None:
        if not _is_plain(problem, block):
            return None
        if not isinstance(found := self._allowance(problem).layout(problem, block), UnfitError):
            return None
        rows = hindrance(
            problem, block, lambda given, rest: self._layout(given.replace(), rest), _TRIES
        )
        return f"no diagram: {found.about(problem, block)}" + f"; {rows}" * bool(rows)

    def build(self, problem: Problem, block: Block) -> ShapeOracle:
        if block.implicit or not block.variables.size:
            raise InputError("the diagram oracle needs a block that lists its variables")
        found = self._allowance(problem).layout(problem, block, is_named=True)
        if isinstance(found, UnfitError):
            raise InputError(
                f"the diagram oracle cannot take a block: {found.about(problem, block)}"
            )
        return ShapeOracle(problem, block, found)

    def _layout(self, problem: Problem, block: Block) -> Layout | None:
        found = self._allowance(problem).layout(problem, block)
        return found if isinstance(found, Layout) else None

    def _allowance(self, problem: Problem) -> Allowance:
        own = _allowances.setdefault(problem, {})
        return own.get(self) or own.setdefault(self, Allowance(self.effort, self.megabytes * 10**6))


def _is_plain(problem: Problem, block: Block) -> bool:
    """The methods for scenarios keep each block's LP, and price its copies of shared variables."""
    has_integers = bool(block.matrix.rows.size and problem.integer[block.variables].any())
    return problem.ties is None and has_integers
