"""The cheapest paths at given prices of the arcs."""

import copy
import math
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrelax import Answer, Block, FloatArray, IndexArray, InputError, Matrix, Problem, Result
from lagrelax_plugins.paths.archive import Archive
from lagrelax_plugins.paths.memories import Memories
from lagrelax_plugins.paths.network import Network, is_missing
from lagrelax_plugins.paths.pairs import PairCounts, memory_for
from lagrelax_plugins.paths.pricing import Pricing
from lagrelax_plugins.paths.search import MOST_LABELS, Balance, Graph, Search, critical_resource

# Local search keeps tables of all pairs of nodes, and finds few moves in a sparser graph.
_PAIRS_PER_ARC = 10
# A list of paths may take this many labels for each one that is wanted.
_LABELS_PER_PATH = 10
# Covers the rounding of a threshold and of a difference of prices.
_DOUBT = 1e-12


class PathOracle:
    """Paths from `source` to `sink`. The block has one variable for each arc, in the graph's order.

    :param graph: A networkx ``DiGraph`` or ``MultiDiGraph``. The source may also be the sink.
    :param resources: Names of attributes. An arc has the amount that it uses. A node may have the
        most that a path may have used there, or the least and the most. A path that is early waits.
    :param elementary: Whether a path may visit each node only once.
    :param most_paths: How many paths a call returns.
    """

    trusted = True

    def __init__(
        self,
        graph: Any,
        source: Hashable,
        sink: Hashable,
        resources: Sequence[str] = (),
        *,
        elementary: bool = True,
        most_paths: int = 30,
    ) -> None:
        names = [resources] if isinstance(resources, str) else resources
        network = self.network = Network(graph, source, sink, names)
        self.arcs = network.arcs
        """The arc of each variable."""
        self._is_elementary, self._most_paths = elementary, max(1, most_paths)
        self._is_simple = elementary or not network.cycles(only_free=False)
        self._memories = Memories(network.parts(), elementary)
        for nodes in network.cycles(only_free=True):
            if not elementary:
                raise InputError(
                    f"a path can circle through the node {network.nodes[nodes[0]]!r} for ever; "
                    "limit a resource that the cycle uses, or ask for elementary paths"
                )
            self._memories.add(nodes, nodes)
        self._lock, self._balance = threading.Lock(), Balance()
        self._pairs = PairCounts(network, ())
        self._search: Search | None = None
        is_dense = len(network.nodes) ** 2 <= _PAIRS_PER_ARC * network.usable.size
        self._archive = Archive(network) if elementary and is_dense else None

    def problem(
        self,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        *,
        count: int | tuple[int, int] = 1,
        cost: str = "cost",
        rows: str = "rows",
    ) -> Problem:
        """The problem of choosing `count` paths, or from the least to the most.

        :param cost: The attribute of an arc or a node that holds its cost.
        :param rows: The attribute of an arc or a node that names the relaxed rows that it counts
            in: one name, a list of them, or a mapping to coefficients.
        :param row_lower: This and `row_upper` are one number for all rows, or a mapping by name.
        """
        entries = list(self._entries(rows))
        # A node that no arc reaches has no entry, but its rows must still hold.
        of_nodes = (name for each in self.network.node_data for name in _rows_of(each, rows))
        names = list(dict.fromkeys([*(name for name, *_ in entries), *of_nodes]))
        for sides in (row_lower, row_upper):
            if isinstance(sides, Mapping):
                names = list(dict.fromkeys([*names, *filter(_is_name, sides)]))
        # One path needs no rows, but sides or an attribute for them show that some were meant.
        if not names and (rows != "rows" or _has_side(row_lower) or _has_side(row_upper)):
            raise InputError(f"no arc and no node of the graph has the attribute {rows!r}")
        places = {name: at for at, name in enumerate(names)}
        lower, upper = (
            [own.get(name, missing) for name in names] if isinstance(own, Mapping) else own
            for own, missing in ((row_lower, -np.inf), (row_upper, np.inf))
        )
        return Problem(
            self.network.costs(cost),
            Matrix.from_entries(
                (len(names), len(self.arcs)),
                [places[each[0]] for each in entries],
                [each[1] for each in entries],
                [each[2] for each in entries],
            ),
            lower,
            upper,
            lower=0,
            upper=np.where(self.network.is_usable, 1 if self._is_simple else np.inf, 0),
            integer=True,
            blocks=[Block(range(len(self.arcs)), self, count=count)],
            variable_names=self._names(),
            row_names=map(str, names),
            kind="choice of paths",
        )

    def paths(self, result: Result, problem: Problem | None = None) -> list[list[Hashable]]:
        """The nodes of each path in a solution.

        :param problem: Needed if you have built it yourself.
        """
        if (best := result.incumbent) is None:
            return []
        names, network, position, is_counted = self._names(), self.network, 0, bool(best.columns)
        if problem is not None:
            position = [each.oracle is self for each in problem.blocks].index(True)
            block = problem.blocks[position]
            names, is_counted = list(problem.variable_names.take(block.variables)), block.is_counted
        elif best.x and set(names).isdisjoint(best.x):
            raise InputError(
                "for a problem that you have built yourself, call paths(result, problem)"
            )
        columns = (each for each in best.columns if each.block == position)
        used = [each.x for each in columns for _ in range(each.count)] if is_counted else [best.x]
        walks = (self._walk(np.array([x.get(name, 0.0) for name in names])) for x in used)
        return [[network.nodes[at] for at in (0, *network.heads[arcs])] for arcs in walks if arcs]

    def __call__(
        self,
        reduced_costs: FloatArray,
        lower: FloatArray | None = None,
        upper: FloatArray | None = None,
        time_limit: float = math.inf,
        abandoned: Callable[[], bool] = bool,
    ) -> Answer:
        """An upper bound of 0 forbids an arc. With no time, it returns good paths and no bound."""
        ends, prices = time.monotonic() + time_limit, np.asarray(reduced_costs, float)
        with self._lock:
            pricing = self._pricing(
                prices, lower, upper, lambda: abandoned() or time.monotonic() > ends
            )
            if pricing is None:
                return Answer([], math.inf)
            walks, bound = pricing.cheapest() if time_limit > 0 else (pricing.good(), -math.inf)
        return Answer(list(pricing.points(walks)), bound)

    def contains(self, x: FloatArray) -> bool:
        """Whether these counts of the arcs are those of one path."""
        return bool(self._walk(x))

    def marginals(
        self,
        reduced_costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        room: float = math.inf,
        abandoned: Callable[[], bool] = bool,
    ) -> FloatArray:
        """What the best path loses by taking each arc, as far as that is less than `room`."""
        rises = np.zeros((2, reduced_costs.size))
        with self._lock:
            pricing = self._pricing(reduced_costs, lower, upper, abandoned)
            if pricing is None or (best := pricing.ceiling()) is None:
                return rises
            through = pricing.search.least_through(self._memories.bits, _above(best, room))
        if through is not None:
            rises[0, self.network.usable] = np.clip(through - best, 0.0, room)
        return np.where(lower == 0, rises, 0.0)

    def points_within(
        self,
        reduced_costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        room: float,
        costs: FloatArray,
        keys: Any,
        most: int,
        abandoned: Callable[[], bool] = bool,
    ) -> Matrix | None:
        """All paths within `room` of the best, as columns; or None if there are over `most`.

        Of those whose arcs' `keys` have the same sum, only the one that `costs` least is listed.
        """
        usable = self.network.usable
        with self._lock:
            pricing = self._pricing(reduced_costs, lower, upper, abandoned)
            if pricing is None or (best := pricing.ceiling()) is None:
                return None
            memories = self._memories.bits, self._memories.widest()
            found = pricing.search.below(
                memories, _above(best, room), keys[usable], costs[usable], _LABELS_PER_PATH * most
            )
        if found is None or found[0].size > most + 1:
            return None
        paths = Matrix(len(self.arcs), found[0], usable[found[1]])
        return paths.above(Matrix.of(self._pairs.in_paths(paths)))

    @property
    def counts_pairs(self) -> bool:
        """Whether it can price subset-row cuts."""
        return self._is_simple

    def with_pairs(self, cuts: Sequence[tuple[IndexArray, IndexArray]]) -> "PathOracle":
        """An oracle with a further variable for each cut, which counts a path's pairs in it."""
        other = copy.copy(self)
        other._pairs, other._lock = PairCounts(self.network, cuts), self._lock
        return other

    def pairs_in(self, points: Matrix) -> FloatArray:
        """The values of those variables: a row for each, and a column for each path."""
        return self._pairs.in_paths(points)

    def memory_for(self, counted: IndexArray, points: Matrix) -> IndexArray:
        """A small memory with which these paths count all their pairs of the `counted` arcs."""
        return memory_for(self.network, np.bincount(counted, minlength=len(self.arcs)) > 0, points)

    def _pricing(
        self,
        prices: FloatArray,
        lower: FloatArray | None,
        upper: FloatArray | None,
        stopped: Callable[[], bool],
    ) -> Pricing | None:
        """None if the bounds plainly leave no path."""
        network, size = self.network, len(self.arcs)
        lower = np.zeros(size) if lower is None else lower[:size]
        upper = np.full(size, np.inf) if upper is None else upper[:size]
        if (lower > np.where(network.is_usable, 1 if self._is_simple else np.inf, 0)).any():
            return None
        search, costs = (
            self._search_within(lower, upper),
            np.where(upper < 1, np.inf, prices[:size]),
        )
        longest = len(network.nodes) if self._is_elementary else MOST_LABELS
        search.price(costs[network.usable], prices[size:], longest, stopped)
        # Local search knows nothing of arcs that are required.
        archive = None if (lower > 0).any() else self._archive
        parts = network, search, self._memories, self._pairs, archive
        return Pricing(*parts, prices, costs, self._most_paths)

    def _search_within(self, lower: FloatArray, upper: FloatArray) -> Search:
        """How often arcs must still be used, or have been, makes further resources."""
        network, usable, parts = self.network, self.network.usable, self._memories.parts
        least, most = np.ceil(lower[usable]), upper[usable]
        needed = np.flatnonzero(least > 0)
        capped = np.flatnonzero((most >= 1) & (most < np.inf) & (not self._is_simple))
        if self._search is not None and not (needed.size or capped.size):
            return self._search
        # Where no path takes an arc twice, one count serves for all that are needed.
        groups = [needed] if self._is_simple and needed.size else list(needed[:, None])
        counters = np.zeros((usable.size, len(groups) + capped.size))
        lows, highs = np.zeros((2, len(network.nodes), counters.shape[1]))
        for at, arcs in enumerate(groups):
            counters[arcs, at], lows[0, at] = -1.0, least[arcs].sum()
            # A label may lack only the arcs that it has not left behind for good.
            ahead = np.bincount(parts[network.tails[usable[arcs]]], least[arcs], parts.max() + 1)
            highs[:-1, at] = ahead[::-1].cumsum()[::-1][parts[:-1]]
        counters[capped, len(groups) + np.arange(capped.size)] = 1.0
        highs[:, len(groups) :], zeros = most[capped], np.zeros(counters.shape[1])
        sizes = np.abs(network.uses).max(axis=0, initial=0.0)
        graph = Graph(
            *(network.tails[usable], network.heads[usable]),
            np.ascontiguousarray(np.c_[network.uses[usable], counters]),
            np.c_[network.lows, lows],
            np.c_[network.highs, highs],
            np.append(network.roundings, zeros),
            np.append(1 / np.where(sizes > 0, sizes, 1), zeros),
            critical_resource(network.uses[usable], network.lows, network.highs),
            *(parts, self._memories.slots),
            *self._pairs.bits(usable),
        )
        search = Search(graph, self._balance)
        self._search = self._search if zeros.size else search
        return search

    def _walk(self, x: FloatArray) -> list[int]:
        """The arcs in their order, or none if they form no path."""
        if (x != np.rint(x)).any() or (x < 0).any():
            return []
        with self._lock:
            pricing = self._pricing(np.zeros(x.size), x, x, bool)
            walks = pricing.cheapest()[0] if pricing else []
            walks = [each for each in walks if len(each) == x[: len(self.arcs)].sum()][:1]
            # The paths of a solution are good places to look for others.
            if self._archive is not None:
                self._archive.add(walks)
        return walks[0].tolist() if walks else []

    def _entries(self, attribute: str) -> Iterator[tuple[Hashable, int, float]]:
        """A node counts with the arcs into it, and the source with those out of it."""
        network = self.network
        for arc, (tail, head) in enumerate(zip(network.tails, network.heads, strict=True)):
            owners = [network.data[arc], network.node_data[head]]
            if tail == 0 and network.nodes[0] != network.nodes[-1]:
                owners.append(network.node_data[0])
            for each in owners:
                yield from ((name, arc, value) for name, value in _rows_of(each, attribute).items())

    def _names(self) -> list[str]:
        return [
            ">".join(map(str, arc[:2])).replace(" ", "") + "".join(f"#{key}" for key in arc[2:])
            for arc in self.arcs
        ]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_search": None, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())


def _above(value: float, room: float) -> float:
    return value + room + _DOUBT * (abs(value) + room) + math.ulp(0.0)


def _rows_of(data: Mapping[str, Any], attribute: str) -> Mapping[Hashable, float]:
    rows = data.get(attribute)
    if not isinstance(rows, Mapping):
        rows = dict.fromkeys(rows if isinstance(rows, list | set | np.ndarray) else [rows], 1.0)
    for name, value in rows.items():
        if _is_name(name) and (value is None or is_missing(value)):
            raise InputError(f"{attribute}={rows!r} lacks the coefficient of the row {name!r}")
    return {name: value for name, value in rows.items() if _is_name(name)}


def _is_name(value: object) -> bool:
    """An empty cell of a table names no row."""
    return not (value is None or is_missing(value) or value == "")


def _has_side(sides: ArrayLike) -> bool:
    return not isinstance(sides, Mapping) and bool(np.isfinite(np.asarray(sides, float)).any())
