"""The state of the penalty method: the point, each row's terms, and their means."""

from lagrelax import FloatArray, Point, Run
from lagrelax_kernels.epoch import Epoch
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.drivers.penalty.master import BoxMaster, PoolMaster, WorkingSet

# Work is counted in entries visited. An iteration's Python costs about as much as the first
# figure; the second keeps one kernel call short enough for time limits and Ctrl-C.
_PYTHON_WORK = 50_000
_MOST_WORK = 30_000_000
# The same in the units of a factorisation: a visit, and all else in an iteration.
_VISIT, _ITERATION = 2.0, 1e5
# A column costs more, the more of them outgrow the cache: this much at most, from so many on.
_COLD_COLUMN, _COLD_COLUMNS = 150.0, 100_000


class Iterate:
    def __init__(
        self, run: Run, scaling: Scaling, master: BoxMaster | PoolMaster, alpha: float
    ) -> None:
        self._run, self._activity_unit, self._master = run, scaling.activity_unit, master
        self.sweeps, self.work, self._work_per_update = 0, 0.0, 0.0
        rows = scaling.row_lower, scaling.row_upper, scaling.scales
        self._epoch = Epoch(*rows, scaling.price_unit, alpha, run.settings.seed % 2**64)
        self._epoch.begin(master.point(master.weights).activity, scaling.first.multipliers)

    @property
    def alpha(self) -> float:
        return self._epoch.alpha

    @alpha.setter
    def alpha(self, value: float) -> None:
        self._epoch.alpha = value

    @property
    def objective_unit(self) -> float:
        """The least size at which the objective is taken, so that zero can be approached."""
        return 0.1 * self._epoch.price_size * self._activity_unit

    @property
    def epoch_share(self) -> float:
        return self._epoch.updates / self.sweeps

    def advance(self, working: WorkingSet) -> None:
        updates = self._next_updates()
        work = self._epoch.advance(*working, self._master.weights, updates)
        self._work_per_update = work / updates
        self.sweeps += updates
        self.work += _VISIT * (work + self._master.pricing_work) + _ITERATION
        count = working.chosen.size
        self.work += updates * count * _COLD_COLUMN * min(count / _COLD_COLUMNS, 1.0)

    def means(self) -> tuple[FloatArray, FloatArray]:
        """The master's weights and the multipliers, averaged since the last restart."""
        return self._epoch.means(self._master.weights, self._master.lower, self._master.upper)

    def restart(
        self, weights: FloatArray, point: Point, multipliers: FloatArray, alpha_factor: float
    ) -> None:
        self._epoch.restart(point.activity, multipliers, alpha_factor)
        self._master.adopt(weights)

    def _next_updates(self) -> int:
        """Few at first, while the working set is poor; then enough to outweigh a pricing."""
        master, ramp = self._master, self._master.ramp * (1 + self._run.iterations)
        if not self._work_per_update:
            return ramp
        balanced = (master.pricing_work + _PYTHON_WORK) / self._work_per_update
        wanted = max(min(max(master.usual_updates, balanced), ramp), master.least_share * balanced)
        return max(1, int(min(wanted, master.most_updates, _MOST_WORK / self._work_per_update)))
