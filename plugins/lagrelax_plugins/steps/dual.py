"""How far the multipliers move."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from lagrelax import DualStep, DualStepRule, option
from lagrelax_kernels.volume import ColourRule
from lagrelax_plugins.steps.targets import HastyColours, MovingTarget

# Of the lead that the gap tolerance leaves.
_LEAST_FACTOR = 1e-4


@dataclass(frozen=True)
class Polyak(DualStepRule):
    """f · (target − value) / ‖v‖², where the target moves if no solution is known."""

    name = "polyak"

    factor: float = option(1.0, "the factor f", above=0, at_most=2)
    margin: float = option(0.3, "the target's first lead over the best value, relatively", above=0)
    wait: int = option(100, "the most steps without a gain before the lead shrinks", at_least=1)

    def start(self, gap: float) -> Callable[[DualStep], float]:
        target = MovingTarget(self.margin, self.wait, gap)
        return lambda step: self.factor * (target.of(step) - step.value) / step.squared_norm


@dataclass(frozen=True)
class VolumeRule(DualStepRule):
    """Polyak's formula, with a factor that follows red, yellow and green iterations."""

    name = "volume"

    factor: float = option(0.1, "the first factor f", above=0, at_most=2)
    margin: float = option(0.05, "the target's lead over the best value, relatively", above=0)
    growth: float = option(1.1, "multiplies f at a green iteration", at_least=1)
    shrinkage: float = option(0.66, "multiplies f after a run of red ones", above=0, at_most=1)
    reds: int = option(20, "the length of that run", at_least=1)
    haste: int = option(3, "through oracles, f first changes this many times as fast", at_least=1)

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
        if self.haste > 1:
            return HastyColours(rule, self.haste, gap).size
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
