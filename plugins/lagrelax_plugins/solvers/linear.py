"""CLP and GLOP through pywraplp, which keeps its basis between solves.

Only an optimal answer is believed: at a time limit CLP calls an infeasible point feasible, and
GLOP's presolve calls an unbounded problem infeasible.
"""

import math
import signal
from collections.abc import Callable
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from lagrelax import FloatArray, IndexArray, Matrix, PluginError
from lagrelax_plugins.solvers.waiting import wait_for

Engine: TypeAlias = Literal["clp", "glop"]

_LONGEST_LIMIT = 1e6


class Vertex(NamedTuple):
    x: FloatArray
    duals: FloatArray


class LinearModel:
    """Minimises. The solvers' tolerances are absolute, so costs are divided by `cost_unit`."""

    def __init__(
        self,
        engine: Engine,
        matrix: Matrix,
        costs: FloatArray,
        bounds: tuple[FloatArray, FloatArray],
        sides: tuple[FloatArray, FloatArray],
        cost_unit: float,
    ) -> None:
        from ortools.linear_solver import linear_solver_pb2, pywraplp

        self._engine = engine
        self._unit = 2.0 ** math.frexp(cost_unit)[1]
        self._lower, self._upper = bounds
        # Loading drops a row without sides, so such a row gets one for the moment.
        free = np.isinf(sides[0]) & np.isinf(sides[1])
        sides = sides[0], np.where(free, 0.0, sides[1])
        proto = linear_solver_pb2.MPModelProto()
        for cost, lower, upper in _together(costs / self._unit, *bounds):
            proto.variable.add(lower_bound=lower, upper_bound=upper, objective_coefficient=cost)
        for (lower, upper), entries in zip(
            _together(*sides), _entries(matrix.transpose()), strict=True
        ):
            row = proto.constraint.add(lower_bound=lower, upper_bound=upper)
            row.var_index.extend(entries[0])
            row.coefficient.extend(entries[1])
        self._solver = pywraplp.Solver.CreateSolver(engine.upper())
        if fault := self._solver.LoadModelFromProto(proto):
            raise PluginError(f"{engine} refused the model: {fault}")
        for row in np.flatnonzero(free).tolist():
            self._solver.constraint(row).SetUb(math.inf)
        self.pivots = 0
        # CLP ignores interrupts, and a solve that was left running still owns the model.
        self._abandoned = False

    def add_columns(
        self, matrix: Matrix, costs: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> None:
        solver, rows = self._solver, self._solver.constraints()
        described = _together(costs / self._unit, lower, upper)
        for (cost, least, most), entries in zip(described, _entries(matrix), strict=True):
            variable = solver.NumVar(least, most, "")
            solver.Objective().SetCoefficient(variable, cost)
            for row, value in zip(*entries, strict=True):
                rows[row].SetCoefficient(variable, value)
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)

    def add_rows(self, matrix: Matrix, lower: FloatArray, upper: FloatArray) -> None:
        solver, variables = self._solver, self._solver.variables()
        for sides, entries in zip(
            _together(lower, upper), _entries(matrix.transpose()), strict=True
        ):
            row = solver.RowConstraint(*sides, "")
            for column, value in zip(*entries, strict=True):
                row.SetCoefficient(variables[column], value)

    def set_bounds(self, lower: FloatArray, upper: FloatArray) -> None:
        """For the first variables; any further ones keep theirs."""
        if self._abandoned:
            return
        count = lower.size
        changed: IndexArray = np.flatnonzero(
            (lower != self._lower[:count]) | (upper != self._upper[:count])
        )
        for column, least, most in _together(changed, lower[changed], upper[changed]):
            self._solver.variable(column).SetBounds(least, most)
        self._lower = np.append(lower, self._lower[count:])
        self._upper = np.append(upper, self._upper[count:])

    def solve(
        self,
        time_left: float,
        stopped: Callable[[], bool],
        *,
        primal: bool = False,
        presolve: bool = False,
    ) -> Vertex | None:
        """An optimal vertex, or None. Presolve loses the basis of the last solve."""
        from ortools.linear_solver import linear_solver_pb2, pywraplp

        if time_left == 0 or self._abandoned:
            return None
        solver, settings = self._solver, pywraplp.MPSolverParameters()
        settings.SetIntegerParam(settings.PRESOLVE, int(presolve))
        settings.SetIntegerParam(
            settings.LP_ALGORITHM, settings.PRIMAL if primal else settings.DUAL
        )
        settings.SetDoubleParam(settings.PRIMAL_TOLERANCE, 1e-9)
        settings.SetDoubleParam(settings.DUAL_TOLERANCE, 1e-9)
        if time_left < _LONGEST_LIMIT:
            # This only ends a solve that was left running. CLP counts the CPU time of all threads.
            solver.SetTimeLimit(math.ceil(1000 * (4 * time_left + 5)))
        status = wait_for(lambda: solver.Solve(settings), stopped)
        self._abandoned = status is None
        if self._engine == "clp" and status == solver.FEASIBLE and not stopped():
            # CLP takes Ctrl-C for itself while it runs, and stops early. Pass it on.
            signal.raise_signal(signal.SIGINT)
        if status != solver.OPTIMAL:
            return None
        self.pivots += solver.iterations()
        response = linear_solver_pb2.MPSolutionResponse()
        solver.FillSolutionResponseProto(response)
        x = np.clip(np.array(response.variable_value), self._lower, self._upper)
        return Vertex(x, self._unit * np.array(response.dual_value))


def _together(*vectors: Any) -> Any:
    return zip(*(vector.tolist() for vector in vectors), strict=True)


def _entries(matrix: Matrix) -> Any:
    """The indices and the values of each column."""
    starts, indices, values = (
        matrix.starts.tolist(),
        matrix.rows.tolist(),
        matrix.entry_values().tolist(),
    )
    return ((indices[first:last], values[first:last]) for first, last in pairwise(starts))
