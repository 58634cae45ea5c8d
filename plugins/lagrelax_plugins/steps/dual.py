"""How far the multipliers move."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from lagrelax import DualStep, DualStepRule, option
from lagrelax_kernels.volume import ColourRule

# Of the lead that the gap tolerance leaves.
_LEAST_FACTOR = 1e-4


@dataclass(frozen=True)
class Polyak(DualStepRule):
    """f · (target − value) / ‖v‖², where the target moves if no solution is known."""

    name = "polyak"

    factor: float = option(1.0, "the factor f", above=0, at_most=2)
    margin: float = option(0.1, "the target's first lead over the best value, relatively", above=0)
    wait: int = option(100, "steps without a gain after which the lead shrinks", at_least=1)

    def start(self, gap: float) -> Callable[[DualStep], float]:
        margin, idle = self.margin, 0

        def step_size(step: DualStep) -> float:
            nonlocal margin, idle
            # A method that retries from its best multipliers has no bad steps to recover from.
            idle = 0 if step.improved else idle + (5 if step.value >= step.best else 1)
            if step.improved and step.agreement >= 0:
                margin = min(1.0, 1.1 * margin)
            elif idle >= self.wait:
                margin, idle = max(0.7 * margin, 0.01 * gap, 1e-12), 0
            lead = min(margin * step.objective_scale, max(0.0, step.upper_bound - step.best))
            return self.factor * (step.best + lead - step.value) / step.squared_norm

        return step_size


@dataclass(frozen=True)
class VolumeRule(DualStepRule):
    """Polyak's formula, with a factor that follows red, yellow and green iterations."""

    name = "volume"

    factor: float = option(0.1, "the first factor f", above=0, at_most=2)
    margin: float = option(0.05, "the target's lead over the best value, relatively", above=0)
    growth: float = option(1.1, "multiplies f at a green iteration", at_least=1)
    shrinkage: float = option(0.66, "multiplies f after a run of red ones", above=0, at_most=1)
    reds: int = option(20, "the length of that run", at_least=1)

    def kernel(self, gap: float) -> ColourRule:
        return ColourRule(
            factor=self.factor,
            # With no floor the steps vanish, and the mean point stops improving.
            least_factor=min(self.factor, max(_LEAST_FACTOR * gap / self.margin, 1e-12)),
            growth=self.growth,
            shrinkage=self.shrinkage,
            margin=self.margin,
            red_limit=self.reds,
        )

    def start(self, gap: float) -> Callable[[DualStep], float]:
        rule = self.kernel(gap)
        return lambda step: rule.step(
            step.improved,
            step.agreement,
            step.objective_scale,
            max(0.0, step.upper_bound - step.best),
            step.squared_norm,
        )


@dataclass(frozen=True)
class Diminishing(DualStepRule):
    """The k-th step has a length proportional to 1/√k."""

    name = "diminishing"

    length: float = option(0.5, "of the first step, relative to the multipliers", above=0)

    def start(self, gap: float) -> Callable[[DualStep], float]:
        return lambda step: _factor_for(self.length / math.sqrt(step.iteration), step)


@dataclass(frozen=True)
class Constant(DualStepRule):
    """Every step has the same length."""

    name = "constant"

    length: float = option(0.03, "of each step, relative to the multipliers", above=0)

    def start(self, gap: float) -> Callable[[DualStep], float]:
        return lambda step: _factor_for(self.length, step)


def _factor_for(length: float, step: DualStep) -> float:
    return length * step.multiplier_scale / math.sqrt(step.squared_norm)
