"""Solves a whole linear program, or proves that it is infeasible or unbounded."""

from functools import cached_property

import numpy as np

from lagrelax import FloatArray, Matrix, Problem, Run
from lagrelax_plugins.ascent.certificates import Certifier
from lagrelax_plugins.solvers.equilibration import Scales, balanced, natural_scales
from lagrelax_plugins.solvers.linear import Engine, LinearModel, Vertex, typical

# Moves of a ray below these shares of their units may be the engine's noise.
_RAY_DUST = (0.0, 1e-14, 1e-10)
_CLOSED = 1e-9


def report(run: Run, x: FloatArray, duals: FloatArray) -> None:
    Certifier(run).settle(run.evaluate(duals))
    run.offer(run.lagrangian.point(x))


def report_optimum(run: Run, x: FloatArray, duals: FloatArray) -> None:
    report(run, x, duals)
    if run.gap > _CLOSED and run.bound > -np.inf:
        Certifier(run).lean(run.multipliers, x)
        if run.gap > _CLOSED:
            Certifier(run).lean(run.lagrangian.project(duals), x)
        # Beside a weaker bound, an earlier point may have looked better.
        run.offer(run.lagrangian.point(x))


class WholeProgram:
    """It keeps its models, so a run with other variable bounds starts from the last basis."""

    def __init__(self, problem: Problem, engine: Engine) -> None:
        self._problem, self._engine = problem, engine
        bounds, self._sides = (problem.lower, problem.upper), (problem.row_lower, problem.row_upper)
        self._scales = natural_scales(problem.matrix, problem.costs, bounds, self._sides)
        self._scales = balanced(problem.matrix, self._scales)
        self._model = self._build(bounds, self._sides)

    def settle(self, run: Run, *, presolve: bool = False) -> None:
        vertex = self._solve(self._model, run, presolve)
        run.details["pivots"] = run.details.get("pivots", 0) + self._model.pivots
        if vertex is not None:
            report_optimum(run, *vertex)
            return
        nearest = self._solve(self._elastic, run) if run.time_left > 0 else None
        if nearest is not None and not Certifier(run).refute(nearest.duals):
            run.offer(run.lagrangian.point(nearest.x[: run.problem.costs.size]))
            self._look_for_ray(run)

    def value_within(self, run: Run, lower: FloatArray, upper: FloatArray) -> float:
        """The solver's word for the optimum within these bounds, which proves nothing."""
        self._model.set_bounds(lower, upper)
        vertex = self._model.solve(run.time_left, run.stopped)
        return (
            np.inf
            if vertex is None
            else float(self._problem.costs @ vertex.x) + self._problem.constant
        )

    @cached_property
    def _elastic(self) -> LinearModel:
        """Minimises the sum of violations. Its duals are the proof of infeasibility."""
        problem = self._problem
        rows, columns = problem.matrix.shape
        units, zeros = np.repeat(1 / self._scales.rows, 2), np.zeros(2 * rows)
        signs = np.tile([1.0, -1.0], rows)
        excess = Matrix(rows, np.arange(2 * rows + 1), np.repeat(np.arange(rows), 2), signs)
        return LinearModel(
            self._engine,
            problem.matrix.beside(excess),
            np.append(np.zeros(columns), 1 / units),
            (np.append(problem.lower, zeros), np.append(problem.upper, zeros + np.inf)),
            self._sides,
            1.0,
            Scales(self._scales.rows, np.append(self._scales.columns, units)),
        )

    def _look_for_ray(self, run: Run) -> None:
        problem, units = run.problem, self._scales.columns
        bounds = -units * np.isinf(problem.lower), units * np.isinf(problem.upper)
        lower, upper = (np.where(np.isinf(side), side, 0.0) for side in self._sides)
        vertex = self._build(bounds, (lower, upper)).solve(run.time_left, run.stopped)
        if vertex is not None:
            for dust in _RAY_DUST:
                if run.status != "unbounded":
                    run.prove_unbounded(np.where(np.abs(vertex.x) > dust * units, vertex.x, 0.0))

    def _build(
        self, bounds: tuple[FloatArray, FloatArray], sides: tuple[FloatArray, FloatArray]
    ) -> LinearModel:
        matrix, costs = self._problem.matrix, self._problem.costs
        unit = typical(costs * self._scales.columns)
        return LinearModel(self._engine, matrix, costs, bounds, sides, unit, self._scales)

    def _solve(self, model: LinearModel, run: Run, presolve: bool = False) -> Vertex | None:
        model.set_bounds(run.problem.lower, run.problem.upper)
        return model.solve(run.time_left, run.stopped, presolve=presolve)
