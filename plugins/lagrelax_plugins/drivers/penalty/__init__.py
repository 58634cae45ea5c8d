"""The method of multipliers, with coordinate steps, gradient steps or Newton steps."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from lagrelax import Driver, Problem, Run, option
from lagrelax_plugins.ascent.certificates import Certifier
from lagrelax_plugins.ascent.reduced import Reduced
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.drivers.penalty.choice import Choice, suits_coordinates
from lagrelax_plugins.drivers.penalty.control import report_last
from lagrelax_plugins.drivers.penalty.coordinates import BoxCoordinates, Coordinates
from lagrelax_plugins.drivers.penalty.verdicts import AUXILIARY, seek_verdict, try_free_columns
from lagrelax_plugins.master.mixture import has_large_blocks

# Of volume, which brings the multipliers near before a pool of few columns can.
_FIRST_STEPS = 300
_BYTES_PER_ENTRY = 10
# With a gap and a violation below this, Newton steps have stalled on rounding alone.
_NEAR = 1e-6
_TOO_DEAR = "Newton steps were left out, as their factor would take too much time or memory."


@dataclass(frozen=True)
class Penalty(Driver):
    """A penalty with multipliers: high accuracy on any LP, without simplex."""

    name = "penalty"
    patience = 1500

    alpha: float = option(0.3, "the first α, relative to a typical right-hand side", above=0)
    adapt: bool = option(True, "move α so that the violation and the dual error fall together")
    steps: Literal["auto", "coordinate", "newton", "gradient"] = option(
        "auto", "how to minimise the penalty"
    )
    factor_memory: float = option(1000.0, "the most MB for the factor of a Newton step", above=0)
    presolve: bool = option(True, "shrink an LP before Newton steps or gradient steps")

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
        kinds = {"coordinate"} if self.steps == "coordinate" else {"gradient"}
        if self.steps == "auto" and suits_coordinates(run.problem):
            kinds.add("coordinate")
        elif self.steps != "coordinate":
            try_free_columns(run)
        if run.start is not None and "coordinate" not in kinds:
            run.evaluate(run.start)
        reduced = partial(Reduced, run, presolve=self.presolve)
        choice = Choice(run, kinds, partial(self._coordinates, run), reduced)
        if self.steps in ("auto", "newton"):
            self._with_newton_steps(run, choice)
        if not _is_at_rounding(run):
            choice.first_order()
        if run.bound == -math.inf and run.status not in ("infeasible", "unbounded"):
            report_last(run, partial(Certifier(run).prove, run.multipliers, polishes=True))

    def _with_newton_steps(self, run: Run, choice: Choice) -> None:
        most_entries = self.factor_memory * 1e6 / _BYTES_PER_ENTRY
        newton = choice.before_newton(most_entries, at_once=self.steps == "newton")
        if run.status is not None or run.stopped():
            return
        if newton is not None:
            if newton.work == math.inf:
                if self.steps == "newton" or not suits_coordinates(run.problem):
                    run.note(_TOO_DEAR)
                return
            newton.solve()
        is_open = not (run.proceed(0) or run.status or _is_at_rounding(run))
        if is_open and run.problem.kind != AUXILIARY:
            seek_verdict(run, replace(self, steps="newton"), most_entries)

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


def _is_at_rounding(run: Run) -> bool:
    """Whether Newton steps have come so near that no other kind would get any nearer."""
    if "newton_steps" not in run.details or run.point is None:
        return False
    return max(run.gap, run.problem.max_violation(run.point.activity)) < _NEAR


def _is_a_linear_program(problem: Problem) -> bool:
    """With blocks of continuous variables that only their rows describe, and that may be open."""
    if not problem.is_explicit or any(each.oracle is not None for each in problem.blocks):
        return False
    inside = np.concatenate([each.variables for each in problem.blocks])
    return (
        not problem.integer[inside].any()
        and not np.isfinite(problem.upper - problem.lower)[inside].all()
    )
