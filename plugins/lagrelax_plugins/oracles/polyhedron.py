"""Oracles for a block with any rows, on OR-Tools' LP and MIP solvers."""

import math
import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lagrelax import (
    Answer,
    Block,
    BoolArray,
    Budget,
    FloatArray,
    InputError,
    Matrix,
    OracleFactory,
    Problem,
    option,
)
from lagrelax_plugins.solvers.mathopt import Engine, Model, Outcome

# What a solver's tolerances leave in doubt: a share of the value's terms, and a share of the
# largest price for each unit that a variable can move.
_VALUE_DOUBT = 1e-9
_PRICE_DOUBT = 1e-12
# A stand-in for a missing bound, relative to the block's largest finite side or bound.
_FAR = 1e3


class Lp(OracleFactory):
    """A linear program, on GLOP. It ignores integrality."""

    name = "lp"
    follows_rows = True
    priority = 20

    def fits(self, problem: Problem, block: Block) -> bool:
        return not block.implicit and not problem.integer[block.variables].any()

    def build(self, problem: Problem, block: Block) -> "SolverOracle":
        return SolverOracle(block, np.zeros(block.variables.size, dtype=bool), "glop")


@dataclass(frozen=True)
class Mip(OracleFactory):
    """A mixed-integer program. Its bound is the solver's dual bound, also after an early stop."""

    name = "mip"
    follows_rows = True
    priority = 10

    solver: Literal["scip", "highs"] = option("scip", "the MIP solver")
    mip_gap: float = option(0.0, "the relative gap at which one call stops", at_least=0)
    mip_seconds: float | None = option(None, "the time limit of one call", above=0)

    def fits(self, problem: Problem, block: Block) -> bool:
        return not block.implicit

    def build(self, problem: Problem, block: Block) -> "SolverOracle":
        integer = problem.integer[block.variables]
        return SolverOracle(block, integer, self.solver, self.mip_gap, self.mip_seconds or math.inf)


class SolverOracle:
    """Builds the model once, and changes only its objective and bounds."""

    trusted = True

    def __init__(
        self,
        block: Block,
        integer: BoolArray,
        engine: Engine,
        gap: float = 0.0,
        seconds: float = math.inf,
    ) -> None:
        if block.implicit:
            raise InputError("the lp and mip oracles need a block with variables")
        self._rows = block.matrix, block.row_lower, block.row_upper
        self._integer, self._engine, self._gap, self._seconds = integer, engine, gap, seconds
        self._models: dict[bool, Model] = {}
        self._last: FloatArray | None = None

    def __call__(
        self,
        reduced_costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        budget: Budget | None = None,
        time_limit: float = math.inf,
    ) -> Answer:
        model, ends = self._model(budget), time.monotonic() + time_limit

        def solve(costs: FloatArray, low: FloatArray, high: FloatArray, seconds: float) -> Outcome:
            return model.solve(
                self._engine, costs, low, high, time_limit=seconds, gap=self._gap, most_points=3
            )

        outcome = solve(reduced_costs, lower, upper, min(time_limit, self._seconds))
        points, bound, unbounded = outcome.points, outcome.bound, None
        if not points and outcome.ending == "limit" and self._still_fits(lower, upper, budget):
            points = [np.asarray(self._last)]
        if not points:
            # Finding any point settles whether the block is empty.
            any_point = solve(0 * reduced_costs, lower, upper, ends - time.monotonic())
            if not (points := any_point.points):
                return Answer([], bound=math.inf if any_point.ending == "infeasible" else -math.inf)
        if outcome.ending == "doubtful":
            low, high = self._far_bounds(points[0], lower, upper)
            points = solve(reduced_costs, low, high, ends - time.monotonic()).points or points
            endless = np.isinf(np.where(points[0] < 0, lower, upper))
            unbounded = int((np.abs(points[0]) * endless).argmax())
        points = [np.clip(np.where(self._integer, np.rint(x), x), lower, upper) for x in points]
        if budget is None:
            self._last = points[0]
        sizes, prices = np.abs(points[0]), np.abs(reduced_costs)
        reach = np.minimum(upper - lower, _FAR * np.maximum(sizes, 1.0))
        doubt = _VALUE_DOUBT * float(prices @ sizes) + _PRICE_DOUBT * float(
            prices.max() * reach.sum()
        )
        return Answer(points, min(bound, float(reduced_costs @ points[0])) - doubt, unbounded)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_models": {}}

    def _still_fits(self, lower: FloatArray, upper: FloatArray, budget: Budget | None) -> bool:
        last = self._last
        return (
            last is not None and budget is None and bool(((lower <= last) & (last <= upper)).all())
        )

    def _far_bounds(
        self, point: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        sizes = np.abs(np.concatenate([point, lower, upper, *self._rows[1:]]))
        far = math.ceil(_FAR * (float(sizes[np.isfinite(sizes)].max()) or 1.0))
        return np.maximum(lower, -far), np.minimum(upper, far)

    def _model(self, budget: Budget | None) -> Model:
        matrix, lower, upper = self._rows
        if budget is None or budget.limit == math.inf:
            if False not in self._models:
                self._models[False] = Model(matrix, lower, upper, self._integer)
            return self._models[False]
        scale = float(np.abs(budget.costs).max(initial=0.0)) or 1.0
        if True not in self._models:
            with_budget = matrix.above(Matrix.of([budget.costs / scale]))
            sides = np.append(lower, -np.inf), np.append(upper, np.inf)
            self._models[True] = Model(with_budget, *sides, self._integer)
        self._models[True].set_row_upper(lower.size, budget.limit / scale)
        return self._models[True]
