"""The oracle for 0/1 variables under a single row."""

import math
from dataclasses import dataclass

from lagrelax import Answer, Block, FloatArray, InputError, OracleFactory, Problem, option
from lagrelax_plugins.oracles.knapsack.packing import solve_knapsack
from lagrelax_plugins.oracles.knapsack.row import IntegerRow, integer_row
from lagrelax_plugins.oracles.shapes.pricing import MOST_CELLS, ShapeOracle
from lagrelax_plugins.oracles.shapes.recognition import layout_of


@dataclass(frozen=True)
class Knapsack(OracleFactory):
    """Solves a 0/1 knapsack, by dynamic programming or with OR-Tools."""

    name = "knapsack"
    follows_rows = True
    priority = 50

    most_cells: int = option(
        MOST_CELLS,
        "The largest table of the dynamic program, in bytes; OR-Tools takes over beyond it.",
        at_least=0,
        at_most=2**32,
    )

    def fits(self, problem: Problem, block: Block) -> bool:
        return _row_of(problem, block) is not None

    def build(self, problem: Problem, block: Block) -> "ShapeOracle | KnapsackOracle":
        if (row := _row_of(problem, block)) is None:
            raise InputError(
                "the knapsack oracle needs a block of 0/1 variables with one inequality, whose "
                "coefficients are whole numbers or short decimals"
            )
        plain, layout = KnapsackOracle(row, self.most_cells), layout_of(problem, block)
        return ShapeOracle(problem, block, layout, self.most_cells, plain) if layout else plain


class KnapsackOracle:
    """OR-Tools searches what the table cannot hold."""

    trusted = True

    def __init__(self, row: IntegerRow, most_cells: int) -> None:
        self._weights, self._capacity = row
        self._most_cells = most_cells

    def __call__(
        self,
        reduced_costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        time_limit: float = math.inf,
    ) -> Answer:
        x, bound = solve_knapsack(
            -reduced_costs,
            self._weights,
            self._capacity,
            lower,
            upper,
            time_limit=time_limit,
            most_cells=self._most_cells,
        )
        return Answer([] if x is None else [x], -bound)


def _row_of(problem: Problem, block: Block) -> IntegerRow | None:
    if block.implicit or block.matrix.shape[0] != 1:
        return None
    lower, upper = problem.lower[block.variables], problem.upper[block.variables]
    within_unit = (lower > -1) & (lower <= 1) & (upper >= 0) & (upper < 2)
    if not (within_unit & problem.integer[block.variables]).all():
        return None
    return integer_row(block)
