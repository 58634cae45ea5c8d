"""Solutions of the travelling salesman problem."""

import itertools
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
_IDLE_KICKS_PER_CITY = 25
_IDLE_STARTS = 8
# How far an edge may fall back in the order of preference, for a different start.
_MOST_DELAY_PER_CITY = 2
# Naming and verifying a tour of this many cities takes a good part of a turn.
_CITIES_PER_TURN = 1000


class Tour(Heuristic):
    """A greedy tour on the fractional edges, improved by 3-opt with double-bridge kicks."""

    name = "tour"
    priority = 10
    worth = 30.0

    def fits(self, problem: Problem) -> bool:
        return isinstance(problem.structure, TravellingSalesman) and not problem.costs.size

    def search(self, run: Run) -> Iterator[dict[str, float] | None]:
        cities = run.problem.structure
        assert isinstance(cities, TravellingSalesman)
        tails, heads = _preferred_edges(run, cities)
        neighbours = _neighbour_lists(cities, tails, heads)
        yield None
        shortest, starts_left, order = math.inf, _IDLE_STARTS, np.arange(tails.size)
        while starts_left:
            start = greedy_tour(cities.distances, tails[order], heads[order])
            seed = int(run.random.integers(2**63))
            for tour in _turns(TourSearch(cities.distances, start, *neighbours, seed), cities.size):
                if tour is not None and (length := _length(cities, tour)) < shortest:
                    shortest, starts_left = length, _IDLE_STARTS
                    yield tour.by_name()
                else:
                    yield None
            delays = run.random.uniform(0, _MOST_DELAY_PER_CITY * cities.size, tails.size)
            order = np.argsort(np.arange(tails.size) + delays)
            starts_left -= 1


def _turns(search: TourSearch, size: int) -> Iterator[Edges | None]:
    """The tour after the first turn and the last; the larger it is, the less often in between."""
    patience = _IDLE_KICKS_PER_CITY * size
    for turn in itertools.count():
        search.advance(_WORK_PER_TURN, patience)
        if search.idle_kicks >= patience:
            break
        yield None if turn % (1 + size // _CITIES_PER_TURN) else _edges_of(search.tour)
    yield _edges_of(search.tour)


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


def _length(cities: TravellingSalesman, tour: Edges) -> float:
    """Summed exactly, so that the same tour from another city is no improvement."""
    return math.fsum(cities.between(tour.tails, tour.heads).tolist())
