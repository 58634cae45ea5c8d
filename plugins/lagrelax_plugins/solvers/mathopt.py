"""GLOP, SCIP and HiGHS through MathOpt, the one interface that reports their bounds rightly.

The model stays a protocol buffer, since MathOpt's Python classes build one entry at a time.
"""

import copy
import ctypes
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from lagrelax import BoolArray, FloatArray, Matrix, PluginError
from lagrelax_plugins.solvers.waiting import wait_for

Engine: TypeAlias = Literal["glop", "scip", "highs"]
# "doubtful" is infeasible or unbounded: presolve confuses the two.
Ending: TypeAlias = Literal["optimal", "limit", "infeasible", "doubtful"]

# The solvers' tolerances are absolute, so every objective is scaled to about this size.
_OBJECTIVE_BITS = 10
_EMPHASIS_OFF = "EMPHASIS_OFF"
_LONGEST_LIMIT = 1e8


class Outcome(NamedTuple):
    ending: Ending
    points: list[FloatArray]
    """Feasible within the solver's tolerances, best first."""
    bound: float
    duals: FloatArray | None


class Model:
    """Minimises over ``row_lower ≤ matrix · x ≤ row_upper``, for any costs and bounds."""

    def __init__(
        self, matrix: Matrix, row_lower: FloatArray, row_upper: FloatArray, integer: BoolArray
    ) -> None:
        from ortools.math_opt import model_pb2

        self._shape, by_rows = matrix.shape, matrix.transpose()
        self._proto = proto = model_pb2.ModelProto()
        proto.variables.ids.extend(range(matrix.shape[1]))
        proto.variables.integers.extend(integer.tolist())
        proto.objective.linear_coefficients.ids.extend(range(matrix.shape[1]))
        proto.linear_constraints.ids.extend(range(matrix.shape[0]))
        proto.linear_constraints.lower_bounds.extend(row_lower.tolist())
        proto.linear_constraints.upper_bounds.extend(row_upper.tolist())
        proto.linear_constraint_matrix.row_ids.extend(by_rows.entry_columns().tolist())
        proto.linear_constraint_matrix.column_ids.extend(by_rows.rows.tolist())
        proto.linear_constraint_matrix.coefficients.extend(by_rows.entry_values().tolist())

    def set_row_upper(self, row: int, upper: float) -> None:
        self._proto.linear_constraints.upper_bounds[row] = upper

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
    ) -> Outcome:
        if (lower > upper).any():
            return Outcome("infeasible", [], math.inf, None)
        shift = _OBJECTIVE_BITS - math.frexp(float(np.abs(costs).max(initial=0.0)))[1]
        proto = self._proto
        proto.objective.linear_coefficients.values[:] = np.ldexp(costs, shift).tolist()
        proto.variables.lower_bounds[:] = lower.tolist()
        proto.variables.upper_bounds[:] = upper.tolist()
        may_be_unbounded = bool(costs.any() and np.isinf(upper - lower).any())
        # MathOpt rejects a pool of SCIP's solutions that rounding has put out of order, an
        # optimum that the cutoff hides,
        for count, limit in dict.fromkeys([(most_points, cutoff), (1, math.inf)]):
            try:
                parameters = _parameters(engine, time_limit, gap, count)
                if limit < math.inf:
                    parameters.cutoff_limit = math.ldexp(limit, shift)
                if not cuts:
                    parameters.cuts = _EMPHASIS_OFF
                if node_limit is not None:
                    parameters.node_limit = node_limit
                if (result := _call(proto, engine, parameters, stopped)) is None:
                    # The solver that was left running still reads this copy.
                    self._proto = copy.deepcopy(proto)
                    return Outcome("limit", [], -math.inf, None)
                return self._outcome(result, engine, shift, may_be_unbounded)
            except PluginError as error:
                failure = error
        # and a solution of infinite cost.
        if may_be_unbounded:
            return Outcome("doubtful", [], -math.inf, None)
        raise failure

    def _outcome(self, result: Any, engine: Engine, shift: int, may_be_unbounded: bool) -> Outcome:
        from ortools.math_opt import result_pb2, solution_pb2

        reason = result_pb2.TerminationReasonProto.Name(result.termination.reason)
        reason = reason.removeprefix("TERMINATION_REASON_")
        if result.termination.limit == result_pb2.LIMIT_CUTOFF:
            return Outcome("infeasible", [], math.inf, None)
        if reason in ("INFEASIBLE", "UNBOUNDED", "INFEASIBLE_OR_UNBOUNDED"):
            if may_be_unbounded:
                return Outcome("doubtful", [], -math.inf, None)
            return Outcome("infeasible", [], math.inf, None)
        if reason not in ("OPTIMAL", "FEASIBLE", "NO_SOLUTION_FOUND", "IMPRECISE"):
            raise PluginError(f"{engine} failed with {reason}: {result.termination.detail}")
        points = [
            _dense(each.primal_solution.variable_values, self._shape[1])
            for each in result.solutions
            if each.primal_solution.feasibility_status == solution_pb2.SOLUTION_STATUS_FEASIBLE
        ]
        duals = None
        if result.solutions and result.solutions[0].HasField("dual_solution"):
            scaled = _dense(result.solutions[0].dual_solution.dual_values, self._shape[0])
            duals = np.ldexp(scaled, -shift)
        bound = result.termination.objective_bounds.dual_bound
        bound = -math.inf if reason == "IMPRECISE" or abs(bound) >= 1e20 else bound
        ending: Ending = "optimal" if reason == "OPTIMAL" else "limit"
        return Outcome(ending, points, math.ldexp(bound, -shift), duals)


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


def _call(model: Any, engine: Engine, parameters: Any, stopped: Callable[[], bool]) -> Any:
    from ortools.math_opt import callback_pb2, model_parameters_pb2, parameters_pb2
    from ortools.math_opt.core.python import solver
    from ortools.util.python.pybind_solve_interrupter import PySolveInterrupter as SolveInterrupter

    kinds = {"glop": "GLOP", "scip": "GSCIP", "highs": "HIGHS"}
    _quieten_scip()
    interrupter = SolveInterrupter()

    def solve() -> Any:
        return solver.solve(
            model,
            getattr(parameters_pb2, f"SOLVER_TYPE_{kinds[engine]}"),
            parameters_pb2.SolverInitializerProto(),
            parameters,
            model_parameters_pb2.ModelSolveParametersProto(),
            None,
            callback_pb2.CallbackRegistrationProto(),
            None,
            interrupter,
        )

    try:
        return wait_for(solve, stopped, interrupter.interrupt)
    except Exception as error:  # Its class is private to the bindings.
        raise PluginError(f"{engine} failed: {error}") from None


@cache
def _quieten_scip() -> None:
    """With an interrupter, SCIP prints two harmless errors for each solve. Real ones raise."""
    import ortools

    for library in Path(ortools.__file__).parent.glob(".libs/*scip*"):
        with suppress(OSError, AttributeError):
            ctypes.CDLL(str(library)).SCIPmessageSetErrorPrinting(None, None)


def _dense(vector: Any, size: int) -> FloatArray:
    ids: Sequence[int] = list(vector.ids)
    dense = np.zeros(size)
    dense[ids] = list(vector.values)
    return dense
