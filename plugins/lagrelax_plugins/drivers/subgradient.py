"""The projected subgradient method, with a mean of the minimisers as its point."""

import math
from dataclasses import dataclass

from lagrelax import Driver, DualStepRule, Run, option
from lagrelax_kernels.directions import DeflectedDirection
from lagrelax_plugins.ascent.certificates import Certifier
from lagrelax_plugins.ascent.means import Mean
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.ascent.stepping import FiniteBox, Stepper, has_diverged
from lagrelax_plugins.steps.gains import Gains

# The direction remembers about this many steps, times the root of their number.
_MEMORY = 0.48
_LONGEST_MEMORY = 14.0
_PERIOD = 64
_MOST_STRETCH = 2.8


@dataclass(frozen=True)
class Subgradient(Driver):
    """Projected subgradient steps: the simplest method, for a rough bound."""

    name = "subgradient"
    default_gap = 1e-2
    default_feasibility = 2e-2
    step_rules = (DualStepRule, "polyak")
    patience = 2000

    deflect: bool = option(True, "add a share of the last direction to each subgradient")
    reweigh: bool = option(True, "weigh each row by how its residual has swung")

    def solve(self, run: Run) -> None:
        scaling = Scaling(run)
        if run.status or not scaling.scales.size:
            return
        mean = Mean(run.lagrangian, scaling.first.point, depth=2)
        try:
            self._ascend(run, scaling, mean)
        finally:
            run.offer(mean.point)

    def _ascend(self, run: Run, scaling: Scaling, mean: Mean) -> None:
        box, stepper, scales = FiniteBox(run, scaling), Stepper(run, scaling), scaling.scales
        certifier, deflection = Certifier(run, first_attempt=50), _Deflection(run, scaling)
        evaluation = leader = scaling.first
        # The direction is `mass` times the residual of the first mean.
        direction = DeflectedDirection(scaling.row_lower, scaling.row_upper, self.reweigh)
        mass = 0.0
        best, total_weight = -math.inf, 0.0
        while run.proceed():
            value, point = box.complete(evaluation)
            improved, best = value > best, max(value, best)
            leader, carried = evaluation if improved else leader, deflection.share(best)
            if deflection.has_overshot:
                evaluation, (value, point) = leader, box.complete(leader)
            multipliers = evaluation.multipliers
            carried = direction.turn(multipliers, point.activity * scales, carried * self.deflect)
            mass = 1 + carried * mass
            size = stepper.size(value, best, improved, direction.agreement, direction.squared_norm)
            # Weights in proportion to the steps make the residuals telescope; the last factor
            # lets the early points fade.
            weight = size * mass * run.iterations**3
            total_weight += weight
            mean.blend(point, 1 / mass, weight / total_weight if weight else 1.0)
            prices = direction.step(multipliers / scales, size)
            if mean.is_due or not size:
                run.offer(offered := mean.point)
                best = -math.inf if box.widen(offered) else best
            if has_diverged(prices, scaling):
                certifier.refute(leader.multipliers)
                break
            evaluation = run.evaluate(prices * scales)
            certifier.attend(evaluation, run.violation <= run.settings.feasibility)


class _Deflection:
    """None while each step gains. Then the memory grows, the more so while the steps creep."""

    def __init__(self, run: Run, scaling: Scaling) -> None:
        self._scaling, self._gains, self._stretch = scaling, Gains(_PERIOD, run.settings.gap), 1.0

    @property
    def has_overshot(self) -> bool:
        return self._gains.settled_steps == 1

    def share(self, best: float) -> float:
        gains = self._gains
        gains.record(best, 0.0)
        if gains.is_creeping(self._scaling.objective_scale(best)):
            self._stretch = min(math.sqrt(2) * self._stretch, _MOST_STRETCH)
        if gains.settled_steps < 2:
            return 0.0
        memory = self._stretch * (1.2 + _MEMORY * math.sqrt(gains.settled_steps - 1))
        return 1 - 1 / min(memory, _LONGEST_MEMORY)
