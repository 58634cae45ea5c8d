"""The loop for a box with many more columns than rows."""

import numpy as np

from lagrelax import FloatArray, Point, Run
from lagrelax_kernels.selection import Core
from lagrelax_kernels.volume import BoxVolume, VolumeState
from lagrelax_plugins.drivers.volume.loops import BoxLoop, longest_batch
from lagrelax_plugins.master.ascent import FiniteBox
from lagrelax_plugins.master.scaling import Scaling

# A column is in use while its mean differs from the minimiser by this many caps of its range.
_LEAST_USE = 0.2
_BATCHES_PER_PROOF = 12


class CoreLoop(BoxLoop):
    """Iterates on a core of the columns, and then prices them all.

    That value only steers. It is proved once the mean is feasible, and otherwise now and then.
    """

    def __init__(
        self, run: Run, scaling: Scaling, box: FiniteBox, state: VolumeState, point: Point
    ) -> None:
        super().__init__(run, scaling, box, state, point)
        self._costs, self._bounds = run.problem.costs, (box.lower, box.upper)
        seed = run.settings.seed % 2**64
        self._core = Core(self._columns, self._costs, *self._bounds, point.x, seed)
        self._at_centre = self._latest = scaling.first.reduced_costs
        self._core.survey(self._at_centre)
        self._objective, self._unproved, self._has_moved = point.objective, 0, False
        self._is_lazy = False

    def save_proofs(self) -> None:
        self._is_lazy = self._box.upper is self._run.problem.upper

    def advance(self, count: int) -> None:
        run, state, core, box = self._run, self._state, self._core, self._box
        if box.upper is not self._bounds[1]:
            self._bounds = box.lower, box.upper
            core.set_bounds(*self._bounds)
            core.survey(self._at_centre)
            core.recentre(self._at_centre)
        centre, value, constant = state.centre.copy(), state.value, run.problem.constant
        chosen = core.choose(self._at_centre, self._latest, _LEAST_USE * state.cap)
        chosen = chosen if chosen.size else np.arange(self._costs.size)
        own, mean_x = (self._costs[chosen], box.lower[chosen], box.upper[chosen]), core.mean[chosen]
        kernel = BoxVolume(self._columns, chosen, *own)
        self._longest = longest_batch(
            int(self._scaling.matrix.lengths[chosen].sum()), centre.size, chosen.size
        )
        minimiser = core.x[chosen], core.activity.copy(), core.cost + constant
        kept = self._iterate(kernel, *minimiser, mean_x, min(count, 4 * self._longest))
        self._objective = core.average(chosen, mean_x, kept) + constant
        if state.value > value and (true_value := self._price(state.centre)) > value:
            core.recentre(self._latest)
            self._at_centre, self._has_moved = self._latest, self._is_lazy
            self.centre, centre, value = self.latest, state.centre, true_value
        else:
            core.survey(self._at_centre)
        state.recentre(centre, value)
        self._unproved += 1
        activity = state.mean_activity / self._scaling.scales
        if (
            not self._is_lazy
            or self._unproved >= _BATCHES_PER_PROOF
            or value >= run.enough
            or run.problem.max_violation(activity) <= run.settings.feasibility
        ):
            self.finish()

    def offer(self) -> None:
        """A point is offered with each proof."""

    def finish(self) -> None:
        run, state, scales = self._run, self._state, self._scaling.scales
        if self._has_moved:
            self.centre = self.latest = run.evaluate(state.centre * scales)
        if self._unproved:
            self.mean = Point(self._core.mean.copy(), self._objective, state.mean_activity / scales)
            run.offer(self.mean)
        self._unproved, self._has_moved = 0, False

    def _price(self, centre: FloatArray) -> float:
        run, y = self._run, centre * self._scaling.scales
        if self._is_lazy:
            self._latest = run.lagrangian.pricer.reduced_costs(self._costs, y)
        else:
            self.latest = run.evaluate(y)
            self._latest = self.latest.reduced_costs
        offset = float(y @ run.lagrangian.residual(y, np.zeros(y.size)))
        return offset + self._core.survey(self._latest) + run.problem.constant
