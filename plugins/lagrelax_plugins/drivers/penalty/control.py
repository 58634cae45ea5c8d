"""When to restart from the means, and how to move α."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagrelax import Evaluation, FloatArray, Point, Run

_SUFFICIENT_DECAY = 0.3
_NECESSARY_DECAY = 0.8
_LONGEST_EPOCH_SHARE = 0.36
_ALPHA_EXPONENT = 0.4
_LARGEST_ALPHA_FACTOR = 4.0
_TINY = 1e-18


class Errors(NamedTuple):
    primal: float
    """The violation, or the relative worth of the residuals if that is larger."""
    dual: float
    """How far the point is from minimising the Lagrangian, relative to the objective."""
    total: float
    """A sum over all rows and columns, which falls more steadily than the other two."""

    @property
    def worst(self) -> float:
        return max(self.primal, self.dual)

    @property
    def alpha_factor(self) -> float:
        """A larger α cuts the violation and a smaller one the dual error, so balance them."""
        factor = math.pow((self.primal + _TINY) / (self.dual + _TINY), _ALPHA_EXPONENT)
        return min(max(factor, 1 / _LARGEST_ALPHA_FACTOR), _LARGEST_ALPHA_FACTOR)


def measure(
    run: Run, point: Point, evaluation: Evaluation, reach: float, objective_unit: float
) -> Errors:
    problem, y = run.problem, evaluation.multipliers
    residual = run.lagrangian.residual(y, point.activity)
    worth = float(y @ residual)
    regret = point.objective + worth - evaluation.value
    if evaluation.unbounded:
        # The Lagrangian falls without end, so look only as far as the point may plausibly move.
        box = problem.box_variables
        slopes = evaluation.reduced_costs[box]
        endless = np.isinf(np.where(slopes < 0, problem.upper[box], problem.lower[box]))
        regret -= float(slopes[endless] @ (point.x - evaluation.point.x)[box[endless]])
        reach = max(reach, float(np.abs(point.x).max(initial=0.0)))
        regret += reach * float(np.abs(slopes[endless]).sum())
    size = max(abs(point.objective), objective_unit)
    dual = max(regret, 0.0) / size
    primal = max(problem.max_violation(point.activity), abs(worth) / size)
    prices = np.abs(y)
    return Errors(primal, dual, dual + float(np.abs(residual) @ (prices + prices.mean())) / size)


def report_last(run: Run, report: Callable[[], object]) -> None:
    """Hands over what is not yet proved, which may yet close the gap after a limit."""
    if run.status in (None, "stalled", "time_limit", "iteration_limit", "interrupted"):
        run.status = None
        report()
        run.proceed(0)


class Control:
    """Restarts when the error has fallen enough, has stopped falling, or the epoch is old."""

    def __init__(self) -> None:
        self._at_restart = self._previous = math.inf

    def should_restart(self, error: float, epoch_share: float) -> bool:
        restart = (
            error < _SUFFICIENT_DECAY * self._at_restart
            or self._previous < error < _NECESSARY_DECAY * self._at_restart
            or epoch_share >= _LONGEST_EPOCH_SHARE
        )
        self._previous = math.inf if restart else error
        if restart:
            self._at_restart = error
        return restart


class Outlook:
    """What a run of the penalty method and a schedule around it tell each other."""

    SECONDS_PER_WORK = 1e-9
    """Until a step has been timed."""

    def __init__(self, run: Run) -> None:
        self.seconds_left = 0.0
        self.newton_seconds = 0.0
        """What all Newton steps would take, once that is known; inf if they are too dear."""
        self.has_stalled = False
        """Whether Newton steps have stalled. Nothing that follows them can then promise much."""
        self.newton_gap = run.settings.gap
        """Newton steps go on to it. A crossover wants a finer one than the run's."""
        self.wants_solution = False
        """Whether they also go on until their point passes as a solution."""
        self.spares = list[FloatArray]()
        """Every few of their points within the run's gap, for the presolved LP. The last ones lie
        so near their bounds that rounding can keep them from passing as solutions.
        """
