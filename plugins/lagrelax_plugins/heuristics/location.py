"""Solutions of uncapacitated facility location."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lagrelax import BoolArray, FloatArray, Heuristic, Problem, Run
from lagrelax_kernels.site_search import SiteSearch
from lagrelax_plugins.families.ufl import FacilityLocation
from lagrelax_plugins.heuristics.restarts import with_restarts

_SORTED_PER_TURN = 250_000
_MOST_IDLE_STEPS = 200
_MOST_IDLE_STARTS = 100
# The share of the best solution that a start keeps, when it builds on that.
_KEPT = 0.6


class Location(Heuristic):
    """Tabu search that opens, closes and swaps sites, from roundings of the fractional point."""

    name = "location"
    priority = 10
    worth = 30.0

    def fits(self, problem: Problem) -> bool:
        shape = problem.structure
        if not isinstance(shape, FacilityLocation):
            return False
        return problem.costs.size == shape.opening_costs.size + shape.service_costs.size

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        shape = run.problem.structure
        assert isinstance(shape, FacilityLocation)
        sites, customers = shape.service_costs.shape
        costs = run.problem.costs.reshape(sites, customers + 1)
        ranked, service = np.empty((customers, sites), np.int32), np.empty((customers, sites))
        batch = max(1, _SORTED_PER_TURN // sites)
        for first in range(0, customers, batch):
            if first:
                yield None
            rows = slice(first, first + batch)
            unsorted = costs[:, 1:].T[rows]
            ranked[rows] = np.argsort(unsorted, axis=1, kind="stable")
            service[rows] = np.take_along_axis(unsorted, ranked[rows], axis=1)
        search = SiteSearch(costs[:, 0].copy(), service, ranked, int(run.random.integers(2**63)))
        for is_open in with_restarts(
            search,
            partial(_start, run, shape),
            idle_steps=min(2 * sites, _MOST_IDLE_STEPS),
            idle_starts=min(sites, _MOST_IDLE_STARTS),
        ):
            yield None if is_open is None else _solution(costs, is_open)


def _start(run: Run, shape: FacilityLocation, best: BoolArray | None) -> BoolArray:
    """Each site opens as often as in the fractional point, or else in the Lagrangian's."""
    sites, random = shape.opening_costs.size, run.random
    guide = run.point or (run.best.point if run.best else None)
    is_open: BoolArray = random.random(sites) < (guide.x[shape.opens] if guide else sites**-0.5)
    if best is not None and random.integers(2):
        is_open = np.where(random.random(sites) < _KEPT, best, is_open)
    is_open[random.integers(sites)] = True
    return is_open


def _solution(costs: FloatArray, is_open: BoolArray) -> FloatArray:
    x, opened = np.zeros(costs.shape), np.flatnonzero(is_open)
    x[opened, 0] = 1.0
    x[opened[costs[opened, 1:].argmin(axis=0)], np.arange(1, costs.shape[1])] = 1.0
    return x.ravel()
