"""Local search for paths that must visit every node of a graph."""

from collections.abc import Iterator
from itertools import count, pairwise

import numpy as np

from lagrelax import Column, Heuristic, Point, Problem, Run, Share
from lagrelax_kernels.route_search import RouteSearch
from lagrelax_plugins.paths.visits import Visits, path_blocks, visits_in

# The search keeps tables of all pairs of nodes.
_MOST_NODES, _NEIGHBOURS = 2000, 100
# Nodes visited in a turn's steps. Each cooling takes this many turns at first, and then more.
_TURN_WORK, _FIRST_TURNS, _GROWTH, _MOST_TURNS = 150_000, 2, 2, 256
# In usual arcs. A cooler start seldom gets rid of a long route, and a hotter one only takes longer.
_HOT, _COLD = 3.0, 0.01


class Routes(Heuristic):
    """Removes strings of neighbours from the paths, and inserts them where they cost least."""

    name = "routes"
    worth = 6.0
    needs_prices = False
    tentative = True

    def fits(self, problem: Problem) -> bool:
        return _visits_of(problem) is not None

    def search(self, run: Run) -> Iterator[Point | None]:
        visits = _visits_of(run.problem)
        assert visits is not None
        network, costs = visits.network, run.problem.costs[visits.variables]
        size, (fewest, most) = len(network.nodes), visits.block.count
        costs = np.where(run.problem.upper[visits.variables] >= 1, costs, np.inf)
        arcs = network.arc_table(costs)
        table = np.append(costs, np.inf)[arcs]
        nearness = np.minimum(table, table.T)[:, 1:-1]
        np.fill_diagonal(nearness[1:], -np.inf)
        trips = np.nan_to_num(table[0] + table[:, -1], posinf=0.0)
        widths = np.minimum(network.highs, 1e300) - network.lows
        search = RouteSearch(
            *(table, network.uses[arcs], network.lows, network.highs),
            1 + np.argsort(nearness, axis=1)[:, :_NEIGHBOURS].astype(np.int32),
            np.array([-trips, trips, *widths.T, *-network.uses[arcs[0]].T]),
            *(fewest, min(most, size - 2), int(run.random.integers(2**62))),
        )
        steps, best = _TURN_WORK // (size + 20), np.inf
        for cycle in count():
            turns = min(_FIRST_TURNS * _GROWTH**cycle, _MOST_TURNS)
            for heat in np.geomspace(_HOT, _COLD, turns, endpoint=False):
                search.anneal(steps, heat, (_COLD / _HOT) ** (1 / (turns * steps)))
                is_better, best = search.best < best, search.best
                yield _solution(run, arcs, search.best_routes()) if is_better else None


def _visits_of(problem: Problem) -> Visits | None:
    """The only block must visit all its nodes, and a path of its own must be able to reach each."""
    for position, oracle in path_blocks(problem) if len(problem.blocks) == 1 else ():
        network, usable = oracle.network, oracle.network.is_usable
        if 2 < (size := len(network.nodes)) <= _MOST_NODES and problem.blocks[0].count[1] > 0:
            visits, inner = visits_in(problem, position, network), np.arange(1, size - 1)
            ends = (
                network.heads[usable & (network.tails == 0)],
                network.tails[usable & (network.heads == size - 1)],
            )
            if (visits.least[inner] == 1).all() and np.isin(inner, np.intersect1d(*ends)).all():
                return visits
    return None


def _solution(run: Run, arcs: np.ndarray, routes: list[list[int]]) -> Point:
    own, x, shares = (
        run.problem.blocks[0].variables,
        np.clip(0.0, run.problem.lower, run.problem.upper),
        [],
    )
    for route in routes:
        point = np.bincount([arcs[each] for each in pairwise([0, *route, -1])], minlength=own.size)
        shares.append(Share(0, 1.0, Column(0.0, [], [], 1.0 * point)))
    x[own] = sum(each.column.payload for each in shares)
    return run.lagrangian.point(x, shares)
