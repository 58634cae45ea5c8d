"""The bisection scheme of Rocha, Fernandes and Soares: their Algorithms 1 and 2.

The interval runs from z_a, a budget within which no point is feasible, to z_b, one within which an
ε-feasible point is known. Bisection narrows it; then ε falls, until z_b is too small again.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lagrelax import Driver, Point, PrimalStepRule, Run, option
from lagrelax_plugins.drivers.bisection.budget_problem import BudgetProblem, Verdict

# Undecided budgets, and doublings of the interval, before the run gives up.
_MOST_UNDECIDED = 3
_MOST_DOUBLINGS = 100
_VOLUME_ITERATIONS = 1500
_EXTRA_REDUCTION = 100


@dataclass(frozen=True)
class PenaltyBisection(Driver):
    """The published scheme: bisection on a budget, with an exponential penalty for each budget."""

    name = "penalty-bisection"
    step_rules = (PrimalStepRule, "newton")
    rows = "given"
    patience = None

    reduction: Literal[2, 10] = option(2, "the factor by which ε falls")
    inner_iterations: int = option(20_000, "the most steps for one budget and ε", at_least=1)
    delta: float = option(1e-3, "CP3: the least useful fall of ln φ, as a share of ε", at_least=0)

    def solve(self, run: Run) -> None:
        run.lagrangian.require("budget", f"the method {self.name!r}")
        cheapest = run.evaluate(np.zeros(run.problem.matrix.shape[0]))
        run.offer(cheapest.point)
        if not run.proceed():
            return
        if cheapest.unbounded or not math.isfinite(run.bound):
            run.note("The bisection scheme needs a cheapest point in P; try --method penalty.")
            return
        volume = run.delegate("volume", max_iterations=_VOLUME_ITERATIONS)
        run.details.update(first_bound=run.lagrangian.sign * run.bound, volume=volume.iterations)
        problem = BudgetProblem(run, cheapest.point, self.inner_iterations, self.delta)
        search = _Search(run, problem, 0.0 if volume.point is None else volume.point.objective)
        search.solve(self.reduction)
        if search.point is not None:
            run.offer(search.point)
            if run.budget is not None and run.gap > run.settings.gap and search.finished:
                run.note("Budgets proved more than the relaxation can, so the gap stays open.")
        run.details.update(epsilon=search.proved_epsilon, bisections=search.bisections)
        run.details.update(exits=problem.exits)


class _Search:
    def __init__(self, run: Run, problem: BudgetProblem, estimate: float) -> None:
        self._run, self._problem = run, problem
        self._scale = max(abs(run.bound), abs(estimate)) or problem.objective_unit
        self._epsilon = 1.0
        self._undecided = 0
        # Above the proven z_a only after an undecided budget.
        self._floor = self._high = run.bound
        self.point: Point | None = None
        self.proved_epsilon: float | None = None
        self.bisections = 0
        self.finished = False

    def solve(self, reduction: int) -> None:
        feasible = False
        while self._going and (feasible or self._find_high()):
            self._bisect()
            settings = self._run.settings
            tolerance = max(min(settings.feasibility, settings.gap), 1e-9)
            if self._epsilon < tolerance and self.point is not None:
                # The run stops here unless the point's violation is worth more than the gap.
                self._run.offer(self.point)
                if self._epsilon < tolerance / _EXTRA_REDUCTION:
                    self.finished = self._going
                    return
            self._epsilon /= reduction
            feasible = self._going and self._high >= self._low and self._try(self._high)

    @property
    def _low(self) -> float:
        return max(self._floor, self._run.bound)

    @property
    def _going(self) -> bool:
        return self._run.status is None and self._undecided < _MOST_UNDECIDED

    def _width(self) -> float:
        size = max(abs(self._low), self._problem.objective_unit)
        return size * max(self._epsilon / 2, 1e-12)

    def _find_high(self) -> bool:
        """Raise the budget above z_a, by steps that double, until a point is ε-feasible."""
        step = min(self._width(), 0.01 * self._scale)
        for doublings in range(_MOST_DOUBLINGS):
            if not self._going:
                break
            if self._try(self._low + step * 2**doublings):
                return True
            if doublings % 4 == 3 and self._run.refute(self._problem.multipliers):
                break
        return False

    def _bisect(self) -> None:
        self.bisections += self._high - self._low > 1.001 * self._width()
        while self._going and self._high - self._low > 1.001 * self._width():
            self._try((self._low + self._high) / 2)

    def _try(self, budget: float) -> bool:
        run = self._run
        verdict, point = self._problem.decide(budget, self._epsilon)
        if verdict is Verdict.FEASIBLE:
            self._high, self.point, self.proved_epsilon = budget, point, self._epsilon
            # A point that passed the stop test would end the run before ε is small enough.
            if run.lagrangian.yardstick.violation(point.activity) > run.settings.feasibility:
                run.offer(point)
        elif verdict is Verdict.UNDECIDED and run.status is None:
            self._floor = max(self._floor, budget)
            self._undecided += 1
            if not self._going:
                run.note(f"Budgets stayed undecided at ε = {self._epsilon:.3g}.")
        return verdict is Verdict.FEASIBLE
