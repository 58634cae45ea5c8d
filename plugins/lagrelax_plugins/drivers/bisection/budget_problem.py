"""Algorithm 3: is there an ε-feasible point within a budget?"""

import math
from enum import Enum, auto
from functools import cache, partial

import numpy as np

from lagrelax import FloatArray, PluginError, Point, PrimalStep, PrimalStepRule, Run
from lagrelax_plugins.drivers.bisection.box_newton import newton_point
from lagrelax_plugins.drivers.bisection.store import OneSidedRows, PointStore
from lagrelax_plugins.oracles.box import BoxOracle
from lagrelax_plugins.steps.line_search import penalty_and_shares
from lagrelax_plugins.steps.primal import Newton

_RAY_EVALUATIONS = 10
_PATH_SLACK = 1.0


class Verdict(Enum):
    FEASIBLE = auto()
    TOO_SMALL = auto()
    UNDECIDED = auto()


class BudgetProblem:
    def __init__(self, run: Run, cheapest: Point, most_steps: int, delta: float) -> None:
        assert isinstance(run.step_rule, PrimalStepRule)
        self._run, self._rule = run, run.step_rule
        self._most_steps, self._delta = most_steps, delta
        self._cheapest = cheapest
        is_box = isinstance(run.lagrangian.oracles[0], BoxOracle) and not run.problem.blocks
        self._on_box = is_box and isinstance(self._rule, Newton)
        self._rows = OneSidedRows(run.problem)
        self._store = PointStore(run, self._rows, cheapest, self._rule.keeps_points)
        self.multipliers = np.zeros(run.problem.matrix.shape[0])
        self.exits = {f"CP{number}": 0 for number in range(1, 6)}
        costs = np.abs(run.problem.costs[run.problem.costs != 0])
        self.objective_unit = float(costs.min()) if costs.size else abs(run.bound) or 1.0

    def decide(self, budget: float, epsilon: float) -> tuple[Verdict, Point]:
        self._store.restrict(budget)
        exit_point = self._descend(budget, epsilon)
        point = self._store.mean()
        if exit_point is not None:
            self.exits[exit_point] += 1
        if exit_point in ("CP2", "CP5"):
            self._store.remember_start()
            self._bound_along(self.multipliers)
            return Verdict.TOO_SMALL, point
        # Only the violation itself shows feasibility after CP3, and CP4 shows nothing.
        close = self._run.lagrangian.yardstick.violation(point.activity) <= epsilon
        if exit_point == "CP1" or (exit_point == "CP3" and close):
            return Verdict.FEASIBLE, point
        return Verdict.UNDECIDED, point

    def _descend(self, budget: float, epsilon: float) -> str | None:
        """The paper's name for the exit, or None if the run stopped."""
        run, store, rows = self._run, self._store, self._rows
        width = cache(partial(self._width, budget))
        final_alpha = self._rule.alpha(epsilon, rows.count, width)
        goal = math.log((1 + epsilon) * rows.count)
        limit, steps = float(self._most_steps), 0
        while run.proceed():
            current = store.weights @ store.residuals
            logarithm, shares = penalty_and_shares(current, final_alpha)
            if logarithm <= goal:
                return "CP1"
            alpha = final_alpha
            if self._rule.follows_path and alpha * current.max() > goal + _PATH_SLACK:
                alpha = (goal + _PATH_SLACK) / float(current.max())
                logarithm, shares = penalty_and_shares(current, alpha)
            if steps >= limit:
                return "CP4"
            self.multipliers = rows.multipliers(shares)
            ray = run.try_budget(self.multipliers, budget)
            if ray.bound == math.inf:
                return "CP5"
            # The linear model of φ at the oracle's point is φ · (1 − fall).
            fall = alpha * float(shares @ (current - rows.residuals(ray.point.activity)))
            if ray.bound > 0:
                return "CP2" if fall < 1 and logarithm + math.log1p(-fall) > goal else "CP5"
            if fall <= self._delta * epsilon:
                return "CP3"
            if self._on_box:
                self._add_newton_point(ray.point, shares, alpha, budget)
            newest = store.add(ray)
            step = PrimalStep(store.residuals, store.weights, newest, alpha, epsilon, width)
            if steps == 0:
                limit = min(limit, self._rule.iteration_limit(step))
            store.move(self._checked(self._rule.move(step), step))
            steps += 1
        return None

    def _add_newton_point(
        self, vertex: Point, shares: FloatArray, alpha: float, budget: float
    ) -> None:
        current, cheapest = self._store.mean(), self._cheapest
        curvatures = alpha * self._rows.curvatures(shares)
        target = current.activity + self.multipliers / np.where(curvatures > 0, curvatures, 1.0)
        active = current.x - cheapest.x
        active[np.abs(active) < 1e-12 * np.abs(active).max(initial=0.0)] = 0.0
        active = np.where(active != 0, active, vertex.x - cheapest.x)
        point = newton_point(self._run, cheapest, active, target, curvatures, budget)
        if point is not None:
            self._store.add_inner(point, budget)

    def _checked(self, returned: FloatArray, step: PrimalStep) -> FloatArray:
        weights = np.asarray(returned, dtype=np.float64)
        fits = weights.shape == step.weights.shape and abs(weights.sum() - 1) <= 1e-9
        if not (fits and weights.min() >= -1e-12):
            raise PluginError(
                f"step rule {self._rule.name!r} must return {step.weights.size} weights that are "
                "not negative and sum to 1"
            )
        weights = np.maximum(weights, 0.0)
        return weights / float(weights.sum())

    def _width(self, budget: float) -> float:
        """ρ, from the least and the most activity of each row within the budget."""
        run, widest = self._run, 0.0
        for row, unit in enumerate(self._rows.units):
            if run.time_left > 0:
                widest = max(widest, unit * run.lagrangian.activity_range(row, budget))
        return widest

    def _bound_along(self, direction: FloatArray) -> None:
        """Maximise L(t · direction) over t, which can raise z_a far beyond the budget."""
        run = self._run
        known = 0.0 if run.best is None else float(np.abs(run.best.multipliers).sum())
        length = float(np.abs(direction).sum())
        if length == 0:
            return
        t = (known or self.objective_unit) / length
        # The tangents, as (value at 0, slope), on the rising and on the falling side.
        rising = falling = None
        for _ in range(_RAY_EVALUATIONS):
            if run.time_left == 0:
                return
            evaluation = run.evaluate(t * direction)
            tangent = (
                evaluation.point.objective,
                (evaluation.value - evaluation.point.objective) / t,
            )
            if tangent[1] > 0 and evaluation.unbounded is None:
                rising = tangent
            else:
                falling = tangent
            if rising is None or falling is None or falling[1] > 0:
                t *= 2 if falling is None else 0.5
                continue
            t = (falling[0] - rising[0]) / (rising[1] - falling[1])
            if t <= 0 or rising[0] + t * rising[1] <= run.bound + 1e-9 * abs(run.bound):
                return
