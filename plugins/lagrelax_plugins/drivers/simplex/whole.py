"""Solves a whole linear program, or proves that it is infeasible or unbounded."""

from functools import cached_property

import numpy as np

from lagrelax import FloatArray, Matrix, Problem, Run
from lagrelax_plugins.drivers.certificates import Certifier
from lagrelax_plugins.solvers.linear import Engine, LinearModel, Vertex


def cost_unit(costs: FloatArray) -> float:
    sizes = np.abs(costs[costs != 0])
    return float(np.median(sizes)) if sizes.size else 1.0


def report(run: Run, x: FloatArray, duals: FloatArray) -> None:
    Certifier(run).settle(run.evaluate(duals))
    run.offer(run.lagrangian.point(x))


class WholeProgram:
    """It keeps its models, so a run with other variable bounds starts from the last basis."""

    def __init__(self, problem: Problem, engine: Engine) -> None:
        self._problem, self._engine = problem, engine
        self._model = self._build(problem.matrix, problem.costs, problem.lower, problem.upper)

    def settle(self, run: Run, *, presolve: bool = False) -> None:
        vertex = self._solve(self._model, run, presolve)
        run.details["pivots"] = run.details.get("pivots", 0) + self._model.pivots
        if vertex is not None:
            report(run, *vertex)
            return
        nearest = self._solve(self._elastic, run) if run.time_left > 0 else None
        if nearest is not None and not Certifier(run).refute(nearest.duals):
            run.offer(run.lagrangian.point(nearest.x[: run.problem.costs.size]))
            self._look_for_ray(run)

    @cached_property
    def _elastic(self) -> LinearModel:
        """Minimises the sum of violations. Its duals are the proof of infeasibility."""
        problem = self._problem
        rows, columns = problem.matrix.shape
        signs, zeros = np.tile([1.0, -1.0], rows), np.zeros(2 * rows)
        excess = Matrix(rows, np.arange(2 * rows + 1), np.repeat(np.arange(rows), 2), signs)
        costs = np.append(np.zeros(columns), zeros + 1)
        bounds = np.append(problem.lower, zeros), np.append(problem.upper, zeros + np.inf)
        return self._build(problem.matrix.beside(excess), costs, *bounds)

    def _look_for_ray(self, run: Run) -> None:
        problem = run.problem
        bounds = -1.0 * np.isinf(problem.lower), 1.0 * np.isinf(problem.upper)
        lower, upper = (
            np.where(np.isinf(s), s, 0.0) for s in (problem.row_lower, problem.row_upper)
        )
        unit = cost_unit(problem.costs)
        cone = LinearModel(
            self._engine, problem.matrix, problem.costs, bounds, (lower, upper), unit
        )
        if (vertex := cone.solve(run.time_left, run.stopped)) is not None:
            run.prove_unbounded(vertex.x)

    def _build(
        self, matrix: Matrix, costs: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> LinearModel:
        sides = self._problem.row_lower, self._problem.row_upper
        return LinearModel(self._engine, matrix, costs, (lower, upper), sides, cost_unit(costs))

    def _solve(self, model: LinearModel, run: Run, presolve: bool = False) -> Vertex | None:
        model.set_bounds(run.problem.lower, run.problem.upper)
        return model.solve(run.time_left, run.stopped, presolve=presolve)
