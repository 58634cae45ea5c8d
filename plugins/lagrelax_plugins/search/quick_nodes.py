"""Bounds a problem of shapes within any variable bounds, by a few steps of volume in a kernel."""

import math
from typing import NamedTuple

import numpy as np

from lagrelax import FloatArray, Run
from lagrelax_kernels.volume import ColourRule, VolumeState
from lagrelax_plugins.master.scaling import Scaling
from lagrelax_plugins.master.shape_ascent import CALL_SECONDS, CompiledProblem, has_only_shapes
from lagrelax_plugins.search.fixing import Bounds, fix_by_rises
from lagrelax_plugins.search.memo import per_run

# A node has few iterations, so its step rule reacts sooner than the root's.
_CAP = 0.15
_FACTOR = 0.2
_REDS = 4
_GROWTH = 1.3
_SHRINKAGE = 0.6
_LEAD = 0.01
_BATCH = 25
_MOST_BATCHES = 6
# The ascent goes on while a batch closes this share of the distance to the cutoff.
_PROGRESS = 0.1


class Ascent(NamedTuple):
    value: float
    """It only steers: an evaluation at `multipliers` proves it. inf if a block is empty."""
    multipliers: FloatArray
    x: FloatArray


def suits_quick_nodes(run: Run) -> bool:
    """Identical blocks that bounds tell apart would each have to be priced."""
    covered = sum(each.variables.size for each in run.lagrangian.copies)
    return has_only_shapes(run.lagrangian) and 4 * covered <= run.problem.costs.size


class QuickNodes:
    def __init__(self, run: Run, multipliers: FloatArray) -> None:
        self._scaling = scaling = Scaling(run.nested("volume", start=multipliers))
        self._compiled = CompiledProblem(run.lagrangian, scaling.matrix, merges=False)
        self._problem, self.iterations = run.problem, 0
        self._state = VolumeState(cap=_CAP, least_cap=_CAP, period=10**9)
        self._state.set_rows(scaling.row_lower, scaling.row_upper, np.zeros(scaling.scales.size))

    def ascend(
        self, bounds: Bounds, multipliers: FloatArray, cutoff: float, batches: int = _MOST_BATCHES
    ) -> Ascent:
        compiled, state, scales = self._compiled, self._state, self._scaling.scales
        compiled.volume.set_bounds(bounds[0][compiled.order], bounds[1][compiled.order])
        mean, constant = np.empty(compiled.order.size), self._problem.constant
        compiled.volume.begin(state, multipliers / scales, mean, constant)
        rule = ColourRule(
            factor=_FACTOR,
            least_factor=1e-5,
            growth=_GROWTH,
            shrinkage=_SHRINKAGE,
            margin=_LEAD,
            red_limit=_REDS,
        )
        lead = _LEAD * self._scaling.objective_scale(state.value)
        for batch in range(batches if math.isfinite(state.value) else 0):
            before = state.value
            # Aiming beyond the cutoff keeps the steps from vanishing just short of it.
            made = compiled.volume.iterate(
                state,
                rule,
                mean,
                iterations=_BATCH,
                constant=constant,
                unit=self._scaling.objective_unit,
                upper_bound=cutoff + 0.5 * (cutoff - before) + 1e-3 * lead,
                enough=cutoff,
                seconds=CALL_SECONDS,
            )
            self.iterations += made
            is_slow = state.value - before < _PROGRESS * min(cutoff - before, lead)
            if made < _BATCH or (is_slow and batch):
                break
        return Ascent(state.value, state.centre * scales, compiled.expand(mean))

    def fix(self, bounds: Bounds, reduced_costs: FloatArray, bound: float, cutoff: float) -> Bounds:
        """It must follow `ascend` within these bounds."""
        compiled = self._compiled
        prices, x = reduced_costs[compiled.order], np.empty(reduced_costs.size)
        if not math.isfinite(compiled.shape.solve(prices, x) + cutoff - bound):
            return bounds
        rises = np.empty((2, x.size))
        rises[:, compiled.order] = compiled.shape.measure_rises(prices, x)
        return fix_by_rises(rises, bounds, self._problem.integer, cutoff, bound)


@per_run
def quick_nodes_of(run: Run) -> QuickNodes:
    return QuickNodes(run, run.multipliers if run.start is None else run.start)
