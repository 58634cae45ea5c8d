"""Oracles for a block with any rows, on LP and MIP solvers."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, cast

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
    solve,
)
from lagrelax_plugins.oracles.scaled_block import ScaledBlock
from lagrelax_plugins.oracles.shapes.recognition import layout_of, switch_of
from lagrelax_plugins.oracles.small_tree import MOST_ROWS, Found, SmallTree
from lagrelax_plugins.solvers.mathopt import Engine, Model, Outcome

# The share of a value's terms that a solver's tolerances leave in doubt.
_VALUE_DOUBT = 1e-9
# A stand-in for a missing bound, relative to the block's largest finite side or bound.
_FAR = 1e3
_MOST_NODES = 200
# In entries visited, for a scenario that is given no time: about a hundredth of a second.
_HURRIED_WORK = 4e6


class Lp(OracleFactory):
    """A linear program that starts from its last basis. It ignores integrality."""

    name = "lp"
    follows_rows = True
    priority = 20

    def fits(self, problem: Problem, block: Block) -> bool:
        is_linear = not block.implicit and not problem.integer[block.variables].any()
        return is_linear and layout_of(problem, block) is None

    def build(self, problem: Problem, block: Block) -> "SolverOracle":
        return SolverOracle(block, np.zeros(block.variables.size, bool), "glop", problem=problem)


@dataclass(frozen=True)
class Mip(OracleFactory):
    """A mixed-integer program. Its bound is the solver's dual bound, also after an early stop."""

    name = "mip"
    follows_rows = True
    priority = 10

    solver: Literal["scip", "highs"] = option("scip", "the MIP solver")
    mip_gap: float = option(
        0.0, "the relative gap at which one block's call stops; the run's is 'gap'", at_least=0
    )
    mip_seconds: float | None = option(None, "the time limit of one call", above=0)
    mip_kernel: bool = option(True, "try lagrelax's own search on a small block first")

    def fits(self, problem: Problem, block: Block) -> bool:
        return not block.implicit

    def build(self, problem: Problem, block: Block) -> "SolverOracle":
        integer = problem.integer[block.variables]
        limits = self.mip_gap, self.mip_seconds or math.inf
        if not self.mip_kernel:
            engine: Engine = self.solver if integer.any() else "glop"
            return SolverOracle(block, integer, engine, *limits, uses_kernel=False)
        return SolverOracle(
            block, integer, self.solver, *limits, switch_of(problem, block), problem
        )


def general_oracle(block: Block, integer: BoolArray) -> "SolverOracle":
    return SolverOracle(block, integer, "scip" if integer.any() else "glop")


class SolverOracle:
    """Tries a short search on a kept LP, and then OR-Tools. Both models are built only once."""

    trusted = True
    uses_tolerances = True

    def __init__(
        self,
        block: Block,
        integer: BoolArray,
        engine: Engine,
        gap: float = 0.0,
        seconds: float = math.inf,
        switch: int | None = None,
        problem: Problem | None = None,
        *,
        uses_kernel: bool = True,
    ) -> None:
        if block.implicit:
            raise InputError("the lp and mip oracles need a block with variables")
        self._block = block
        self._is_small = (
            uses_kernel and block.matrix.rows.size and block.row_lower.size <= MOST_ROWS
        )
        self._rows = block.matrix, block.row_lower, block.row_upper
        self._integer, self._engine, self._gap, self._seconds = integer, engine, gap, seconds
        self._models: dict[bool, Model] = {}
        self._last: FloatArray | None = None
        self._switch, self._tree = switch, cast(SmallTree | None, None)
        self._lock = threading.Lock()
        self._scaled = self._widest = None
        # Any other block takes its units from its first prices, which may dwarf its costs.
        if problem is not None and problem.ties is not None:
            self._scaled = ScaledBlock.shared(problem, block, integer)
            self._widest = self._scaled.bounds_of(problem, block)
        self.shape = "a linear program" if not integer.any() else "an integer program"
        if switch is not None:
            self.shape = (
                f"a switch around {'an integer' if integer.sum() > 1 else 'a linear'} program"
            )

    def __call__(
        self,
        reduced_costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        budget: Budget | None = None,
        time_limit: float = math.inf,
        abandoned: Callable[[], bool] = bool,
    ) -> Answer:
        ends, found = time.monotonic() + time_limit, Found([], -math.inf, False)
        if self._is_small and (budget is None or budget.limit == math.inf):
            with self._lock:
                self._tree = self._tree or SmallTree(
                    *(self._block, self._integer, reduced_costs, self._widest or (lower, upper)),
                    self._switch,
                    scaled=self._scaled,
                )
                work = _HURRIED_WORK if time_limit <= 0 and self._scaled else None
                found = self._tree.search(
                    reduced_costs,
                    lower,
                    upper,
                    self._gap,
                    work=work,
                    stopped=lambda: abandoned() or (not work and time.monotonic() > ends),
                )
        if found.is_finished or (time_limit <= 0 and found.points):
            return Answer(found.points, found.bound)
        answer = self._by_solver(reduced_costs, lower, upper, budget, ends, abandoned)
        if answer.bound == math.inf and not found.points:
            return answer
        points = [*(np.asarray(x, np.float64) for x in answer.points), *found.points]
        points.sort(key=lambda x: float(reduced_costs @ x))
        bound = found.bound if answer.bound == math.inf else max(answer.bound or 0.0, found.bound)
        if points:
            bound = min(bound, float(reduced_costs @ points[0]))
        return Answer(points, bound, answer.unbounded)

    def _by_solver(
        self,
        reduced_costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        budget: Budget | None,
        ends: float,
        abandoned: Callable[[], bool],
    ) -> Answer:
        model, time_limit = self._model(budget), ends - time.monotonic()

        def ask(costs: FloatArray, low: FloatArray, high: FloatArray, seconds: float) -> Outcome:
            return model.solve(
                self._engine,
                costs,
                low,
                high,
                time_limit=seconds,
                gap=self._gap,
                most_points=3,
                stopped=lambda: abandoned() or time.monotonic() > ends,
            )

        def whole(points: list[FloatArray]) -> list[FloatArray]:
            return [np.clip(np.where(self._integer, np.rint(x), x), lower, upper) for x in points]

        outcome = ask(reduced_costs, lower, upper, min(time_limit, self._seconds))
        if outcome.ending == "infeasible":
            return Answer([], bound=math.inf)
        points, bound, unbounded = whole(outcome.points), outcome.bound, None
        is_broken = bool(points) and not model.admits(points[0])
        points = [x for x in points if model.admits(x)]
        if is_broken or outcome.ending == "failed" or not model.is_believed:
            seconds = min(ends - time.monotonic(), self._seconds)
            found, proven = self._with_proofs(
                reduced_costs, lower, upper, budget, seconds, abandoned
            )
            points, bound = found or points, max(bound, proven)
            if bound == math.inf:
                return Answer([], bound=math.inf)
        if not points and outcome.ending == "limit" and self._still_fits(lower, upper, budget):
            points = [np.asarray(self._last)]
        if not points:
            # Finding any point settles whether the block is empty.
            any_point = ask(0 * reduced_costs, lower, upper, ends - time.monotonic())
            if not (points := any_point.points):
                return Answer([], bound=math.inf if any_point.ending == "infeasible" else -math.inf)
        if outcome.ending == "doubtful" and bound == -math.inf:
            low, high = self._far_bounds(points[0], lower, upper)
            points = ask(reduced_costs, low, high, ends - time.monotonic()).points or points
            endless = np.isinf(np.where(points[0] < 0, lower, upper))
            unbounded = int((np.abs(points[0]) * endless).argmax())
        points = whole(points)
        if budget is None:
            self._last = points[0]
        doubt = _VALUE_DOUBT * float(np.abs(reduced_costs) @ np.abs(points[0]))
        return Answer(points, min(bound, float(reduced_costs @ points[0])) - doubt, unbounded)

    def _with_proofs(
        self,
        costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        budget: Budget | None,
        seconds: float,
        abandoned: Callable[[], bool],
    ) -> tuple[list[FloatArray], float]:
        """Where the solver cannot be believed, our own search gives the point and the bound."""
        matrix, least, most = self._rows
        if budget is not None and budget.limit < math.inf:
            matrix = matrix.above(Matrix.of([budget.costs]))
            least, most = np.append(least, -np.inf), np.append(most, budget.limit)
        block = Problem(costs, matrix, least, most, lower=lower, upper=upper, integer=self._integer)
        result = solve(
            block,
            "branch-and-bound",
            time_limit=max(seconds, 0.0),
            max_iterations=_MOST_NODES,
            callback=lambda _: abandoned(),
            root_heuristics=False,
        )
        if result.status == "infeasible":
            return [], math.inf
        points = [np.asarray(result.incumbent.x)] if result.incumbent else []
        return points, -math.inf if result.bound is None else result.bound

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_models": {}, "_lock": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=threading.Lock())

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
