"""One run of a method: its limits, its stop test and the best that it has found."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagrelax.arrays import FloatArray
from lagrelax.components import Driver, StepRule
from lagrelax.context import Context
from lagrelax.gap import cost_unit, relative_gap
from lagrelax.lagrangian import Lagrangian
from lagrelax.method import Method, choose_method
from lagrelax.options import Validated, option
from lagrelax.point import Evaluation, Point
from lagrelax.problem import Problem
from lagrelax.result import Status
from lagrelax.stalling import StallTest


@dataclass(frozen=True)
class Settings(Validated):
    """What the user asked of a run."""

    gap: float = option(1e-4, "relative gap to stop at", at_least=0, below=1)
    feasibility: float = option(1e-4, "relative violation to stop at", at_least=0, below=math.inf)
    time_limit: float | None = option(None, "seconds", at_least=0)
    max_iterations: int | None = option(None, "iterations", at_least=0)
    threads: int = option(1, "threads", at_least=1, at_most=1024)
    seed: int = option(0, "seed of every random choice", at_least=0)


class Run:
    """What a driver works through. All that goes in or out is in the minimising form."""

    problem: Problem
    """The problem as a minimisation."""
    lagrangian: Lagrangian
    settings: Settings
    step_rule: StepRule | None
    """The chosen rule, of the kind that the driver takes."""
    random: np.random.Generator
    """The only source of randomness that keeps a run repeatable."""
    bound: float
    """The best proven bound so far."""
    best: Evaluation | None
    """The evaluation with the best bound so far."""
    point: Point | None
    """The offered point that is nearest to passing the stop test."""
    details: dict[str, Any]
    """The method's own figures, copied into the result."""

    def __init__(
        self, lagrangian: Lagrangian, settings: Settings, context: Context, method: Method
    ) -> None:
        self.lagrangian = lagrangian
        self.problem = lagrangian.problem
        self.settings = settings
        self.step_rule = method.step_rule
        self.random = np.random.default_rng(settings.seed)
        self.iterations = 0
        self.bound = -math.inf
        self.best = None
        self.multipliers = np.zeros(self.problem.matrix.shape[0])
        self.budget: float | None = None
        self.point = None
        self.violation = math.inf
        self.upper_bound = math.inf
        self.status: Status | None = None
        self.notes: list[str] = []
        self.details = {}
        self.unbounded: str | None = None
        self._context = context
        self._deadline = math.inf if settings.time_limit is None else settings.time_limit
        self._unit = cost_unit(self.problem)
        self._stall = StallTest(method.driver.patience, settings.gap)

    @property
    def time_left(self) -> float:
        """Seconds until the time limit, to pass on to a solver; 0 after an interrupt."""
        return (
            0.0 if self._context.interrupted else max(0.0, self._deadline - self._context.elapsed)
        )

    @property
    def gap(self) -> float:
        """The relative gap between `bound` and `point`."""
        return math.inf if self.point is None else self._gap_of(self.point.objective)

    def proceed(self, iterations: int = 1) -> int:
        """Begin up to this many iterations, and return how many: 0 once the run must stop."""
        self.status = self.status or self._reason_to_stop()
        if self.status is not None:
            return 0
        if self.settings.max_iterations is not None:
            iterations = min(iterations, self.settings.max_iterations - self.iterations)
        self.iterations += iterations
        return iterations

    def evaluate(self, multipliers: FloatArray) -> Evaluation:
        """Evaluate the Lagrangian, and keep its bound if it is the best."""
        evaluation = self.lagrangian.evaluate(multipliers, time_limit=self.time_left)
        self.unbounded = evaluation.unbounded or self.unbounded
        if evaluation.bound == math.inf:
            self._infeasible(np.zeros_like(multipliers), "A block has no feasible point.")
        else:
            self._record(evaluation)
        return evaluation

    def try_budget(self, multipliers: FloatArray, budget: float) -> Evaluation:
        """Minimise y·(b − Ax) within the budget. A positive minimum makes the budget a bound."""
        ray = self.lagrangian.evaluate_ray(multipliers, budget=budget, time_limit=self.time_left)
        if ray.bound > 0 and budget > self.bound:
            self.bound, self.multipliers, self.budget = budget, ray.multipliers, budget
        return ray

    def delegate(self, method: str | Driver, **settings: Any) -> "Run":
        """Run another method on this problem, keep its bound, and return its finished run.

        `settings` may hold its `gap`, `feasibility`, `max_iterations` and `time_limit`.
        """
        context = self._context
        parts = choose_method(context.registry, method, None, context.options)
        defaults = {"gap": parts.driver.default_gap, "max_iterations": None, "time_limit": None}
        defaults["feasibility"] = parts.driver.default_feasibility
        inner = Run(self.lagrangian, replace(self.settings, **defaults | settings), context, parts)
        inner._deadline = min(self._deadline, context.elapsed + inner._deadline)
        parts.driver.solve(inner)
        if inner.conclude() == "infeasible":
            self.multipliers, self.status = inner.multipliers, "infeasible"
            self.notes += inner.notes
        elif inner.best is not None:
            self._record(inner.best)
        self.unbounded = inner.unbounded or self.unbounded
        return inner

    def offer(self, point: Point) -> None:
        """Keep a point of the convex hull of P, if it is the nearest to passing the stop test."""
        violation = self.problem.max_violation(point.activity)
        if not (math.isfinite(violation) and math.isfinite(point.objective)):
            return
        if self.point is None or self._error(point, violation) <= self._error(
            self.point, self.violation
        ):
            self.point, self.violation = point, violation

    def refute(self, multipliers: FloatArray) -> bool:
        """End the run as infeasible if the direction of `multipliers` proves that it is."""
        largest = np.abs(multipliers).max(initial=0.0)
        implicit = any(block.implicit for block in self.problem.blocks)
        if largest == 0 or (implicit and not self.lagrangian.accepts("budget")):
            return False
        ray = self.lagrangian.evaluate_ray(multipliers / largest, time_limit=self.time_left)
        if ray.bound <= 0:
            return False
        rows = np.flatnonzero(ray.multipliers)
        heaviest = rows[np.argsort(-np.abs(ray.multipliers[rows]), kind="stable")[:5]]
        names = ", ".join(self.problem.row_names[row] for row in heaviest)
        if rows.size == 1:
            reason = f"Row {names} cannot be satisfied."
        else:
            reason = f"The multipliers combine {rows.size} rows, chiefly {names}, into one that "
            reason += "cannot be satisfied."
        self._infeasible(ray.multipliers, reason)
        return True

    def note(self, sentence: str) -> None:
        """Add a sentence for the user to the result."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def conclude(self) -> Status:
        """Why the run ended. A driver that returns with no reason to has stalled."""
        self._recompute_point()
        self.status = self.status or self._reason_to_stop() or "stalled"
        return self.status

    def _record(self, evaluation: Evaluation) -> None:
        if evaluation.bound > (-math.inf if self.best is None else self.best.bound):
            self.best = evaluation
        if evaluation.bound > self.bound:
            self.bound, self.multipliers = evaluation.bound, evaluation.multipliers
            self.budget = None

    def _infeasible(self, ray: FloatArray, reason: str) -> None:
        self.multipliers, self.status = ray, "infeasible"
        self.note(reason)

    def _reason_to_stop(self) -> Status | None:
        if self._converged():
            # A driver may have updated the point's activity step by step, which drifts.
            self._recompute_point()
            if self._converged():
                return "converged"
        if self._context.interrupted:
            return "interrupted"
        if self.time_left == 0:
            return "time_limit"
        limit = self.settings.max_iterations
        if limit is not None and self.iterations >= limit:
            return "iteration_limit"
        error = math.inf if self.point is None else self._error(self.point, self.violation)
        return "stalled" if self._stall.stalled(self.iterations, error, self.bound) else None

    def _converged(self) -> bool:
        return self.violation <= self.settings.feasibility and self.gap <= self.settings.gap

    def _recompute_point(self) -> None:
        if self.point is not None:
            self.point = self.lagrangian.point(self.point.x, self.point.shares)
            self.violation = self.problem.max_violation(self.point.activity)

    def _gap_of(self, objective: float) -> float:
        return relative_gap(objective, self.bound, self._unit, self.settings.gap)

    def _error(self, point: Point, violation: float) -> float:
        """How many times its tolerance the worse of the gap and the violation is."""
        tiny = 1e-15
        error = violation / max(self.settings.feasibility, tiny)
        if self.bound == -math.inf:
            return error
        return max(error, self._gap_of(point.objective) / max(self.settings.gap, tiny))
