"""A linear program that is kept between solves, on HiGHS.

Unlike OR-Tools' interfaces, highspy takes columns, costs and bounds in bulk, and starts from the
last basis. The solver sees the model scaled; all that goes in or out is in the caller's units.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, Matrix, Problem
from lagrelax_kernels.columns import Columns
from lagrelax_plugins.solvers.equilibration import Scales, natural_scales
from lagrelax_plugins.solvers.linear import typical
from lagrelax_plugins.solvers.loading import load
from lagrelax_plugins.solvers.program import spelled_out
from lagrelax_plugins.solvers.waiting import wait_for

Pair: TypeAlias = tuple[FloatArray, FloatArray]
Ending: TypeAlias = Literal["optimal", "infeasible", "unbounded", "limit", "failed"]

ENDINGS: dict[str, Ending] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
    "kTimeLimit": "limit",
    "kIterationLimit": "limit",
    "kSolutionLimit": "limit",
    "kInterrupt": "limit",
}
SILENT: dict[str, object] = {"output_flag": False, "small_matrix_value": 1e-12}
_DUAL, _PRIMAL, _DEVEX = 1, 4, 1
_NO_LIMIT = 2**31 - 1
# Pivots times entries: about a tenth of a second. A longer solve goes on in a thread.
_INLINE_WORK = 30_000_000
# HiGHS takes larger numbers as infinite, or refuses them.
_LARGEST = 1e14


class Basic(NamedTuple):
    """Where a solve ended. Only an optimal one is feasible."""

    x: FloatArray
    duals: FloatArray


def model_arguments(
    matrix: Columns, costs: FloatArray, bounds: Pair, sides: Pair, integer: BoolArray | None = None
) -> tuple[Any, ...]:
    """What ``passModel`` takes for this minimisation."""
    kinds = np.zeros(costs.size, np.int32) if integer is None else integer.astype(np.int32)
    starts, rows, values = matrix.compressed()
    return (
        *(costs.size, matrix.row_count, rows.size, 1, 1, 0.0),
        *map(_within_reach, (costs, *bounds, *sides)),
        *(starts[:-1].astype(np.int32), rows, values, kinds),
    )


def new_highs(matrix: Matrix, costs: FloatArray, bounds: Pair, sides: Pair) -> Any:
    """A silent solver that holds this LP, or None if it refuses the data."""
    highs = load("highspy._core")._Highs()
    for option, value in SILENT.items():
        highs.setOptionValue(option, value)
    status = highs.passModel(*model_arguments(spelled_out(matrix), costs, bounds, sides))
    return None if status.name == "kError" else highs


def run_highs(highs: Any) -> Ending:
    """HiGHS keeps one pool for each calling thread, whose size would bind the user's own runs."""
    has_pool = highs.getThreadSchedulerNumThreads() > 0
    highs.setOptionValue("threads", 0 if has_pool else 1)
    try:
        highs.run()
    finally:
        if not has_pool:
            highs.resetThreadScheduler(True)
    return ENDINGS.get(highs.getModelStatus().name, "failed")


class KeptProgram:
    """Minimises. `cost_unit` is the size, after scaling, of the costs that matter."""

    def __init__(
        self,
        matrix: Matrix,
        costs: FloatArray,
        bounds: Pair,
        sides: Pair,
        scales: Scales,
        cost_unit: float,
    ) -> None:
        self._rows, self._columns = scales
        self._unit = 2.0 ** math.frexp(cost_unit)[1]
        self._entries = matrix.rows.size
        self._highs = new_highs(
            scales.applied_to(matrix),
            costs * scales.columns / self._unit,
            (bounds[0] / scales.columns, bounds[1] / scales.columns),
            (sides[0] * scales.rows, sides[1] * scales.rows),
        )
        self._set("primal_feasibility_tolerance", 1e-8)
        self._set("dual_feasibility_tolerance", 1e-8)
        self.pivots = 0

    @classmethod
    def of(cls, problem: Problem, scales: Scales | None = None) -> "KeptProgram":
        """The LP of a problem without blocks, by default in the units that its data suggest."""
        data = (
            problem.matrix,
            problem.costs,
            (problem.lower, problem.upper),
            (problem.row_lower, problem.row_upper),
        )
        scales = scales or natural_scales(*data)
        return cls(*data, scales, typical(problem.costs * scales.columns))

    def set_costs(
        self, columns: IndexArray, costs: FloatArray, cost_unit: float | None = None
    ) -> None:
        """A new unit needs the costs of all columns."""
        if cost_unit is not None:
            self._unit = 2.0 ** math.frexp(cost_unit)[1]
        scaled = _within_reach(costs * self._columns[columns] / self._unit)
        self._change("changeColsCost", columns.size, columns, scaled)

    def set_bounds(self, columns: IndexArray, lower: FloatArray, upper: FloatArray) -> None:
        limits = (_within_reach(each / self._columns[columns]) for each in (lower, upper))
        self._change("changeColsBounds", columns.size, columns, *limits)

    def set_sides(self, rows: IndexArray, lower: FloatArray, upper: FloatArray) -> None:
        limits = (_within_reach(each * self._rows[rows]) for each in (lower, upper))
        self._change("changeRowsBounds", rows.size, rows, *limits)

    def add_columns(
        self, matrix: Matrix, costs: FloatArray, bounds: Pair, units: FloatArray
    ) -> None:
        values = matrix.entry_values() * self._rows[matrix.rows] * np.repeat(units, matrix.lengths)
        scaled = costs * units / self._unit, bounds[0] / units, bounds[1] / units
        numbers = map(_within_reach, scaled)
        entries = values.size, matrix.starts[:-1], matrix.rows, values
        self._change("addCols", costs.size, *numbers, *entries)
        self._columns = np.append(self._columns, units)
        self._entries += values.size

    def add_rows(self, table: FloatArray, sides: Pair, scales: FloatArray) -> None:
        rows, columns = np.nonzero(table)
        values = table[rows, columns] * scales[rows] * self._columns[columns]
        limits = (_within_reach(each * scales) for each in sides)
        starts = np.searchsorted(rows, np.arange(scales.size))
        self._change("addRows", scales.size, *limits, values.size, starts, columns, values)
        self._rows = np.append(self._rows, scales)
        self._entries += values.size

    def keep_rows(self, kept: BoolArray) -> None:
        self._change("deleteRows", int((~kept).sum()), np.flatnonzero(~kept))
        self._entries = int(self._entries * kept.mean())
        self._rows = self._rows[kept]

    def keep_columns(self, kept: BoolArray) -> None:
        self._change("deleteCols", int((~kept).sum()), np.flatnonzero(~kept))
        self._entries = int(self._entries * kept.mean())
        self._columns = self._columns[kept]

    def solve(
        self,
        time_left: float = math.inf,
        stopped: Callable[[], bool] = bool,
        *,
        primal: bool = False,
        presolve: bool = False,
        most_pivots: int = _NO_LIMIT,
    ) -> Ending:
        if self._highs is None:
            return "failed"
        highs = self._highs
        self._set("simplex_strategy", _PRIMAL if primal else _DUAL)
        self._set("presolve", "on" if presolve else "off")
        self._set("time_limit", highs.getRunTime() + time_left)
        inline = 0 if presolve else _INLINE_WORK // (self._entries + 20 * self._rows.size + 1)
        ending = self._pivot(highs, min(inline, most_pivots)) if inline else "limit"
        if ending != "limit" or inline >= most_pivots or stopped():
            return ending
        is_over = False

        def poll(kind: int, message: str, output: Any, request: Any, data: object) -> None:
            request.user_interrupt = is_over

        def cancel() -> None:
            nonlocal is_over
            is_over = True

        interrupts = load("highspy._core").cb.HighsCallbackType.kCallbackSimplexInterrupt
        highs.setCallback(poll, None)
        highs.startCallback(interrupts)
        outcome = wait_for(lambda: self._pivot(highs, most_pivots - inline), stopped, cancel)
        if outcome is None:
            # The solve that is still running owns the model.
            self._highs = None
            return "failed"
        highs.stopCallback(interrupts)
        return outcome

    def answer(self) -> Basic | None:
        solution = self._highs and self._highs.getSolution()
        if not (solution and solution.value_valid and solution.dual_valid):
            return None
        x, duals = (
            np.fromiter(numbers, np.float64, scales.size) * scales
            for numbers, scales in (
                (solution.col_value, self._columns),
                (solution.row_dual, self._rows),
            )
        )
        return Basic(x, duals * self._unit) if math.isfinite(x.sum() + duals.sum()) else None

    @property
    def objective(self) -> float:
        """Where the last solve ended."""
        return self._unit * float(self._highs.getObjectiveValue()) if self._highs else math.inf

    def ray(self) -> FloatArray | None:
        """After an infeasible solve, multipliers that may prove it."""
        _, exists, ray = self._highs.getDualRay()
        return np.asarray(ray * self._rows) if exists else None

    def basis(self) -> BoolArray | None:
        """Which columns, and then which rows, are in it."""
        if self._highs is None or not self._highs.getBasis().valid:
            return None
        members = np.asarray(self._highs.getBasicVariables()[1])
        places = np.where(members < 0, self._columns.size - 1 - members, members)
        return np.bincount(places, minlength=self._columns.size + self._rows.size) > 0

    def set_basis(self, is_basic: BoolArray, is_high: BoolArray) -> None:
        """For the columns and then the rows. HiGHS mends a basis that is singular or too small."""
        core = load("highspy._core")
        kinds, basis = core.HighsBasisStatus, core.HighsBasis()
        table = np.array([kinds.kLower, kinds.kUpper, kinds.kBasic], object)
        statuses = table[np.where(is_basic, 2, is_high)].tolist()
        basis.col_status = statuses[: self._columns.size]
        basis.row_status = statuses[self._columns.size :]
        basis.alien = True
        # Exact edge weights would cost a solve for each row, which is more than the pivots left.
        self._set("simplex_dual_edge_weight_strategy", _DEVEX)
        self._change("setBasis", basis)

    def cross_over(
        self, optimum: tuple[FloatArray, ...], time_left: float, stopped: Callable[[], bool]
    ) -> bool:
        """Whether it has found the basis of these values, reduced costs, duals and activities."""
        x, slopes, y, activity = optimum
        if (highs := self._highs) is None:
            return False
        start = load("highspy._core").HighsSolution()
        start.col_value, start.col_dual = x / self._columns, slopes * self._columns / self._unit
        start.row_value, start.row_dual = activity * self._rows, y / self._rows / self._unit
        start.value_valid = start.dual_valid = True
        self._set("time_limit", highs.getRunTime() + time_left)
        self._set("simplex_dual_edge_weight_strategy", _DEVEX)
        status = wait_for(lambda: highs.crossover(start), stopped)
        return status is not None and status.name != "kError" and highs.getBasis().valid

    def forget_basis(self) -> None:
        self._change("clearSolver")

    def _pivot(self, highs: Any, limit: int) -> Ending:
        highs.setOptionValue("simplex_iteration_limit", limit)
        ending = run_highs(highs)
        self.pivots += max(0, highs.getInfoValue("simplex_iteration_count")[1])
        return ending

    def _set(self, option: str, value: object) -> None:
        if self._highs is not None:
            self._highs.setOptionValue(option, value)

    def _change(self, method: str, *arguments: object) -> None:
        """After a change that HiGHS refuses, the model is no longer the caller's."""
        if self._highs is not None and getattr(self._highs, method)(*arguments).name == "kError":
            self._highs = None


def _within_reach(numbers: FloatArray) -> FloatArray:
    return np.where(np.isinf(numbers), numbers, numbers.clip(-_LARGEST, _LARGEST))
