"""A proximal bundle method with one cutting-plane model for each block.

Each round maximises the model less ‖y − centre‖² / 2t, and calls the oracles once at the
maximiser. The centre moves there if the Lagrangian rose by a fair share of what the model said.
"""

import math
from dataclasses import dataclass

from lagrelax import Driver, Run, option
from lagrelax_plugins.ascent.certificates import Certifier
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.ascent.stepping import has_diverged
from lagrelax_plugins.drivers.bundle.master import Master
from lagrelax_plugins.master.mixture import ColumnPool

# The master of an unbounded problem runs away. Beyond this, products could overflow.
_RUNAWAY = 1e100
_SERIOUS_SHARE = 0.1
_GOOD_SHARE = 0.5
_EARLY_ROUNDS = 30
# The step shrinks after so many null steps, if the last one gained less than this share.
_EARLY_LIMITS, _LATER_LIMITS = (3, 0.0), (8, -1.0)


@dataclass(frozen=True)
class Bundle(Driver):
    """A proximal bundle method: the fewest oracle calls, for oracles that are expensive."""

    name = "bundle"
    patience = 150

    size: int | None = option(None, "the most cuts kept; by default 4 per row and block", above=0)
    proximity: float = option(0.1, "the first t, relative to multiplier ÷ residual", above=0)

    def solve(self, run: Run) -> None:
        scaling = Scaling(run)
        if run.status or not scaling.scales.size:
            return
        pool, certifier = ColumnPool(run, scaling, self.size), Certifier(run, first_attempt=4)
        proximity = _Proximity(self.proximity * scaling.price_unit / scaling.activity_unit)
        centre, first = scaling.start, scaling.first
        value = -math.inf if first.unbounded else first.value
        master, weights, serious_steps = Master(run, scaling, pool), pool.first_weights, 0
        while not has_diverged(centre, scaling) and run.proceed():
            accuracy = max(1e-3 * min(run.settings.gap, run.settings.feasibility), 1e-12)
            tolerance = accuracy * scaling.objective_scale(value if value > -math.inf else 0.0)
            if (answer := master.solve(centre, value, proximity.step, tolerance, weights)) is None:
                break
            weights, trial = answer
            weights = weights.clip(-_RUNAWAY, _RUNAWAY)
            point, evaluation = pool.point(weights), run.evaluate(trial * scaling.scales)
            run.offer(point)
            residual = run.lagrangian.residual(evaluation.multipliers, point.activity)
            model = point.objective + float(evaluation.multipliers @ residual)
            share = 1.0
            if value > -math.inf and model - value > tolerance:
                share = (evaluation.value - value) / (model - value)
            if share >= _SERIOUS_SHARE:
                centre, value = evaluation.multipliers / scaling.scales, evaluation.value
                serious_steps += 1
            proximity.learn(share)
            certifier.attend(evaluation, run.violation <= run.settings.feasibility)
            # An interior point leaves a trace of weight on every column.
            weights[(pool.columns.groups >= 0) & (weights < 1e-7)] = 0.0
            weights = pool.extend(evaluation, pool.thin(weights))
        run.details.update(serious_steps=serious_steps, cuts=pool.size)


class _Proximity:
    """Lengthens the step while the model predicts well, and shortens it after many failures."""

    def __init__(self, step: float) -> None:
        self.step = step
        self._limits = 1e-6 * step, 1e12 * step
        self._null_steps = self._rounds = 0

    def learn(self, share: float) -> None:
        self._rounds += 1
        self._null_steps = 0 if share >= _SERIOUS_SHARE else self._null_steps + 1
        # In the first rounds, a step of the wrong length is likelier than a model that lacks cuts.
        patience, bad_share = _EARLY_LIMITS if self._rounds < _EARLY_ROUNDS else _LATER_LIMITS
        if share >= _GOOD_SHARE:
            self.step *= 16.0 if share > 0.999 else 4.0 if share > 0.9 else 2.0
        elif self._null_steps >= patience and share < bad_share:
            self.step /= 2
            self._null_steps = 0
        self.step = min(max(self.step, self._limits[0]), self._limits[1])
