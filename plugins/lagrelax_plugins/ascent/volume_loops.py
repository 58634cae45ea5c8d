"""Three ways to iterate: through the oracles, or in a kernel on shapes or on a box."""

import math
from dataclasses import replace

import numpy as np

from lagrelax import FloatArray, IndexArray, Point, Run
from lagrelax_kernels.directions import RowWeights
from lagrelax_kernels.near_rows import near_rows, with_rows
from lagrelax_kernels.volume import BoxVolume, VolumeState
from lagrelax_plugins.ascent.compiled import CALL_SECONDS, CompiledProblem
from lagrelax_plugins.ascent.means import Mean
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.ascent.stepping import FiniteBox, Stepper
from lagrelax_plugins.oracles.abilities import are_cheap
from lagrelax_plugins.solvers.products import columns_of
from lagrelax_plugins.steps.dual import VolumeRule
from lagrelax_plugins.steps.gains import Gains

# A new point's first weight is this many times the usual one, and falls as a power of the steps.
# They were fitted to need the fewest calls of users' oracles for location, rolls and power plants.
_BOOST, _BOOST_PACE, _BOOST_DECAY = 16.5, 0.3, 0.44
_TALL = 10
_NEAR = 0.03
_REWEIGHING = 4
_FIRST_BATCH = 10
_LARGEST_BATCH = 80
_BOX_BATCH_STEP, _LARGEST_BOX_BATCH = 15, 120
# In entries visited: this keeps one kernel call short enough for time limits and Ctrl-C.
_MOST_WORK = 200_000_000
_MOST_SHAPE_WORK = 8_000_000


def longest_batch(entries: int, rows: int, columns: int) -> int:
    return max(1, _MOST_WORK // (entries + 8 * rows + columns))


class Loop:
    batch = 1
    first_refutation = 50

    def __init__(
        self, run: Run, scaling: Scaling, box: FiniteBox, state: VolumeState, point: Point
    ) -> None:
        self._run, self._scaling, self._box, self._state = run, scaling, box, state
        self.mean, self.centre, self.latest = point, scaling.first, scaling.first

    def advance(self, count: int) -> None:
        raise NotImplementedError

    def save_calls(self) -> None:
        """Prefer fewer iterations to cheaper ones. That does not pay in a kernel."""

    def is_feasible(self) -> bool:
        return self._run.violation <= self._run.settings.feasibility

    def save_proofs(self) -> None:
        """Nobody reads `latest`, `centre` or `mean`, so they may lag until `finish`."""

    def offer(self) -> None:
        self._run.offer(self.mean)

    def finish(self) -> None:
        """Offer what has not been offered."""


class OracleLoop(Loop):
    def __init__(
        self, run: Run, scaling: Scaling, box: FiniteBox, state: VolumeState, point: Point
    ) -> None:
        super().__init__(run, scaling, box, state, point)
        rule = run.step_rule
        if isinstance(rule, VolumeRule) and are_cheap(run.lagrangian):
            rule = replace(rule, haste=1)
        self._stepper = Stepper(run, scaling, rule)
        self._running: Mean | None = None
        self._offered: Point | None = None
        self._gains, self._saves_calls = Gains(1, run.settings.gap), False
        self._learnt, self._weights = RowWeights(scaling.row_lower, scaling.row_upper), np.ones(1)
        self._scales = scaling.scales

    def save_calls(self) -> None:
        self._saves_calls = True

    def offer(self) -> None:
        if self.mean is not self._offered:
            self._offered = self.mean
            super().offer()

    def finish(self) -> None:
        if self._running is not None:
            self._run.offer(self._running.point)

    def advance(self, count: int) -> None:
        state, scales = self._state, self._scales
        best = state.value
        state.propose(
            self._stepper.size(best, best, state.improved, state.agreement, state.squared_norm)
        )
        evaluation = self.latest = self._run.evaluate(state.trial * scales)
        value, point = self._box.complete(evaluation)
        scale = self._scaling.objective_scale(best)
        if self._saves_calls:
            # At first the mean is short, as the multipliers have far to go in few calls.
            self._gains.record(best, 0.0)
            state.boost = max(
                1.0, _BOOST / (1 + _BOOST_PACE * self._gains.settled_steps) ** _BOOST_DECAY
            )
            scale *= min(1.0, 1000 * self._run.settings.gap)
        weight = state.observe(value, point.activity * scales, scale)
        self._running = self._running or Mean(self._run.lagrangian, self.mean)
        self._running.blend(point, weight)
        if self._running.is_due or not state.squared_norm:
            self.mean = self._running.point
        if state.improved:
            self.centre = evaluation
        if self._saves_calls:
            self._learnt.learn(evaluation.multipliers, point.activity * self._scaling.scales)
            if self._gains.steps % _REWEIGHING == 0:
                self._reweigh()

    def _reweigh(self) -> None:
        state, scaling, weights = self._state, self._scaling, self._learnt.weights.copy()
        change, centre = weights / self._weights, state.centre
        sides = scaling.row_lower * weights, scaling.row_upper * weights
        state.set_rows(*sides, state.mean_activity * change)
        state.recentre(centre / change, state.value)
        self._weights, self._scales = weights, scaling.scales * weights


class ShapeLoop(OracleLoop):
    """The kernel's values only steer, so each batch ends with an evaluation at the best of them."""

    def __init__(
        self, run: Run, scaling: Scaling, box: FiniteBox, state: VolumeState, point: Point
    ) -> None:
        super().__init__(run, scaling, box, state, point)
        assert isinstance(run.step_rule, VolumeRule)
        self._rule = run.step_rule.kernel(run.settings.gap)
        self._compiled: CompiledProblem | None = CompiledProblem(run.lagrangian, scaling.matrix)
        self._longest = min(_LARGEST_BATCH, max(8, _MOST_SHAPE_WORK // point.x.size))
        self.batch = min(_FIRST_BATCH, self._longest)

    save_calls, offer = Loop.save_calls, Loop.offer

    def advance(self, count: int) -> None:
        run, state, compiled = self._run, self._state, self._compiled
        if compiled is None:
            return super().advance(count)
        value, mean_x = state.value, self.mean.x[compiled.order]
        made = 0
        while made < count and not (made and run.stopped()):
            made += compiled.volume.iterate(
                state,
                self._rule,
                mean_x,
                iterations=count - made,
                constant=run.problem.constant,
                unit=self._scaling.objective_unit,
                upper_bound=run.upper_bound,
                enough=math.inf,
                seconds=CALL_SECONDS,
            )
            if compiled.volume.has_given_up or not made:
                # A block needs its solver, which only the oracles call.
                self._compiled, self.batch = None, 1
                break
        else:
            self.batch = min(self.batch + _FIRST_BATCH, self._longest)
        self.mean = run.lagrangian.point(compiled.expand(mean_x))
        if state.value > value:
            self.centre = self.latest = run.evaluate(state.centre * self._scaling.scales)


class BoxLoop(Loop):
    """The kernel may leave out rows, and its values only steer. Each batch ends with a proof."""

    def __init__(
        self, run: Run, scaling: Scaling, box: FiniteBox, state: VolumeState, point: Point
    ) -> None:
        assert isinstance(run.step_rule, VolumeRule)
        super().__init__(run, scaling, box, state, point)
        self._rule = run.step_rule.kernel(run.settings.gap)
        self._columns = self._all_columns = columns_of(scaling.matrix)
        rows, count = scaling.matrix.shape
        self._rows: IndexArray | slice = slice(None)
        self._selects_rows = rows > _TALL * count
        self._kernel: BoxVolume | None = None
        self._longest = longest_batch(scaling.matrix.rows.size, rows, count)
        self._minimiser = point
        self.batch = min(_FIRST_BATCH, self._longest)

    def advance(self, count: int) -> None:
        run, state, box, scales = self._run, self._state, self._box, self._scaling.scales
        resting, value = self._minimiser, state.value
        if self._selects_rows:
            self._review_rows()
        rows = self._rows
        if self._kernel is None or box.upper is not run.problem.upper:
            everyone = np.arange(resting.x.size)
            self._kernel = BoxVolume(
                self._columns, everyone, run.problem.costs, box.lower, box.upper
            )
        x, activity = self.mean.x.copy(), resting.activity[rows] * scales[rows]
        self._iterate(self._kernel, resting.x.copy(), activity, resting.objective, x, count)
        if self._selects_rows:
            self.mean = run.lagrangian.point(x)
        else:
            objective = float(run.problem.costs @ x) + run.problem.constant
            self.mean = Point(x, objective, state.mean_activity / scales)
        if state.value > value:
            multipliers = np.zeros(scales.size)
            multipliers[rows] = state.centre * scales[rows]
            self.latest = run.evaluate(multipliers)
            true_value, minimiser = box.complete(self.latest)
            if true_value > value:
                value, self._minimiser, self.centre = true_value, minimiser, self.latest
            state.recentre(self.centre.multipliers[rows] / scales[rows], value)

    def _iterate(
        self,
        kernel: BoxVolume,
        x: FloatArray,
        activity: FloatArray,
        objective: float,
        mean_x: FloatArray,
        count: int,
    ) -> float:
        """From this minimiser. Returns the weight that is left on the old mean."""
        self.batch = min(self.batch + _BOX_BATCH_STEP, _LARGEST_BOX_BATCH, self._longest)
        return kernel.iterate(
            self._state,
            self._rule,
            x,
            mean_x,
            activity,
            iterations=count,
            objective=objective,
            constant=self._run.problem.constant,
            unit=self._scaling.objective_unit,
            upper_bound=self._run.upper_bound,
        )

    def _review_rows(self) -> None:
        """A slack row without a multiplier has no part in the direction, so leave it out."""
        scaling, state = self._scaling, self._state
        scales, lower, upper = scaling.scales, scaling.row_lower, scaling.row_upper
        reach, activity = _NEAR * scaling.activity_unit, self.mean.activity
        rows, binds = near_rows(activity, scales, lower, upper, self.centre.multipliers, reach)
        is_new = np.ones(scales.size, bool)
        is_new[self._rows] = False
        is_missing = (is_new[rows] & binds).any()
        if rows.size == 0 or (not is_missing and rows.size > 0.6 * state.centre.size):
            return
        self._rows, self._kernel = rows, None
        self._columns = with_rows(self._all_columns, rows)
        state.set_rows(lower[rows], upper[rows], activity[rows] * scales[rows])
        state.recentre(self.centre.multipliers[rows] / scaling.scales[rows], state.value)
