"""The fractional knapsack: a box with a budget."""

import math

import numpy as np

from lagrelax import Answer, Budget, FloatArray, InputError

_EPSILON = float(np.finfo(np.float64).eps)


def fill_budget(prices: FloatArray, lower: FloatArray, upper: FloatArray, budget: Budget) -> Answer:
    """From the cheapest point, spend the budget on the moves that gain most for their cost."""
    costs = budget.costs
    x = np.where(np.where(costs == 0, prices, costs) < 0, upper, lower)
    endless = np.flatnonzero(np.isinf(x))
    if costs[endless].any():
        raise InputError("a budget needs a finite bound on the cheaper side of every variable")
    x[endless] = np.clip(0.0, lower[endless], upper[endless])
    terms = float(np.abs(costs) @ np.abs(x)) + abs(budget.limit)
    room = budget.limit - float(costs @ x)
    if room < -4 * _EPSILON * terms:
        return Answer([], bound=math.inf)
    useful = np.flatnonzero(np.sign(prices) * np.sign(costs) < 0)
    useful = useful[np.argsort(prices[useful] / costs[useful], kind="stable")]
    spent = np.cumsum(np.abs(costs[useful]) * (upper[useful] - lower[useful]))
    count = int(np.searchsorted(spent, room, side="right"))
    whole, rate = useful[:count], 0.0
    x[whole] = np.where(costs[whole] > 0, upper[whole], lower[whole])
    if count < useful.size:
        split = useful[count]
        x[split] += max(0.0, room - (spent[count - 1] if count else 0.0)) / costs[split]
        rate = -prices[split] / costs[split]
    if prices[endless].any():
        return Answer(
            [x], bound=-math.inf, unbounded=int(endless[np.abs(prices[endless]).argmax()])
        )
    # Each unit of the budget that rounding lost is worth `rate`.
    size = float(np.abs(prices) @ np.abs(x)) + 2 * rate * terms
    return Answer([x], bound=float(prices @ x) - (count + 8) * _EPSILON * size)
