"""The exponential method of multipliers.

It minimises cx + (1/α) Σ (uᵢ exp(α rᵢ) + wᵢ exp(−α rᵢ)), with r = b − Ax, by coordinate descent,
and steps the multipliers y = u − w after each sweep. Bounds and points come from the means of y
and x since the last restart.
"""

from dataclasses import dataclass

from lagrelax import Driver, Run, option
from lagrelax_plugins.drivers.penalty.control import Control, measure
from lagrelax_plugins.drivers.penalty.iterate import Iterate
from lagrelax_plugins.drivers.penalty.master import BoxMaster, PoolMaster
from lagrelax_plugins.master.certificates import Certifier
from lagrelax_plugins.master.pool import has_large_blocks
from lagrelax_plugins.master.scaling import Scaling

# Of volume, which brings the multipliers near before a pool of few columns can.
_FIRST_STEPS = 300


@dataclass(frozen=True)
class Penalty(Driver):
    """The exponential penalty with multipliers: a first-order method for high accuracy."""

    name = "penalty"
    patience = 1500

    alpha: float = option(0.3, "the first α, relative to a typical right-hand side", above=0)
    adapt: bool = option(True, "move α so that the violation and the dual error fall together")

    def solve(self, run: Run) -> None:
        if run.start is None and has_large_blocks(run.problem):
            steps = min(_FIRST_STEPS, run.settings.max_iterations or _FIRST_STEPS)
            rough = run.delegate("volume", gap=run.settings.gap, max_iterations=steps)
            run.start, run.details["first_order_iterations"] = rough.multipliers, rough.iterations
        scaling = Scaling(run)
        if run.status or not run.problem.matrix.shape[0]:
            return
        master = (PoolMaster if run.problem.blocks else BoxMaster)(run, scaling)
        iterate = Iterate(run, scaling, master, self.alpha / scaling.activity_unit)
        evaluation = scaling.first
        control, certifier = Control(), Certifier(run, first_attempt=8)
        while run.proceed():
            iterate.advance(master.working_set(evaluation))
            weights, multipliers = iterate.means()
            point, evaluation = master.point(weights), run.evaluate(multipliers)
            run.offer(point)
            errors = measure(run, point, evaluation, scaling.activity_unit, iterate.objective_unit)
            certifier.attend(evaluation, errors.worst <= run.settings.gap)
            if control.should_restart(errors, iterate.epoch_share) or master.crowded:
                factor = errors.alpha_factor if self.adapt else 1.0
                iterate.restart(weights, point, multipliers, factor)
        run.details.update(alpha=iterate.alpha * scaling.activity_unit, sweeps=iterate.sweeps)
