"""Costs as a solver with absolute tolerances can see them, and what its bound then proves."""

import math

import numpy as np

from lagrelax import FloatArray

# The largest cost is scaled to between these powers of two, so that the least comes near the third.
_LEAST_TOP_BITS = 10
_MOST_TOP_BITS = 26
_BOTTOM_BITS = 7
_PLAIN_BOTTOM_BITS = -9
# In the solver's units: a cost that it may overlook, and by how much its bound may be too high.
_UNSEEN = 1e-4
_DOUBT = 1e-6
# How far a free variable with an unseen cost is taken to move, in its own units.
_FAR = 1e4


class Objective:
    def __init__(
        self, costs: FloatArray, lower: FloatArray, upper: FloatArray, *, may_stay: bool = False
    ) -> None:
        """With `may_stay`, costs of ordinary sizes are not scaled."""
        # A fixed variable's cost, however large, must not set the scale.
        sizes = np.abs(costs) * (lower < upper)
        self.unit, self._doubt = 1.0, 0.0
        if sizes.any():
            top, bottom = (
                math.frexp(float(each))[1] for each in (sizes.max(), sizes[sizes > 0].min())
            )
            bits = min(max(top - bottom + _BOTTOM_BITS, _LEAST_TOP_BITS), _MOST_TOP_BITS)
            self.unit = math.ldexp(1.0, top - bits)
            if may_stay and bottom >= _PLAIN_BOTTOM_BITS and top <= _MOST_TOP_BITS:
                self.unit = 1.0
            self._doubt = _DOUBT * self.unit
        unseen = (costs != 0) & (sizes < _UNSEEN * self.unit)
        self.costs = np.where(unseen, 0.0, costs) / self.unit
        # Such a cost counts at the bound that favours it most. Where there is none, it is enlarged
        # until the solver sees it, and the difference counts at the other bound.
        near, far = np.where(costs > 0, lower, upper), np.where(costs > 0, upper, lower)
        endless = unseen & np.isinf(near)
        self.costs[endless] = np.copysign(_UNSEEN, costs[endless])
        ends = np.where(endless, np.where(np.isinf(far), np.sign(far) * _FAR, far), near)
        self._offset = float((costs - self.costs * self.unit)[unseen] @ ends[unseen])

    def bound(self, scaled: float) -> float:
        return scaled * self.unit + self._offset - self._doubt

    def cutoff(self, cost: float) -> float:
        """The solver's value from which on the true cost is at least `cost`."""
        return (cost - self._offset + self._doubt) / self.unit
