"""Rounded capacity cuts: nodes that use more of a resource than k paths have need k + 1 paths."""

from collections.abc import Callable, Iterator

import numpy as np

from lagrelax import BoolArray, Cut, FloatArray, Problem, Separator
from lagrelax_plugins.paths.visits import Visits, path_blocks, visits_in

# The search works on a table of all pairs of nodes, for each seed.
_MOST_NODES = 400
# In a round: the most cuts, and the least violation that is worth a row.
_MOST_CUTS, _LEAST_VIOLATION = 40, 0.02
# The sets grow this many times, with the links disturbed by up to this much.
_TRIES, _NOISE = 3, 0.3
# Covers the rounding of a sum of demands.
_DOUBT = 1e-9


class Capacity(Separator):
    """Enough paths must enter each set of nodes to carry what those use of a resource."""

    name = "capacity"
    only_in_searches = True

    def fits(self, problem: Problem) -> bool:
        return any(_loads_in(problem))

    def start(self, problem: Problem) -> Callable[[FloatArray], Iterator[Cut]]:
        loads, random = list(_loads_in(problem)), np.random.default_rng(0)
        return lambda x: (cut for each in loads for cut in each.cuts(x, random))

    def confirms(self, problem: Problem, cut: Cut) -> bool:
        position, resource, nodes = cut.evidence
        visits = visits_in(problem, position, dict(path_blocks(problem))[position].network)
        load, is_inside = _Load(visits, position, resource), np.zeros(visits.least.size, bool)
        is_inside[nodes] = True
        own = load.cut(is_inside)
        has_terms = np.array_equal(np.sort(own.variables), cut.variables) and cut.memory is None
        is_weaker = cut.lower <= own.lower and cut.upper >= own.upper
        is_plain = np.all(np.asarray(cut.coefficients) == 1) and load.is_needed[nodes].all()
        return bool(load.is_useful and has_terms and is_weaker and is_plain)


def _loads_in(problem: Problem) -> Iterator["_Load"]:
    for position, oracle in path_blocks(problem):
        if oracle.network.uses.shape[1] and len(oracle.network.nodes) <= _MOST_NODES:
            visits = visits_in(problem, position, oracle.network)
            loads = (_Load(visits, position, each) for each in range(oracle.network.uses.shape[1]))
            yield from (each for each in loads if each.is_useful)


class _Load:
    """One resource. A node's demand is the least that an arc into it uses."""

    def __init__(self, visits: Visits, position: int, resource: int) -> None:
        network, self._visits, self._evidence = visits.network, visits, [position, resource]
        self._arcs = np.flatnonzero(network.is_usable)
        self._tails, self._heads = network.tails[self._arcs], network.heads[self._arcs]
        uses, demands = network.uses[self._arcs, resource], np.full(visits.least.size, np.inf)
        np.minimum.at(demands, self._heads, uses)
        self.is_needed = (visits.least >= 1) & np.isfinite(demands)
        self.is_needed[[0, -1]] = False
        self._demands, highs = np.where(self.is_needed, demands, 0.0), network.highs[:, resource]
        most = min(highs[-1], highs[self.is_needed].max(initial=-np.inf))
        self._capacity = float(most - network.lows[0, resource])
        self.is_useful = bool((uses >= 0).all() and 0 < self._capacity < self._demands.sum())

    def cuts(self, x: FloatArray, random: np.random.Generator) -> Iterator[Cut]:
        size, found = self._demands.size, dict[bytes, tuple[float, BoolArray]]()
        flows = np.bincount(
            self._tails * size + self._heads, x[self._visits.variables[self._arcs]], size * size
        ).reshape(size, size)
        for noise in np.linspace(0, _NOISE, _TRIES):
            for violation, is_inside in self._grown(
                flows.astype(float), noise * random.random(flows.shape)
            ):
                found[is_inside.tobytes()] = violation, is_inside
        ranked = sorted(found.values(), key=lambda each: -each[0] / each[1].sum() ** 0.25)
        return (self.cut(is_inside) for _, is_inside in ranked[:_MOST_CUTS])

    def cut(self, is_inside: BoolArray) -> Cut:
        """On the arcs into the set; or on those within it, if that says the same with fewer."""
        visits, paths = self._visits, float(self._paths(self._demands[is_inside].sum()))
        evidence = [*self._evidence, np.flatnonzero(is_inside).tolist()]
        enters = is_inside[self._heads] & ~is_inside[self._tails]
        stays = is_inside[self._heads] & is_inside[self._tails]
        if (visits.most[is_inside] == 1).all() and stays.sum() < enters.sum():
            most = float(is_inside.sum()) - paths
            return Cut(visits.variables[self._arcs[stays]], upper=most, evidence=evidence)
        return Cut(visits.variables[self._arcs[enters]], lower=paths, evidence=evidence)

    def _paths(self, demand: FloatArray) -> FloatArray:
        return np.asarray(np.ceil(demand / self._capacity - _DOUBT))

    def _grown(self, flows: FloatArray, noise: FloatArray) -> Iterator[tuple[float, BoolArray]]:
        """From every seed at once, each set takes the node that it is most linked to.

        Of the sets that need equally many paths, a seed gives the most violated.
        """
        seeds, links, inflows = np.flatnonzero(self.is_needed), flows + flows.T, flows.sum(axis=0)
        each, newest = np.arange(seeds.size), seeds
        ranks = np.full((seeds.size, self._demands.size), seeds.size)
        linked, entering, demand = np.zeros(ranks.shape), np.zeros(seeds.size), np.zeros(seeds.size)
        appeal = np.where(self.is_needed, noise[seeds] + self._demands / self._capacity, -np.inf)
        paths, violations = np.zeros((2, seeds.size, seeds.size))
        for step in range(seeds.size):
            entering += inflows[newest] - linked[each, newest]
            demand += self._demands[newest]
            linked += links[newest]
            ranks[each, newest], appeal[each, newest] = step, -np.inf
            paths[:, step] = self._paths(demand)
            violations[:, step] = paths[:, step] - entering
            newest = (linked + appeal).argmax(axis=1)
        for seed in np.flatnonzero(violations.max(axis=1) > _LEAST_VIOLATION):
            for count in np.unique(paths[seed, violations[seed] > _LEAST_VIOLATION]):
                step = int(np.where(paths[seed] == count, violations[seed], -np.inf).argmax())
                yield violations[seed, step], ranks[seed] <= step
