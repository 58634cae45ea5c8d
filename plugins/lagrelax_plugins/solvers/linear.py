"""CLP and GLOP through pywraplp, which keeps its basis between solves.

Only an optimal answer is believed: at a time limit CLP calls an infeasible point feasible, and
GLOP's presolve calls an unbounded problem infeasible.
"""

import math
import signal
import time
from collections.abc import Callable
from contextlib import nullcontext
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from lagrelax import FloatArray, IndexArray, Matrix
from lagrelax_plugins.solvers.clp_signals import guard
from lagrelax_plugins.solvers.equilibration import Scales, balanced, centring, natural_scales
from lagrelax_plugins.solvers.loading import load
from lagrelax_plugins.solvers.model_bytes import model_bytes
from lagrelax_plugins.solvers.waiting import wait_for

Engine: TypeAlias = Literal["clp", "glop"]

_LONGEST_LIMIT = 1e6
# The engines refuse larger numbers. What they then answer is only a proposal, as always.
_LARGEST = 1e25
# A model with so few rows times columns is solved sooner than a thread starts.
_TINY_AREA = 5000


class Vertex(NamedTuple):
    x: FloatArray
    duals: FloatArray


class LinearModel:
    """Minimises. The solvers' tolerances are absolute, so they see the model scaled.

    :param cost_unit: The size of the costs that matter.
    :param scales: By default, those that the data suggest.
    """

    def __init__(
        self,
        engine: Engine,
        matrix: Matrix,
        costs: FloatArray,
        bounds: tuple[FloatArray, FloatArray],
        sides: tuple[FloatArray, FloatArray],
        cost_unit: float,
        scales: Scales | None = None,
    ) -> None:
        pywraplp = load("ortools.linear_solver.pywraplp")
        from ortools.linear_solver import linear_solver_pb2

        self._engine = engine
        self._lower, self._upper = bounds
        if scales is None:
            scales = balanced(matrix, natural_scales(matrix, costs, bounds, sides))
            cost_unit *= typical(costs * scales.columns) / typical(costs)
        self._rows, self._columns = scales
        self._unit = 2.0 ** math.frexp(cost_unit)[1]
        matrix, costs = scales.applied_to(matrix), costs * scales.columns
        bounds = bounds[0] / scales.columns, bounds[1] / scales.columns
        sides = sides[0] * scales.rows, sides[1] * scales.rows
        # Loading drops a row without sides, so such a row gets one for the moment.
        free = np.isinf(sides[0]) & np.isinf(sides[1])
        sides = sides[0], np.where(free, 0.0, sides[1])
        bounds, sides = (_held(bounds[0]), _held(bounds[1])), (_held(sides[0]), _held(sides[1]))
        data = model_bytes(matrix, _held(costs / self._unit), bounds, sides)
        proto = linear_solver_pb2.MPModelProto.FromString(data)
        self._solver = pywraplp.Solver.CreateSolver(engine.upper())
        # CLP may go on for a moment after a stop, and that solve still owns the model.
        self._abandoned = bool(self._solver.LoadModelFromProto(proto))
        for row in () if self._abandoned else np.flatnonzero(free).tolist():
            self._solver.constraint(row).SetUb(math.inf)
        self.pivots = 0

    def add_columns(
        self, matrix: Matrix, costs: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> None:
        if self._abandoned:
            return
        solver, rows = self._solver, self._solver.constraints()
        sizes = np.abs(matrix.entry_values()) * self._rows[matrix.rows]
        own = centring(matrix.entry_columns(), sizes, np.ones(costs.size))
        described = _together(costs * own / self._unit, lower / own, upper / own)
        scaled = Scales(self._rows, own).applied_to(matrix)
        for (cost, least, most), entries in zip(described, _entries(scaled), strict=True):
            variable = solver.NumVar(least, most, "")
            solver.Objective().SetCoefficient(variable, cost)
            for row, value in zip(*entries, strict=True):
                rows[row].SetCoefficient(variable, value)
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        self._columns = np.append(self._columns, own)

    def add_rows(self, matrix: Matrix, lower: FloatArray, upper: FloatArray) -> None:
        if self._abandoned:
            return
        solver, variables = self._solver, self._solver.variables()
        sizes = np.abs(matrix.entry_values()) * self._columns[matrix.entry_columns()]
        own = centring(matrix.rows, sizes, np.ones(lower.size))
        by_rows = Scales(own, self._columns).applied_to(matrix).transpose()
        for sides, entries in zip(
            _together(lower * own, upper * own), _entries(by_rows), strict=True
        ):
            row = solver.RowConstraint(*sides, "")
            for column, value in zip(*entries, strict=True):
                row.SetCoefficient(variables[column], value)
        self._rows = np.append(self._rows, own)

    def set_bounds(self, lower: FloatArray, upper: FloatArray) -> None:
        """For the first variables; any further ones keep theirs."""
        if self._abandoned:
            return
        count = lower.size
        changed: IndexArray = np.flatnonzero(
            (lower != self._lower[:count]) | (upper != self._upper[:count])
        )
        units = self._columns[changed]
        limits = _together(lower[changed] / units, upper[changed] / units)
        for column, (least, most) in zip(changed.tolist(), limits, strict=True):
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
        # This only ends a solve that could not be stopped. CLP counts the CPU time of all threads.
        seconds = min(4 * time_left + 5, _LONGEST_LIMIT)
        solver.SetTimeLimit(math.ceil(1000 * seconds))
        is_clp, began = self._engine == "clp", time.process_time()

        def work() -> int:
            with guard.solving(self) if is_clp else nullcontext():
                return int(solver.Solve(settings))

        def cancel() -> None:
            self._abandoned = True
            guard.interrupt(self) if is_clp else solver.InterruptSolve()

        def must_stop() -> bool:
            guard.relay()
            return stopped()

        is_tiny = self._rows.size * self._columns.size <= _TINY_AREA
        status = work() if is_tiny else wait_for(work, must_stop, cancel)
        had_time = not self._abandoned and time.process_time() - began < seconds
        if is_clp and status == solver.FEASIBLE and had_time and not stopped():
            # CLP has taken Ctrl-C for itself before the first poll. Pass it on.
            signal.raise_signal(signal.SIGINT)
        if status != solver.OPTIMAL:
            return None
        self.pivots += solver.iterations()
        response = linear_solver_pb2.MPSolutionResponse()
        solver.FillSolutionResponseProto(response)
        x = np.clip(np.array(response.variable_value) * self._columns, self._lower, self._upper)
        duals = self._unit * self._rows * np.array(response.dual_value)
        return Vertex(x, duals) if np.isfinite(x).all() and np.isfinite(duals).all() else None


def typical(values: FloatArray) -> float:
    """The median of the magnitudes that are not zero, or 1."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if sizes.size else 1.0


def _held(vector: FloatArray) -> FloatArray:
    return np.where(np.isinf(vector), vector, vector.clip(-_LARGEST, _LARGEST))


def _together(*vectors: FloatArray) -> Any:
    return zip(*(_held(vector).tolist() for vector in vectors), strict=True)


def _entries(matrix: Matrix) -> Any:
    """The indices and the values of each column."""
    starts, indices, values = (
        matrix.starts.tolist(),
        matrix.rows.tolist(),
        matrix.entry_values().tolist(),
    )
    return ((indices[first:last], values[first:last]) for first, last in pairwise(starts))
