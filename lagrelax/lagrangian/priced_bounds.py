"""Variable bounds for an oracle that takes none: a high price keeps a variable at its end.

That price is a multiplier on the bound, so the answer's bound holds whatever the oracle returns.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from lagrelax.errors import OracleError
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.rounding import EPSILON
from lagrelax.lagrangian.subproblem import Bounds, Request, Solution
from lagrelax.problem.oracle import Answer
from lagrelax.problem.problem import Problem, amended
from lagrelax.problem.signs import usual_signs
from lagrelax.support.arrays import BoolArray, FloatArray, IndexArray

# Times the largest price.
_PUSHES = (30.0, 3e3, 3e5)
_SLACK = 1e-9


def with_priced_bounds(lagrangian: Lagrangian, bounds: Bounds | None) -> Problem:
    """The problem, within `bounds` if given, with oracles that take bounds."""
    problem, blocks = lagrangian.problem, []
    if bounds is not None:
        problem = amended(problem, lower=bounds[0], upper=bounds[1], units=problem.units)
    signs = usual_signs(problem)
    for block in problem.blocks if bounds is not None else ():
        own = block.variables
        if signs[0][own].any() and not problem.integer[own].all():
            # Only its own price can hold the switch of an amount. A heuristic may risk the answer.
            signs[0][own] |= problem.integer[own] & (problem.matrix.lengths[own] == 0)
    for position, block in enumerate(problem.blocks):
        if not block.implicit:
            block = block._variant(oracle=_PricedBounds(lagrangian, position, problem, signs))
        blocks.append(block)
    return amended(problem, blocks=tuple(blocks), units=problem.units)


class _PricedBounds:
    """Asks a block's own oracle through the Lagrangian that tests and counts its answers."""

    trusted = True

    def __init__(
        self,
        lagrangian: Lagrangian,
        position: int,
        problem: Problem,
        signs: tuple[BoolArray, BoolArray],
    ) -> None:
        self._lagrangian, self._position = lagrangian, position
        self._subproblem = lagrangian.subproblems[position]
        self.takes_any_signs = self._subproblem.takes_any_signs
        self.uses_tolerances = self._subproblem.uses_tolerances
        own = self._subproblem.selection
        self._ends, self._signs = (problem.lower[own], problem.upper[own]), [s[own] for s in signs]
        self._is_priced, self._given = problem.matrix.lengths[own] > 0, None
        self._held: tuple[IndexArray, FloatArray, FloatArray]

    def __call__(
        self, prices: FloatArray, lower: FloatArray, upper: FloatArray, time_limit: float
    ) -> Answer:
        if self._subproblem.takes_bounds:
            found = self._ask(Request(prices, (lower, upper), time_limit=time_limit))
            return Answer(found.points, found.bound, uses_tolerances=found.uses_tolerances)
        held, ends, directions = self._fixed(lower, upper)
        largest = max(float(prices.max(initial=0.0)), -float(prices.min(initial=0.0))) or 1.0
        factors = list(_PUSHES)
        while True:
            pushes, pushed = directions * (factors[0] * largest), prices.copy()
            pushed[held] += pushes
            found = self._ask(Request(pushed, time_limit=time_limit, remembered=False))
            if not found.points:
                return Answer([], found.bound if found.bound == math.inf else -math.inf)
            x = found.points[0]
            own = x[held]
            strays = (own - ends) * directions > _SLACK
            if (ignored := strays & ~self._is_priced[held]).any():
                # An oracle need not look at a price that never changes.
                held, ends, directions = held[~ignored], ends[~ignored], directions[~ignored]
                continue
            if not strays.any() or len(factors) == 1:
                break
            if len(factors) == len(_PUSHES) and self._is_empty(held, ends, directions, time_limit):
                return Answer([], math.inf, uses_tolerances=found.uses_tolerances)
            del factors[0]
        value = float(prices @ x)
        bound = value + float(pushes @ (own - ends)) - (found.value - found.bound)
        bound -= 32 * EPSILON * float(np.abs(pushes) @ np.abs(own))
        return Answer([x], min(bound, value), uses_tolerances=found.uses_tolerances)

    def _ask(self, request: Request) -> Solution:
        requests = {self._position: request}
        return self._lagrangian.caller.solve_some(request.prices, 1.0, requests, bool)[0]

    def _fixed(self, lower: Any, upper: FloatArray) -> tuple[IndexArray, FloatArray, FloatArray]:
        """The variables that a price can hold, their ends, and the signs of those prices."""
        if lower is not self._given:
            least, most = self._ends
            may_fall, may_rise = self._signs
            is_up = (lower >= most) & (lower > least) & may_fall
            is_down = (upper <= least) & (upper < most) & (may_rise | ~may_fall)
            held = np.flatnonzero(is_up | is_down)
            ends = np.where(is_up, most, least)[held]
            self._given, self._held = lower, (held, ends, np.where(is_up[held], -1.0, 1.0))
        return self._held

    def _is_empty(
        self, held: IndexArray, ends: FloatArray, directions: FloatArray, time_limit: float
    ) -> bool:
        """Whether no point is at distance 0 from the ends of the variables that have a price."""
        is_priced, prices = self._is_priced[held], np.zeros(self._is_priced.size)
        if not self._all_costs_vary:
            return False
        prices[held] = directions * is_priced
        try:
            found = self._ask(Request(prices, time_limit=time_limit, remembered=False))
        except OracleError:
            return False
        return found.bound - float(prices[held] @ ends) > 1e-6

    @cached_property
    def _all_costs_vary(self) -> bool:
        """Otherwise the oracle may go on using a cost that it was not asked to use."""
        costs = self._lagrangian.problem.costs[self._subproblem.selection]
        return not costs[~self._is_priced].any()
