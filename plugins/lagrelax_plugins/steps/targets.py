"""Targets for Polyak's formula that find their scale within a few oracle calls.

Both lengthen their first steps until one gains too little. Their patience then grows with their
number, as a smooth Lagrangian is done after few and a sharp one needs many.
"""

import math

from lagrelax import DualStep
from lagrelax_kernels.volume import ColourRule
from lagrelax_plugins.steps.gains import Gains

# After a stall the steps start again this much longer, at most so many times.
_REHEATING = 10.0
_MOST_STALLS = 3


class MovingTarget:
    """Its lead grows when the best value has made up most of it, and shrinks after idle steps."""

    def __init__(self, margin: float, wait: int, gap: float) -> None:
        self._margin, self._wait, self._gap, self._gains = margin, wait, gap, Gains(64, gap)
        self._lead, self._mark, self._idle, self._stalls = 0.0, -math.inf, 0, 0

    def of(self, step: DualStep) -> float:
        gains, scale, room = self._gains, step.objective_scale, step.upper_bound - step.best
        gains.record(step.best, self._lead)
        if gains.steps == 1:
            self._lead = room if 0 < room < math.inf else self._margin * scale
        elif gains.settled_steps <= 1:
            self._lead, self._mark = self._lead * (0.19 if gains.settled_steps else 2.5), step.best
        else:
            self._adapt(step)
        if gains.settled_steps:
            # What is left to gain is seldom much less than what was gained of late.
            recent = gains.over(min(gains.settled_steps - 1, int(0.4 * gains.steps)))
            least = max(0.05 / gains.steps, 0.01 * self._gap, 1e-12) * scale
            self._lead = min(max(self._lead, recent / 8, least), scale)
        if room > 0:
            self._lead = min(self._lead, room)
        return step.best + (self._lead if room > 0 else 0.0)

    def _adapt(self, step: DualStep) -> None:
        self._idle = 0 if step.improved else self._idle + 1
        if step.best - self._mark > 0.55 * self._lead:
            self._lead, self._mark = 1.6 * self._lead, step.best
        elif self._idle >= min(self._wait, 0.25 + self._gains.settled_steps / 20):
            self._lead, self._mark, self._idle = 0.35 * self._lead, step.best, 0
        if self._stalls < _MOST_STALLS and self._gains.is_creeping(step.objective_scale):
            self._lead, self._stalls = _REHEATING * self._lead, self._stalls + 1


class HastyColours:
    """Each stall takes away some of the haste, until the plain `rule` is left."""

    def __init__(self, rule: ColourRule, haste: int, gap: float) -> None:
        self._rule, self._haste, self._gains = rule, haste, Gains(160, gap)
        self._lead, self._reds = 0.0, 0

    def size(self, step: DualStep) -> float:
        rule, gains, scale = self._rule, self._gains, step.objective_scale
        room = max(0.0, step.upper_bound - step.best)
        if not self._haste:
            return rule.step(step.improved, step.agreement, scale, room, step.squared_norm)
        gains.record(step.best, self._lead, 0.6)
        if gains.steps == 1:
            self._lead = room / 2 if 0 < room < math.inf else rule.factor * rule.margin * scale
        elif gains.settled_steps <= 1:
            is_exact = gains.over(1) > 0.95 * self._lead and self._lead < 0.1 * scale
            self._lead *= 0.47 if gains.settled_steps else 10.0 if is_exact else 3.0
        else:
            self._adapt(step)
        if gains.settled_steps:
            self._lead = min(max(self._lead, 0.005 * scale / gains.steps), scale)
        if room > 0:
            self._lead = min(self._lead, room)
        if gains.has_stalled(scale):
            self._haste, self._lead = self._haste - 1, _REHEATING * self._lead
            rule.factor = min(2.0, self._lead / (rule.margin * scale))
        return min(self._lead, room) / step.squared_norm

    def _adapt(self, step: DualStep) -> None:
        rule = self._rule
        self._reds = 0 if step.improved else self._reds + 1
        if step.improved:
            self._lead *= rule.growth ** (self._haste * (1.0 if step.agreement >= 0 else 0.2))
        elif self._reds >= min(rule.red_limit, 1.4 + self._gains.settled_steps / 50):
            self._lead, self._reds = self._lead * rule.shrinkage**self._haste, 0
