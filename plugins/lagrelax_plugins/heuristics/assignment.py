"""Solutions of generalized assignment."""

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from lagrelax import FloatArray, Heuristic, Problem, Run
from lagrelax_kernels.chain_search import ChainSearch
from lagrelax_plugins.families.gap import GeneralizedAssignment

_WORK_PER_TURN = 6_000_000
_PRICE_STEPS = 300
_OPTIONS = 3
_IDLE_TURNS = 15
_NOISE = 1e-9


class Assignment(Heuristic):
    """Repairs a rounding of the fractional point, and improves it, by ejection chains."""

    name = "assignment"
    priority = 10

    def fits(self, problem: Problem) -> bool:
        shape = problem.structure
        return isinstance(shape, GeneralizedAssignment) and problem.costs.size == shape.costs.size

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        shape = run.problem.structure
        assert isinstance(shape, GeneralizedAssignment)
        costs = np.ascontiguousarray(run.problem.costs.reshape(shape.costs.shape).T)
        weights, capacities = np.ascontiguousarray(shape.weights.T), shape.capacities
        jobs, agents = costs.shape
        spread = _typical(costs - costs.min(axis=1, keepdims=True))
        sizes = np.array([_typical(np.abs(each)) for each in shape.weights])
        prices = yield from _capacity_prices(run, costs, weights, capacities, spread / sizes)
        losses = costs + prices * weights
        losses -= losses.min(axis=1, keepdims=True)
        ranked = np.argsort(losses, axis=1, kind="stable").astype(np.int32)
        regrets = np.take_along_axis(losses, ranked[:, :2], axis=1)
        unit = float(np.minimum(regrets, 4 * spread).mean()) + 1e-3 * spread
        width, best_cost = _OPTIONS, math.inf
        for attempt in itertools.count():
            # Every other start has more options, which tight capacities can call for.
            options = np.ascontiguousarray(ranked[:, : width * (1 + attempt % 2)])
            appeal = -losses / unit
            if run.point is not None:
                appeal += 2 * run.point.x.reshape(agents, jobs).T
            start = (appeal + run.random.random(appeal.shape)).argmax(axis=1)
            seed = int(run.random.integers(2**63))
            search = ChainSearch(
                losses, weights, capacities, prices, unit / sizes, options, start, unit, seed
            )
            idle = 0
            while idle < _IDLE_TURNS * (1 + attempt):
                before, x = search.best_cost, None
                search.advance(_WORK_PER_TURN)
                idle = 0 if search.best_cost < before else idle + 1
                if search.best_cost < best_cost - _NOISE * unit:
                    best_cost, x = search.best_cost, np.zeros(costs.size)
                    x[shape.assigns[search.best, np.arange(jobs)]] = 1.0
                yield x
            if best_cost == math.inf:
                width = agents


def _typical(sizes: FloatArray) -> float:
    """From the lower quartile, as huge costs or weights often stand for forbidden pairs."""
    positive = sizes[sizes > 0]
    return 2 * float(np.quantile(positive, 0.25, method="lower")) if positive.size else 1.0


def _capacity_prices(
    run: Run, costs: FloatArray, weights: FloatArray, capacities: FloatArray, scales: FloatArray
) -> Generator[None, None, FloatArray]:
    """Subgradient ascent with the capacities relaxed. `scales` are prices of a sensible size."""
    jobs, agents = costs.shape
    prices, pace = np.zeros(agents), 0.3
    if run.best is not None and run.best.multipliers.size == jobs:
        prices = _critical_ratios(run.best.multipliers[:, None] - costs, weights, capacities)
    best, best_bound, every_job = prices, -math.inf, np.arange(jobs)
    steps_per_turn = max(1, _WORK_PER_TURN // costs.size)
    for step in range(1, _PRICE_STEPS):
        priced = costs + prices * weights
        chosen = priced.argmin(axis=1)
        bound = priced[every_job, chosen].sum() - prices @ capacities
        if bound > best_bound:
            best, best_bound = prices, bound
        excess = scales * (np.bincount(chosen, weights[every_job, chosen], agents) - capacities)
        excess[(prices == 0) & (excess < 0)] = 0.0
        if not excess.any():
            break
        prices = np.maximum(0.0, prices + pace * scales * excess / np.abs(excess).max())
        pace *= 0.975
        if step % steps_per_turn == 0:
            yield None
    return best


def _critical_ratios(
    profits: FloatArray, weights: FloatArray, capacities: FloatArray
) -> FloatArray:
    """For each agent, the profit per weight of the first job that a greedy filling leaves out."""
    useful = (profits > 0) & (weights > 0)
    ratios = np.divide(profits, weights, out=np.zeros(profits.shape), where=useful)
    order = np.argsort(-ratios, axis=0, kind="stable")
    left_out = np.take_along_axis(weights * useful, order, axis=0).cumsum(axis=0) > capacities
    critical: FloatArray = (np.take_along_axis(ratios, order, axis=0) * left_out).max(axis=0)
    return critical
