"""The projected subgradient method, with a mean of the minimisers as its point."""

import math
from dataclasses import dataclass

from lagrelax import Driver, DualStepRule, Run, option
from lagrelax_plugins.master.ascent import FiniteBox, Stepper, has_diverged
from lagrelax_plugins.master.certificates import Certifier
from lagrelax_plugins.master.scaling import Scaling

# A direction that all but cancels would call for an endless step.
_LEAST_SHARE_LEFT = 1e-6


@dataclass(frozen=True)
class Subgradient(Driver):
    """Projected subgradient steps: the simplest method, for a rough bound."""

    name = "subgradient"
    default_gap = 1e-2
    default_feasibility = 2e-2
    step_rules = (DualStepRule, "polyak")
    patience = 2000

    deflect: bool = option(True, "cancel the part of a subgradient that undoes the last step")

    def solve(self, run: Run) -> None:
        scaling, lagrangian = Scaling(run), run.lagrangian
        if run.status or not scaling.scales.size:
            return
        box, stepper = FiniteBox(run, scaling), Stepper(run, scaling)
        certifier, evaluation = Certifier(run, first_attempt=50), scaling.first
        # The direction is `mass` times the residual of `source`.
        direction, source, mass = 0 * scaling.scales, evaluation.point, 0.0
        best, mean, total_weight = -math.inf, source, 0.0
        while run.proceed():
            value, point = box.complete(evaluation)
            multipliers = evaluation.multipliers
            subgradient = lagrangian.residual(multipliers, point.activity) * scaling.scales
            agreement, carried = float(direction @ subgradient), 0.0
            if self.deflect and agreement < 0:
                carried = -agreement / float(direction @ direction)
                if -carried * agreement > (1 - _LEAST_SHARE_LEFT) * (subgradient @ subgradient):
                    carried = 0.0
            direction, mass = subgradient + carried * direction, 1 + carried * mass
            source = lagrangian.blend(source, point, 1 / mass) if carried else point
            improved, best = value > best, max(value, best)
            size = stepper.size(value, best, improved, agreement, float(direction @ direction))
            # Weights in proportion to the steps make the residuals telescope; the last factor
            # lets the early points fade.
            weight = size * mass * run.iterations**3
            total_weight += weight
            mean = lagrangian.blend(mean, source, weight / total_weight) if weight else point
            run.offer(mean)
            prices = multipliers / scaling.scales + size * direction
            if has_diverged(prices, scaling):
                break
            evaluation = run.evaluate(prices * scaling.scales)
            certifier.attend(evaluation, run.violation <= run.settings.feasibility)
            if box.widen(mean):
                best = -math.inf
