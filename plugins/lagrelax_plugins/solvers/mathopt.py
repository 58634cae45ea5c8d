"""GLOP, SCIP and HiGHS through MathOpt, the one interface that reports their bounds rightly.

The model stays a protocol buffer, since MathOpt's Python classes build one entry at a time. The
solver sees it scaled; all that goes in or out here is in the caller's units.
"""

import copy
import math
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from lagrelax import BoolArray, FloatArray, Matrix
from lagrelax_plugins.solvers.equilibration import (
    WIDEST_RANGE,
    Scales,
    balanced,
    natural_scales,
    widest_range,
)
from lagrelax_plugins.solvers.far_limits import far_limits
from lagrelax_plugins.solvers.loading import load
from lagrelax_plugins.solvers.native import Call, CallInChild, Listener, Request
from lagrelax_plugins.solvers.objective import Objective
from lagrelax_plugins.solvers.waiting import wait_for

Engine: TypeAlias = Literal["glop", "scip", "highs"]
# "doubtful" is infeasible or unbounded: presolve confuses the two. "failed" shows nothing.
Ending: TypeAlias = Literal["optimal", "limit", "infeasible", "doubtful", "failed"]

_EMPHASIS_OFF = "EMPHASIS_OFF"
_LONGEST_LIMIT = 1e8
_FEASIBILITY = 2e-6
# In the solver's units. A bound or a side beyond this is dropped, which only relaxes the model.
_FARTHEST = 1e13
# From this many entries, starting a process costs little beside the search.
_ENTRIES_FOR_CHILD = 100_000


class Outcome(NamedTuple):
    ending: Ending
    points: list[FloatArray]
    """Feasible within the solver's tolerances, best first."""
    bound: float
    duals: FloatArray | None


class Model:
    """Minimises over ``row_lower ≤ matrix · x ≤ row_upper``, for any costs and bounds."""

    range: float
    """The widest ratio between the terms of a row, once the first solve has scaled them."""

    def __init__(
        self, matrix: Matrix, row_lower: FloatArray, row_upper: FloatArray, integer: BoolArray
    ) -> None:
        load("ortools.math_opt.core.python.solver")
        self._matrix, self._integer = matrix, integer
        self._row_lower, self._row_upper = row_lower, row_upper.copy()
        self._proto: Any = None
        self.range = 1.0

    def set_row_upper(self, row: int, upper: float) -> None:
        self._row_upper[row] = upper
        if self._proto is not None:
            scaled = _within_reach(np.array([upper * self._scales.rows[row]]), np.inf)
            self._proto.linear_constraints.upper_bounds[row] = float(scaled[0])

    def prepare(self, costs: FloatArray, lower: FloatArray, upper: FloatArray) -> None:
        """Choose the scales for these costs and bounds. Otherwise the first solve does."""
        from ortools.math_opt import model_pb2

        sides = self._row_lower, self._row_upper
        self._scales = natural_scales(self._matrix, costs, (lower, upper), sides, self._integer)
        if not self._integer.any():
            self._scales = balanced(self._matrix, self._scales)
        matrix = self._scales.applied_to(self._matrix)
        self.range = widest_range(matrix, np.maximum(-lower, upper) / self._scales.columns)
        by_rows, (height, width) = matrix.transpose(), matrix.shape
        self._proto = proto = model_pb2.ModelProto()
        proto.variables.ids.extend(range(width))
        proto.variables.integers.extend(self._integer.tolist())
        proto.objective.linear_coefficients.ids.extend(range(width))
        rows, factors = proto.linear_constraints, self._scales.rows
        rows.ids.extend(range(height))
        rows.lower_bounds.extend(_within_reach(sides[0] * factors, -np.inf).tolist())
        rows.upper_bounds.extend(_within_reach(sides[1] * factors, np.inf).tolist())
        proto.linear_constraint_matrix.row_ids.extend(by_rows.entry_columns().tolist())
        proto.linear_constraint_matrix.column_ids.extend(by_rows.rows.tolist())
        proto.linear_constraint_matrix.coefficients.extend(by_rows.entry_values().tolist())

    @property
    def is_believed(self) -> bool:
        """If not, a solve gives points only: no bound, and no proof that there is no point."""
        return self.range <= WIDEST_RANGE

    def admits(self, x: FloatArray) -> bool:
        """Whether a point still meets the rows, as rounding beside a big M may prevent."""
        activity, factors = self._matrix.dot(x), self._scales.rows
        excess = np.maximum(self._row_lower - activity, activity - self._row_upper)
        if (excess * factors <= _FEASIBILITY).all():
            return True
        computed = self._matrix.row_terms(x * ~self._integer)
        return bool((excess <= _FEASIBILITY * np.maximum(1 / factors, computed)).all())

    def solve(
        self,
        engine: Engine,
        costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        *,
        time_limit: float = math.inf,
        gap: float = 0.0,
        most_points: int = 1,
        cutoff: float = math.inf,
        node_limit: int | None = None,
        cuts: bool = True,
        stopped: Callable[[], bool] = bool,
        report: Callable[[Outcome], object] | None = None,
    ) -> Outcome:
        """`report` is told, in the caller's thread, what SCIP finds while it searches."""
        if (lower > upper).any():
            return Outcome("infeasible", [], math.inf, None)
        if self._proto is None:
            self.prepare(costs, lower, upper)
        if engine == "highs" and self._has_far_limits(lower, upper):
            engine = "scip"
        units = self._scales.columns
        least, most = _within_reach(lower / units, -np.inf), _within_reach(upper / units, np.inf)
        objective = Objective(costs * units, lower / units, upper / units)
        self._proto.objective.linear_coefficients.values[:] = objective.costs.tolist()
        self._proto.variables.lower_bounds[:] = least.tolist()
        self._proto.variables.upper_bounds[:] = most.tolist()
        may_be_unbounded = bool(np.isinf(np.where(costs < 0, most, least)[costs != 0]).any())
        reader = _Reader(self._scales, objective, self.is_believed, may_be_unbounded)
        # MathOpt rejects a pool of SCIP's solutions that rounding has put out of order, an
        # optimum that the cutoff hides,
        for count, limit in dict.fromkeys([(most_points, cutoff), (1, math.inf)]):
            parameters = _parameters(engine, time_limit, gap, count)
            if abs(scaled := objective.cutoff(limit)) < _FARTHEST:
                parameters.cutoff_limit = scaled
            if not cuts:
                parameters.cuts = _EMPHASIS_OFF
            if node_limit is not None:
                parameters.node_limit = node_limit
            request = Request(self._proto, engine, parameters, bool(report) and engine == "scip")
            outcome = self._call(request, reader, stopped, report)
            if outcome.ending != "failed":
                return outcome
            if stopped():  # A child that was too slow to stop has been killed.
                return outcome._replace(ending="limit")
        # and a solution of infinite cost.
        return Outcome("doubtful" if may_be_unbounded else "failed", [], -math.inf, None)

    def _has_far_limits(self, lower: FloatArray, upper: FloatArray) -> bool:
        units, sides = self._scales.columns, (self._row_lower, self._row_upper)
        far = far_limits(self._matrix, (lower / units, upper / units), sides, self._integer)
        return any(each.any() for each in far)

    def _call(
        self,
        request: Request,
        reader: "_Reader",
        stopped: Callable[[], bool],
        report: Callable[[Outcome], object] | None,
    ) -> Outcome:
        news: deque[tuple[str, Any]] = deque()

        def pass_on() -> bool:
            while report is not None and news:
                report(reader.news(*news.popleft()))
            return stopped()

        def attempt() -> Outcome:
            try:
                result = call.solve()
            except MemoryError:
                raise
            except Exception:  # Its class is private to the bindings.
                return Outcome("failed", [], -math.inf, None)
            return reader.outcome(result)

        call, outcome = self._begin(request, lambda *each: news.append(each)), None
        try:
            outcome = wait_for(attempt, pass_on, call.cancel)
        finally:
            if outcome is None and isinstance(call, Call):
                # The solver that was left running still reads this copy.
                self._proto = copy.deepcopy(self._proto)
        if news:
            pass_on()
        return outcome or Outcome("limit", [], -math.inf, None)

    def _begin(self, request: Request, listener: Listener) -> Call | CallInChild:
        is_large = sum(self._matrix.shape) + self._matrix.rows.size >= _ENTRIES_FOR_CHILD
        if is_large and request.engine != "glop" and sys.executable and not hasattr(sys, "frozen"):
            with suppress(OSError):
                return CallInChild(request, listener)
        return Call(request, listener)


class _Reader(NamedTuple):
    """Puts what the solver says into the caller's units, and leaves out what it cannot know."""

    scales: Scales
    objective: Objective
    is_believed: bool
    may_be_unbounded: bool

    def news(self, kind: str, value: Any) -> Outcome:
        if kind == "point":
            return Outcome("limit", [self._point(value)], -math.inf, None)
        return Outcome("limit", [], self._bound(value), None)

    def outcome(self, result: Any) -> Outcome:
        from ortools.math_opt import result_pb2, solution_pb2

        reason = result_pb2.TerminationReasonProto.Name(result.termination.reason)
        reason = reason.removeprefix("TERMINATION_REASON_")
        is_cut_off = result.termination.limit == result_pb2.LIMIT_CUTOFF
        if is_cut_off or reason in ("INFEASIBLE", "UNBOUNDED", "INFEASIBLE_OR_UNBOUNDED"):
            if self.may_be_unbounded and not is_cut_off:
                return Outcome("doubtful", [], -math.inf, None)
            if self.is_believed and reason != "UNBOUNDED":
                return Outcome("infeasible", [], math.inf, None)
            return Outcome("failed", [], -math.inf, None)
        if reason not in ("OPTIMAL", "FEASIBLE", "NO_SOLUTION_FOUND", "IMPRECISE"):
            return Outcome("failed", [], -math.inf, None)
        points = [
            self._point(each.primal_solution.variable_values)
            for each in result.solutions
            if each.primal_solution.feasibility_status == solution_pb2.SOLUTION_STATUS_FEASIBLE
        ]
        duals = None
        if result.solutions and result.solutions[0].HasField("dual_solution"):
            scaled = _dense(result.solutions[0].dual_solution.dual_values, self.scales.rows.size)
            duals = scaled * self.scales.rows * self.objective.unit
        bound = (
            -math.inf if reason == "IMPRECISE" else result.termination.objective_bounds.dual_bound
        )
        return Outcome(
            "optimal" if reason == "OPTIMAL" else "limit", points, self._bound(bound), duals
        )

    def _point(self, vector: Any) -> FloatArray:
        return _dense(vector, self.scales.columns.size) * self.scales.columns

    def _bound(self, scaled: float) -> float:
        return (
            self.objective.bound(scaled) if self.is_believed and abs(scaled) < 1e19 else -math.inf
        )


def _parameters(engine: Engine, time_limit: float, gap: float, most_points: int) -> Any:
    from ortools.math_opt import parameters_pb2

    parameters = parameters_pb2.SolveParametersProto()
    if time_limit < _LONGEST_LIMIT:
        parameters.time_limit.FromMicroseconds(max(1000, int(1e6 * time_limit)))
    if engine != "glop":
        # By default, OPTIMAL allows a gap of 1e-4.
        parameters.relative_gap_tolerance = gap
        parameters.absolute_gap_tolerance = 0.0
    if engine == "scip":
        parameters.solution_pool_size = most_points
        parameters.gscip.bool_params["misc/catchctrlc"] = False
    if engine == "highs":
        parameters.highs.int_options["threads"] = 1
    return parameters


def _within_reach(limits: FloatArray, endless: float) -> FloatArray:
    """Lower or upper limits, loosened where they lie beyond `_FARTHEST`."""
    loose = np.where(limits * np.sign(endless) > _FARTHEST, endless, limits)
    return np.where(np.isinf(loose), loose, np.clip(loose, -_FARTHEST, _FARTHEST))


def _dense(vector: Any, size: int) -> FloatArray:
    ids: Sequence[int] = list(vector.ids)
    dense = np.zeros(size)
    dense[ids] = list(vector.values)
    return dense
