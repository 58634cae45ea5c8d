"""Solutions of the travelling salesman problem."""

import math
from collections.abc import Iterator

import numpy as np

from lagrelax import Heuristic, IndexArray, Problem, Run
from lagrelax_kernels.greedy_tour import greedy_tour
from lagrelax_kernels.tour_search import TourSearch
from lagrelax_plugins.families.tsp import TravellingSalesman
from lagrelax_plugins.oracles.one_tree.edges import Edges

_NEAREST = 8
_MOST_NEIGHBOURS = 12
_WORK_PER_TURN = 10_000_000
_IDLE_KICKS_PER_CITY = 50
# Naming and verifying a tour of this many cities takes a good part of a turn.
_CITIES_PER_TURN = 1000


class Tour(Heuristic):
    """A greedy tour on the fractional edges, improved by 3-opt with double-bridge kicks."""

    name = "tour"
    priority = 10

    def fits(self, problem: Problem) -> bool:
        return isinstance(problem.structure, TravellingSalesman) and not problem.costs.size

    def search(self, run: Run) -> Iterator[dict[str, float] | None]:
        cities = run.problem.structure
        assert isinstance(cities, TravellingSalesman)
        tails, heads = _preferred_edges(run, cities)
        yield None
        search = TourSearch(
            cities.distances,
            greedy_tour(cities.distances, tails, heads),
            *_neighbour_lists(cities, tails, heads),
            int(run.random.integers(2**63)),
        )
        patience, shortest = _IDLE_KICKS_PER_CITY * cities.size, math.inf
        while search.idle_kicks < patience:
            # The first tour comes at once, in case time is short.
            for _ in range(cities.size // _CITIES_PER_TURN if shortest < math.inf else 0):
                search.advance(_WORK_PER_TURN, patience)
                yield None
            search.advance(_WORK_PER_TURN, patience)
            edges = _edges_of(search.tour)
            length = math.fsum(cities.between(edges.tails, edges.heads).tolist())
            yield edges.by_name() if length < shortest else None
            shortest = min(shortest, length)


def _preferred_edges(run: Run, cities: TravellingSalesman) -> tuple[IndexArray, IndexArray]:
    """Near pairs and the relaxation's edges: by fractional value, then by reduced cost."""
    nearest = cities.nearest(_NEAREST)
    near = np.repeat(np.arange(cities.size), nearest.shape[1]), nearest.ravel()
    keys, values = [np.minimum(*near) * cities.size + np.maximum(*near)], [np.zeros(nearest.size)]
    # One tree says little beside a fractional point, but it does link the clusters.
    for point, trust in ((run.point, 1.0), (run.best and run.best.point, 0.0)):
        for share in point.shares if point else ():
            if isinstance(edges := share.column.payload, Edges):
                keys.append(edges.tails.astype(np.int64) * cities.size + edges.heads)
                values.append(trust * share.weight * edges.values)
    distinct, position = np.unique(np.concatenate(keys), return_inverse=True)
    tails, heads = np.divmod(distinct, cities.size)
    costs = cities.between(tails, heads)
    if run.best is not None and run.best.multipliers.size == cities.size:
        costs = costs - run.best.multipliers[tails] - run.best.multipliers[heads]
    order = np.lexsort((costs, -np.bincount(position, np.concatenate(values))))
    return tails[order], heads[order]


def _neighbour_lists(
    cities: TravellingSalesman, tails: IndexArray, heads: IndexArray
) -> tuple[IndexArray, IndexArray]:
    """Where each city's list starts, and the lists: its earliest edges, the shortest first."""
    ends = np.column_stack([tails, heads])
    order = np.argsort(ends.ravel(), kind="stable")
    owners, others = ends.ravel()[order], ends[:, ::-1].ravel()[order]
    kept = np.arange(owners.size) - np.searchsorted(owners, owners) < _MOST_NEIGHBOURS
    owners, others = owners[kept], others[kept]
    starts = np.searchsorted(owners, np.arange(cities.size + 1)).astype(np.int64)
    return starts, others[np.lexsort((cities.between(owners, others), owners))]


def _edges_of(tour: IndexArray) -> Edges:
    tails, heads = np.sort([tour, np.roll(tour, 1)], axis=0).astype(np.int32)
    return Edges(tails, heads, np.ones(tour.size))
