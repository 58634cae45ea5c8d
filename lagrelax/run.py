"""One run of a method: its limits, its stop test and the best that it has found."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lagrelax.arrays import FloatArray
from lagrelax.components import Driver, Heuristic, StepRule
from lagrelax.context import Context
from lagrelax.errors import Abandoned, InputError, PluginError
from lagrelax.feasibility import is_improving_ray
from lagrelax.gap import EXACT_GAP, minimising_gap
from lagrelax.granularity import Granularity
from lagrelax.lagrangian import Lagrangian
from lagrelax.method import Method, choose_method
from lagrelax.point import Evaluation, Point
from lagrelax.problem import Problem
from lagrelax.result import Status
from lagrelax.settings import Settings
from lagrelax.stalling import StallTest
from lagrelax.verifying import Candidate, verified

_TINY = 1e-15
# A solution this far below a bound, relatively, shows that a tolerance has failed.
_CONTRADICTION = 1e-5


class Run:
    """What a driver works through. All that goes in or out is in the minimising form."""

    problem: Problem
    """The problem as a minimisation."""
    lagrangian: Lagrangian
    settings: Settings
    step_rule: StepRule | None
    """The chosen rule, of the kind that the driver takes."""
    start: FloatArray | None
    """Multipliers to start from."""
    iterations: int
    status: Status | None
    """None until the run must stop."""
    bound: float
    """The best proven bound so far; ``inf`` once there is known to be no solution."""
    tolerances: frozenset[str]
    """Those that `bound` rests on: "solver" or "reduced costs"."""
    multipliers: FloatArray
    """Those with the best bound, or those that prove infeasibility."""
    best: Evaluation | None
    """The evaluation with the best bound so far."""
    point: Point | None
    """The offered point that is nearest to passing the stop test."""
    violation: float
    """Of `point`, in each row's own units."""
    incumbent: Point | None
    """The best verified solution."""
    upper_bound: float
    """Its objective, or ``inf``."""
    closing_gap: float
    """The gap at which a search may stop: the user's, or else 0."""
    details: dict[str, Any]
    """The method's own figures, copied into the result."""

    def __init__(
        self, lagrangian: Lagrangian, settings: Settings, context: Context, method: Method
    ) -> None:
        self.lagrangian, self.problem = lagrangian, lagrangian.problem
        self.settings, self.step_rule = settings, method.step_rule
        self.start = self.status = self.best = self.point = self.incumbent = None
        self.iterations, self.closing_gap = 0, 0.0
        self.bound, self.upper_bound, self.violation = -math.inf, math.inf, math.inf
        self.multipliers = np.zeros(self.problem.matrix.shape[0])
        self.proof, self.tolerances = "multipliers", frozenset()
        self.budget: float | None = None
        self.ray: FloatArray | None = None
        self.unbounded: str | None = None
        self.notes: list[str] = []
        self.details = {}
        self._context, self._driver = context, method.driver
        self._deadline = math.inf if settings.time_limit is None else settings.time_limit
        self.watched = False
        self._enough = math.inf
        self._outer: Run | None = None
        self._stall = StallTest(method.driver.patience, settings.gap)

    @cached_property
    def random(self) -> np.random.Generator:
        """The only source of randomness that keeps a run repeatable."""
        return np.random.default_rng(self.settings.seed)

    @property
    def time_left(self) -> float:
        """Seconds until the time limit, to pass on to a solver; 0 after an interrupt."""
        return (
            0.0 if self._context.interrupted else max(0.0, self._deadline - self._context.elapsed)
        )

    def stopped(self) -> bool:
        """Whether time is up or the user has interrupted. Poll it during long work."""
        self._context.monitor.tell(only_if_quiet=True)
        return self.time_left == 0

    @property
    def gap(self) -> float:
        """Between `bound` and `point`, or `incumbent` for a method that seeks solutions."""
        point = self.incumbent if self._driver.integer else self.point
        return math.inf if point is None else self._gap_of(point.objective)

    @property
    def cutoff(self) -> float:
        """What has a bound of at least this holds no solution worth finding."""
        if self.incumbent is None:
            return math.inf
        share = max(0.99 * self.closing_gap / (1 + self.closing_gap), EXACT_GAP / 2)
        size = (
            abs(self.upper_bound) if abs(self.upper_bound) > 1e-7 * self._unit else self._unit / 2
        )
        return min(self._granularity.below(self.upper_bound), self.upper_bound - share * size)

    def proceed(self, iterations: int = 1) -> int:
        """Begin up to this many iterations, and return how many: 0 once the run must stop."""
        if self.status is None:
            self._context.monitor.tell(only_if_quiet=not self.watched)
            self.status = self._reason_to_stop()
        if self.status is not None:
            return 0
        if self.settings.max_iterations is not None:
            iterations = min(iterations, self.settings.max_iterations - self.iterations)
        self.iterations += iterations
        return iterations

    def evaluate(self, multipliers: FloatArray) -> Evaluation:
        """Evaluate the Lagrangian, and keep its bound if it is the best."""
        evaluation = self.lagrangian.evaluate(
            multipliers, time_limit=self.time_left, stopped=self.stopped
        )
        self.unbounded = evaluation.unbounded or self.unbounded
        if evaluation.bound == math.inf:
            reason = "A block has no feasible point."
            self._infeasible(np.zeros_like(multipliers), evaluation.tolerances, reason)
            return evaluation
        if evaluation.gave_up and self.best is not None:
            # An earlier point overstates L, which must not pass for progress.
            evaluation = replace(evaluation, value=min(evaluation.value, self.best.value))
        self._record(evaluation)
        return evaluation

    def offer(self, point: Point) -> None:
        """Keep a point of the convex hull of P, if it is the nearest to passing the stop test."""
        violation = self.lagrangian.yardstick.violation(point.activity)
        if not (math.isfinite(violation) and math.isfinite(point.objective)):
            return
        if self.point is None or self._error(point, violation) <= self._point_error():
            self.point, self.violation = point, violation

    def submit(self, candidate: Candidate) -> bool:
        """Keep a vector, or values by name, if it proves to be a better solution."""
        point = verified(self.lagrangian, candidate, self.upper_bound)
        if point is None:
            return False
        self.incumbent, self.upper_bound = point, point.objective
        if self.tolerances and self.bound > point.objective and self.gap > _CONTRADICTION:
            self.note("A solution contradicted a bound that rested on tolerances; it was dropped.")
            self.bound, self.best, self.tolerances = -math.inf, None, frozenset()
        self.bound = min(self.bound, point.objective)
        self._context.monitor.save_soon()
        return True

    def prove(self, bound: float, proof: str, tolerances: Iterable[str] = ()) -> None:
        """Take a bound that multipliers alone do not give. `proof` says what it rests on.

        :param tolerances: "solver" if it holds only within a solver's, and those of the runs
            that it builds on.
        """
        if self._driver.integer:
            bound = min(self._granularity.round_up(bound), self.upper_bound)
        if bound > self.bound:
            self.bound, self.proof, self.budget = bound, proof, None
            self.tolerances = frozenset(tolerances)
        if bound == math.inf and self.status != "infeasible":
            self.status = "infeasible"
            self.note(f"That no solution exists was proved by {proof}.")

    def try_budget(self, multipliers: FloatArray, budget: float) -> Evaluation:
        """Minimise y·(b − Ax) within the budget. A positive minimum makes the budget a bound."""
        ray = self.lagrangian.evaluate_ray(
            multipliers, budget=budget, time_limit=self.time_left, stopped=self.stopped
        )
        if ray.bound > 0 and budget > self.bound:
            self.bound, self.multipliers, self.budget = budget, ray.multipliers, budget
            self.tolerances = ray.tolerances
        return ray

    def refute(self, multipliers: FloatArray) -> bool:
        """End the run as infeasible if the direction of `multipliers` proves that it is."""
        largest = np.abs(multipliers).max(initial=0.0)
        if largest == 0 or not self.lagrangian.can_refute:
            return False
        ray = self.lagrangian.evaluate_ray(
            multipliers / largest, time_limit=self.time_left, stopped=self.stopped
        )
        if ray.bound > 0:
            reason = _contradiction(self.problem, ray.multipliers)
            self._infeasible(ray.multipliers, ray.tolerances, reason)
        return ray.bound > 0

    def prove_unbounded(self, ray: FloatArray) -> None:
        """End the run as unbounded if a feasible point is known and improves along `ray`."""
        feasible = self.incumbent if self._driver.integer else self._has_feasible_point()
        if feasible and is_improving_ray(self.problem, ray):
            self.ray, self.status, self.bound = ray, "unbounded", -math.inf
            name = self.problem.variable_names[(self.problem.costs * ray).argmin()]
            self.note(f"The objective improves without end along a ray that moves {name}.")

    @cached_property
    def heuristics(self) -> list[Heuristic]:
        """The heuristics that fit the problem, by falling priority."""
        return self._context.heuristics(self.problem)

    def search(self, heuristic: Heuristic) -> Iterator[bool]:
        """Each step gives `heuristic` one turn, and tells whether that found a better solution."""
        try:
            for candidate in heuristic.search(self):
                improved = candidate is not None and self.submit(candidate)
                if improved:
                    self.details["found_by"] = heuristic.name
                yield improved
        except (PluginError, MemoryError):
            raise
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise PluginError(f"heuristic {heuristic.name!r} failed: {cause}") from error

    def nested(
        self,
        method: str | Driver = "simplex",
        *,
        problem: Problem | None = None,
        bounds: tuple[FloatArray, FloatArray] | None = None,
        start: FloatArray | None = None,
        cutoff: float = math.inf,
        **settings: Any,
    ) -> "Run":
        """A run within this one's limits, with the defaults of `method`, that is not yet begun.

        It works on this problem, on it within tighter `bounds`, or on another minimisation.
        It stops once its bound reaches `cutoff`. `settings` may hold its `gap`, `feasibility`,
        `max_iterations` and `time_limit`.
        """
        context = self._context
        parts = choose_method(context.registry, method, None, context.options)
        lagrangian = self.lagrangian if problem is None else context.lagrangian(problem)
        defaults: dict[str, Any] = {"max_iterations": None, "time_limit": None}
        defaults.update(gap=parts.driver.default_gap, feasibility=parts.driver.default_feasibility)
        limits = replace(self.settings, **defaults | settings)
        inner = Run(lagrangian.within(*bounds) if bounds else lagrangian, limits, context, parts)
        inner._deadline = min(self._deadline, context.elapsed + inner._deadline)
        inner.start, inner._enough = start, cutoff
        if inner.lagrangian is self.lagrangian:
            inner._outer, inner.start = self, self.start if start is None else start
        return inner

    def delegate(self, method: str | Driver, **arguments: Any) -> "Run":
        """Finish a `nested` run. If it was on this very problem, its bound is kept."""
        inner = self.nested(method, **arguments)
        if inner._driver.integer or (inner._driver.rows == "all" and inner.problem.blocks):
            raise InputError(f"the method {inner._driver.name!r} cannot solve this relaxation")
        with self.until_abandoned():
            inner._driver.solve(inner)
        inner.conclude()
        if inner.lagrangian is self.lagrangian:
            if inner.status == "infeasible" and inner.proof == "multipliers":
                self._infeasible(inner.multipliers, inner.tolerances, *inner.notes)
            self.unbounded = inner.unbounded or self.unbounded
        return inner

    @contextmanager
    def until_abandoned(self) -> Iterator[None]:
        """Ends the work within it when a round of oracle calls is dropped."""
        try:
            yield
        except Abandoned as reasons:
            for reason in reasons.args:
                self.note(reason)

    def note(self, sentence: str) -> None:
        """Add a sentence for the user to the result."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def conclude(self) -> Status:
        """Why the run ended. A driver that returns with no reason to has stalled."""
        self._recompute_point()
        status = self.status or self._reason_to_stop() or "stalled"
        if self._driver.integer and status not in ("infeasible", "unbounded", "interrupted"):
            status = "converged" if self.gap <= self.settings.gap else status
        exact = self._driver.integer or (self._driver.exact and self._has_feasible_point())
        self.status = "optimal" if exact and self.gap <= EXACT_GAP else status
        return self.status

    @property
    def _unit(self) -> float:
        return self.lagrangian.yardstick.cost_unit

    @cached_property
    def _granularity(self) -> Granularity:
        return Granularity(self.lagrangian)

    def _record(self, evaluation: Evaluation) -> None:
        if self._outer is not None:
            self._outer._record(evaluation)
        if evaluation.bound > (-math.inf if self.best is None else self.best.bound):
            self.best = evaluation
            if self.budget is None or evaluation.bound > self.bound:
                self.multipliers = evaluation.multipliers
        if min(evaluation.bound, self.upper_bound) > self.bound:
            self.bound = min(evaluation.bound, self.upper_bound)
            self.proof, self.budget, self.tolerances = "multipliers", None, evaluation.tolerances
            if self._driver.integer:
                self.prove(evaluation.bound, "rounding", evaluation.tolerances)

    def _infeasible(self, ray: FloatArray, tolerances: frozenset[str], *reasons: str) -> None:
        self.multipliers, self.status = ray, "infeasible"
        self.bound, self.proof, self.tolerances = math.inf, "multipliers", tolerances
        for reason in reasons:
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
        stalled = self._stall.stalled(self.iterations, self._point_error(), self.bound)
        return "stalled" if stalled or self.bound >= self._enough else None

    def _converged(self) -> bool:
        if self._driver.integer:
            return self.gap <= max(self.closing_gap, EXACT_GAP)
        return self.violation <= self.settings.feasibility and self.gap <= self.settings.gap

    def _recompute_point(self) -> None:
        if self.point is not None:
            self.point = self.lagrangian.point(self.point.x, self.point.shares)
            self.violation = self.lagrangian.yardstick.violation(self.point.activity)

    def _has_feasible_point(self) -> bool:
        feasible = self.point and self.lagrangian.feasible(self.point)
        self.point = feasible or self.point
        return feasible is not None

    def _gap_of(self, objective: float) -> float:
        return minimising_gap(objective, self.bound, self._unit, self.settings.gap)

    def _point_error(self) -> float:
        return math.inf if self.point is None else self._error(self.point, self.violation)

    def _error(self, point: Point, violation: float) -> float:
        """How many times its tolerance the worse of the gap and the violation is."""
        error = violation / max(self.settings.feasibility, _TINY)
        if self.bound == -math.inf:
            return error
        return max(error, self._gap_of(point.objective) / max(self.settings.gap, _TINY))


def _contradiction(problem: Problem, ray: FloatArray) -> str:
    rows = np.flatnonzero(ray)
    heaviest = rows[np.argsort(-np.abs(ray[rows]), kind="stable")[:5]]
    names = ", ".join(problem.row_names[row] for row in heaviest)
    if rows.size == 1:
        return f"Row {names} cannot be satisfied."
    return f"The multipliers combine {rows.size} rows, chiefly {names}, into one that cannot hold."
