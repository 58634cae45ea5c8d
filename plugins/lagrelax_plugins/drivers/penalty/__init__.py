"""The exponential method of multipliers, with coordinate steps or with Newton steps."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lagrelax import Driver, Problem, Run, option
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.drivers.penalty.coordinates import BoxCoordinates, Coordinates
from lagrelax_plugins.drivers.penalty.second_order import SecondOrder, least_step_work
from lagrelax_plugins.drivers.penalty.verdicts import try_free_columns
from lagrelax_plugins.master.mixture import has_large_blocks

# Of volume, which brings the multipliers near before a pool of few columns can.
_FIRST_STEPS = 300
# Coordinate steps go on until they have had the work of this many Newton steps.
_SUITED_STEPS, _UNSUITED_STEPS = 40, 5
# Below this much work, a Newton step is not worth putting off.
_CHEAP_STEP = 3e7
_BYTES_PER_ENTRY = 48


@dataclass(frozen=True)
class Penalty(Driver):
    """The exponential penalty with multipliers: high accuracy on any LP, without simplex."""

    name = "penalty"
    patience = 1500

    alpha: float = option(0.3, "the first α, relative to a typical right-hand side", above=0)
    adapt: bool = option(True, "move α so that the violation and the dual error fall together")
    steps: Literal["auto", "coordinate", "newton"] = option("auto", "how to minimise the penalty")
    factor_memory: float = option(1000.0, "the most MB for the factor of a Newton step", above=0)

    def solve(self, run: Run) -> None:
        if not run.problem.blocks:
            self._on_a_box(run)
            if run.status in (None, "stalled") and run.bound == -math.inf:
                try_free_columns(run)
            return
        if run.start is None and has_large_blocks(run.problem):
            steps = min(_FIRST_STEPS, run.settings.max_iterations or _FIRST_STEPS)
            rough = run.delegate("volume", gap=run.settings.gap, max_iterations=steps)
            run.start, run.details["first_order_iterations"] = rough.multipliers, rough.iterations
        if _is_a_linear_program(run.problem) and self.steps != "coordinate":
            self._on_all_rows(run)
        if run.status is None and (coordinates := self._coordinates(run)) is not None:
            coordinates.solve()

    def _on_a_box(self, run: Run) -> None:
        problem, may_choose = run.problem, self.steps == "auto"
        is_suited, least = _suits_coordinates(problem), least_step_work(problem.matrix)
        patience, coordinates = _SUITED_STEPS if is_suited else _UNSUITED_STEPS, None
        if self.steps == "coordinate" or (may_choose and (is_suited or least > _CHEAP_STEP)):
            if (coordinates := self._coordinates(run)) is None:
                return
            coordinates.solve(patience * least if may_choose else math.inf)
        if run.status is None and not is_suited:
            try_free_columns(run)
        if run.status is not None:
            return
        newton = SecondOrder(
            run, self.factor_memory * 1e6 / _BYTES_PER_ENTRY, replace(self, steps="newton")
        )
        if newton.is_too_dear and (self.steps == "newton" or not is_suited):
            run.note(
                "Newton steps were left out, as their factor would take too much time or memory."
            )
        if newton.step_work is not None:
            if coordinates is not None:
                coordinates.solve(patience * newton.step_work)
            newton.solve(math.inf if coordinates is None else coordinates.error)
        if run.status is None and (may_choose or newton.step_work is None):
            run.start = run.multipliers if run.best is not None else run.start
            if (coordinates := coordinates or self._coordinates(run)) is not None:
                coordinates.solve()

    def _on_all_rows(self, run: Run) -> None:
        """The blocks' bound is the LP's, and a pool of points cannot hold an endless direction."""
        settings = run.settings
        limits = {"gap": settings.gap / 2, "max_iterations": settings.max_iterations}
        linear = run.linear(method=self, feasibility=1e-9, **limits)
        self._on_a_box(linear)
        run.iterations += linear.iterations
        run.details.update(linear.details)
        own = linear.multipliers[: run.problem.row_lower.size]
        if linear.status == "infeasible":
            run.refute(own)
        if run.status != "infeasible":
            evaluation = run.evaluate(own)
            run.start = evaluation.multipliers
            run.offer(evaluation.point)
        if linear.point is not None and linear.violation <= 1e-9:
            run.offer(run.lagrangian.point(linear.point.x))
        if linear.ray is not None:
            run.prove_unbounded(linear.ray)
        run.proceed(0)

    def _coordinates(self, run: Run) -> Coordinates | None:
        scaling = Scaling(run)
        if run.status or not run.problem.matrix.shape[0]:
            return None
        return (Coordinates if run.problem.blocks else BoxCoordinates)(
            run, scaling, self.alpha, self.adapt
        )


def _suits_coordinates(problem: Problem) -> bool:
    """Entries of ±1, and no variable whose cost alone leads it away for ever."""
    if not problem.matrix.only_signs:
        return False
    if np.isfinite(problem.upper).all() and np.isfinite(problem.lower).all():
        return True
    rises, falls = np.isinf(problem.upper), np.isinf(problem.lower)
    return not ((rises & (problem.costs <= 0)) | (falls & (problem.costs >= 0))).any()


def _is_a_linear_program(problem: Problem) -> bool:
    """With blocks of continuous variables that only their rows describe, and that may be open."""
    if not problem.is_explicit or any(each.oracle is not None for each in problem.blocks):
        return False
    inside = np.concatenate([each.variables for each in problem.blocks])
    return (
        not problem.integer[inside].any()
        and not np.isfinite(problem.upper - problem.lower)[inside].all()
    )
