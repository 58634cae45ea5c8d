"""Coordinate steps on the exponential penalty of the rows, whose multipliers are y.

They minimise cx + (1/α) Σ (uᵢ exp(α rᵢ) + wᵢ exp(−α rᵢ)), with r = b − Ax, and step the multipliers
y = u − w after each sweep. Bounds and points come from the means of y and x since the last restart.
"""

import math

from lagrelax import Run
from lagrelax_plugins.drivers.penalty.control import Control, measure
from lagrelax_plugins.drivers.penalty.iterate import Iterate
from lagrelax_plugins.drivers.penalty.master import BoxMaster, PoolMaster
from lagrelax_plugins.master.certificates import Certifier
from lagrelax_plugins.master.scaling import Scaling


class Coordinates:
    def __init__(self, run: Run, scaling: Scaling, alpha: float, adapts: bool) -> None:
        self._run, self._scaling, self._adapts = run, scaling, adapts
        self._master = (PoolMaster if run.problem.blocks else BoxMaster)(run, scaling)
        self._iterate = Iterate(run, scaling, self._master, alpha / scaling.activity_unit)
        self._evaluation = scaling.first
        self._control, self._certifier = Control(), Certifier(run, first_attempt=8)
        self.error = math.inf

    def solve(self, most_work: float = math.inf) -> None:
        """Returns once the run must stop, or this much work has been done in all."""
        run, master, iterate = self._run, self._master, self._iterate
        while iterate.work < most_work and run.proceed():
            iterate.advance(master.working_set(self._evaluation))
            weights, multipliers = iterate.means()
            point = master.point(weights)
            evaluation = self._evaluation = run.evaluate(multipliers)
            run.offer(point)
            reach = self._scaling.activity_unit
            errors = measure(run, point, evaluation, reach, iterate.objective_unit)
            self.error = min(self.error, errors.worst)
            self._certifier.attend(evaluation, errors.worst <= run.settings.gap)
            if self._control.should_restart(errors, iterate.epoch_share) or master.crowded:
                factor = errors.alpha_factor if self._adapts else 1.0
                iterate.restart(weights, point, multipliers, factor)
        run.details.update(alpha=iterate.alpha * self._scaling.activity_unit, sweeps=iterate.sweeps)
