"""The loop for a box with many more columns than rows."""

from collections import deque

import numpy as np

from lagrelax import FloatArray, Point, Run
from lagrelax_kernels.selection import Core
from lagrelax_kernels.volume import BoxVolume, VolumeState
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.ascent.stepping import FiniteBox
from lagrelax_plugins.ascent.volume_loops import BoxLoop, longest_batch

# A column is in use while its mean differs from the minimiser by this many caps of its range.
_LEAST_USE = 0.2
_BATCHES_PER_PROOF = 12
_MOST_MEANS = 4
# Where L peaks beyond this share of the way to the trial, stopping short gains too little.
_WHOLE_WAY = 0.5
_TINY = 1e-15
_LEAST_BEND = 1e-300


class CoreLoop(BoxLoop):
    """Iterates on a core of the columns, and then prices them all.

    That value only steers. It is proved once the run seems done, and otherwise now and then.
    """

    # An attempt costs more than a whole batch.
    first_refutation = 1000

    def __init__(
        self, run: Run, scaling: Scaling, box: FiniteBox, state: VolumeState, point: Point
    ) -> None:
        super().__init__(run, scaling, box, state, point)
        self._costs, self._bounds = run.problem.costs, (box.lower, box.upper)
        seed = run.settings.seed % 2**64
        self._core = Core(self._columns, self._costs, *self._bounds, point.x, seed)
        self._at_centre = self._latest = scaling.first.reduced_costs
        self._core.survey(self._at_centre)
        self._means, self._unproved, self._has_moved = deque[Point](maxlen=_MOST_MEANS), 0, False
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
        scales = self._scaling.scales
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
        objective = core.average(chosen, mean_x, kept) + constant
        if state.value > value:
            centre, value = self._move(centre, value)
        else:
            core.survey(self._at_centre)
        state.recentre(centre, value)
        self._unproved += 1
        self._means.append(Point(core.mean.copy(), objective, state.mean_activity / scales))
        is_due = self._unproved >= _BATCHES_PER_PROOF or value >= run.enough
        if not self._is_lazy or is_due or self._best_blend()[0] <= 1:
            self.finish()

    def is_feasible(self) -> bool:
        violation = self._run.problem.max_violation(self._means[-1].activity)
        return violation <= self._run.settings.feasibility or super().is_feasible()

    def offer(self) -> None:
        """A point is offered with each proof."""

    def finish(self) -> None:
        run, means = self._run, self._means
        if self._has_moved:
            self.centre = self.latest = run.evaluate(self._state.centre * self._scaling.scales)
        if self._unproved:
            self.mean, blended = means[-1], list(means)[-self._best_blend()[1] :]
            x, activity = (
                np.mean([getattr(each, part) for each in blended], 0) for part in ("x", "activity")
            )
            run.offer(Point(x, sum(each.objective for each in blended) / len(blended), activity))
        self._unproved, self._has_moved = 0, False

    def _move(self, centre: FloatArray, value: float) -> tuple[FloatArray, float]:
        """The core's best multipliers may overshoot, as it lacks columns. Then go part way."""
        core, trial = self._core, self._state.centre
        gain, reduced_costs = self._price(trial) - value, self._latest
        share = self._best_share(gain)
        if share >= _WHOLE_WAY and gain > 0:
            self.centre, self._has_moved = self.latest, self._is_lazy
        elif share > 0:
            trial, self._has_moved = centre + share * (trial - centre), True
            reduced_costs = self._at_centre + share * (self._latest - self._at_centre)
            gain = self._survey(trial * self._scaling.scales, reduced_costs) - value
        else:
            core.survey(self._at_centre)
            return centre, value
        core.recentre(reduced_costs)
        self._at_centre = reduced_costs
        return trial, value + gain

    def _best_share(self, gain: float) -> float:
        """On the way to the trial, L bends only where one of the flipped columns changes sides."""
        flips = self._core.flipped()
        spans = self._box.upper[flips] - self._box.lower[flips]
        before, after = np.abs(self._at_centre[flips]) * spans, np.abs(self._latest[flips]) * spans
        if (first_slope := gain + after.sum()) <= 0:
            return 0.0
        bends = before + after
        shares = before / np.maximum(bends, _LEAST_BEND)
        order = np.argsort(shares)
        turn = np.searchsorted(np.cumsum(bends[order]), first_slope)
        return float(shares[order[turn]]) if turn < order.size else 1.0

    def _best_blend(self) -> tuple[float, int]:
        """Its error in tolerances, and how many of the last means it averages.

        The steps need a short mean, whose violation swings. Several together swing far less.
        """
        run, value, errors = self._run, self._state.value, []
        objective, activity = 0.0, np.zeros_like(self._scaling.scales)
        for count, mean in enumerate(reversed(self._means), start=1):
            objective, activity = objective + mean.objective, activity + mean.activity
            gap = abs(objective / count - value) / max(abs(objective / count), abs(value), _TINY)
            violation = run.problem.max_violation(activity / count)
            tolerances = max(run.settings.gap, _TINY), max(run.settings.feasibility, _TINY)
            errors.append((max(gap / tolerances[0], violation / tolerances[1]), count))
        return min(errors)

    def _price(self, centre: FloatArray) -> float:
        run, y = self._run, centre * self._scaling.scales
        if self._is_lazy:
            self._latest = run.lagrangian.pricer.reduced_costs(self._costs, y)
        else:
            self.latest = run.evaluate(y)
            self._latest = self.latest.reduced_costs
        return self._survey(y, self._latest)

    def _survey(self, y: FloatArray, reduced_costs: FloatArray) -> float:
        offset = float(y @ self._run.lagrangian.residual(y, np.zeros(y.size)))
        return offset + self._core.survey(reduced_costs) + self._run.problem.constant
