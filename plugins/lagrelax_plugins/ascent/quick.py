"""A few steps of volume in a kernel, within any variable bounds. They only steer."""

import math
from typing import NamedTuple

import numpy as np

from lagrelax import Domain, FloatArray, Run
from lagrelax_kernels.volume import ColourRule, VolumeState
from lagrelax_plugins.ascent.compiled import CALL_SECONDS, CompiledProblem
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.oracles.abilities import are_compiled

# A node has few iterations, so its mean is shorter and its step rule reacts sooner than the root's.
_CAP = 0.15
_RULE = {"factor": 0.2, "least_factor": 1e-5, "growth": 1.3, "shrinkage": 0.6}
_RED_STEPS = 4
# Without a cutoff, the steps aim this share above the value.
_LEAD = 0.01
# The ascent goes on while a batch of this many steps closes this share of the way to the cutoff.
_BATCH, _PROGRESS = 25, 0.1
# Identical blocks that bounds tell apart must each be priced, so they may hold at most this share.
_MOST_IN_COPIES = 0.25


class Ascent(NamedTuple):
    value: float
    """An evaluation at `multipliers` proves it. inf if a block is empty."""
    multipliers: FloatArray
    x: FloatArray


def has_many_copies(run: Run) -> bool:
    covered = sum(each.variables.size for each in run.lagrangian.copies)
    return covered > _MOST_IN_COPIES * run.problem.costs.size


def suits_quick_ascent(run: Run) -> bool:
    return are_compiled(run.lagrangian) and not has_many_copies(run)


class QuickAscent:
    def __init__(self, run: Run) -> None:
        start = run.multipliers if run.start is None else run.start
        self._scaling = scaling = Scaling(run.nested("volume", start=start))
        self._compiled = CompiledProblem(run.lagrangian, scaling.matrix, merges=False)
        self._constant = run.problem.constant
        self._state = VolumeState(cap=_CAP, least_cap=_CAP, period=10**9)
        self._state.set_rows(scaling.row_lower, scaling.row_upper, np.zeros(scaling.scales.size))

    def ascend(self, domain: Domain, start: FloatArray, cutoff: float, batches: int) -> Ascent:
        compiled, state, scales = self._compiled, self._state, self._scaling.scales
        compiled.volume.set_bounds(domain.lower[compiled.order], domain.upper[compiled.order])
        compiled.volume.begin(
            state, start / scales, mean := np.empty(compiled.order.size), self._constant
        )
        rule = ColourRule(**_RULE, margin=_LEAD, red_limit=_RED_STEPS)
        lead = _LEAD * self._scaling.objective_scale(state.value)
        for batch in range(batches if math.isfinite(state.value) else 0):
            before = state.value
            # Aiming beyond the cutoff keeps the steps from vanishing just short of it.
            made = compiled.volume.iterate(
                state,
                rule,
                mean,
                iterations=_BATCH,
                constant=self._constant,
                unit=self._scaling.objective_unit,
                upper_bound=cutoff + 0.5 * (cutoff - before) + 1e-3 * lead,
                enough=cutoff,
                seconds=CALL_SECONDS,
            )
            is_slow = state.value - before < _PROGRESS * min(cutoff - before, lead)
            if made < _BATCH or (is_slow and batch):
                break
        return Ascent(state.value, state.centre * scales, compiled.expand(mean))

    def rises(self, reduced_costs: FloatArray) -> FloatArray:
        """The marginals of all variables, within the domain of the last `ascend`."""
        compiled = self._compiled
        prices = reduced_costs[compiled.order]
        x = np.empty(reduced_costs.size)
        rises = np.zeros((2, reduced_costs.size))
        if math.isfinite(compiled.shape.solve(prices, x)):
            rises[:, compiled.order] = compiled.shape.measure_rises(prices, x)
        return rises
