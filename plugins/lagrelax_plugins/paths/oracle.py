"""The cheapest paths at given prices of the arcs."""

import math
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrelax import Answer, Block, FloatArray, InputError, Matrix, Problem, Result
from lagrelax_kernels.labelling import Labelling
from lagrelax_plugins.paths.amounts import rounding_of
from lagrelax_plugins.paths.memories import Memories
from lagrelax_plugins.paths.network import Network, is_missing

_LABELS_WHEN_HURRIED = 12
_MOST_LABELS = 20_000_000
# Of the cheapest paths of a relaxation, many have cycles.
_SPARE_PATHS = 4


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
        network = self._network = Network(graph, source, sink, names)
        self.arcs = network.arcs
        """The arc of each variable."""
        self._is_elementary, self._most_paths = elementary, max(1, most_paths)
        self._is_simple = elementary or not network.cycles(only_free=False)
        usable = np.flatnonzero(network.is_usable)
        self._usable = usable[np.argsort(network.tails[usable], kind="stable")]
        self._memories = Memories(network.parts(), elementary)
        for nodes in network.cycles(only_free=True):
            if not elementary:
                raise InputError(
                    f"a path can circle through the node {network.nodes[nodes[0]]!r} for ever; "
                    "limit a resource that the cycle uses, or ask for elementary paths"
                )
            self._memories.add(nodes, nodes)
        self._lock = threading.Lock()
        self._kernel: Labelling | None = None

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
        of_nodes = (name for each in self._network.node_data for name in _rows_of(each, rows))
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
            self._network.costs(cost),
            Matrix.from_entries(
                (len(names), len(self.arcs)),
                [places[each[0]] for each in entries],
                [each[1] for each in entries],
                [each[2] for each in entries],
            ),
            lower,
            upper,
            lower=0,
            upper=np.where(self._network.is_usable, 1 if self._is_simple else np.inf, 0),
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
        names, network, position, is_counted = self._names(), self._network, 0, bool(best.columns)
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
        size, ends = len(self.arcs), time.monotonic() + time_limit
        lower = np.zeros(size) if lower is None else lower
        upper = np.full(size, np.inf) if upper is None else upper
        with self._lock:
            walks, bound = self._cheapest(
                np.asarray(reduced_costs, float), lower, upper, time_limit <= 0,
                lambda: abandoned() or time.monotonic() > ends,
            )  # fmt: skip
        points = [
            np.bincount(arcs, minlength=size).astype(float) for arcs in walks[: self._most_paths]
        ]
        return Answer(points, bound)

    def contains(self, x: FloatArray) -> bool:
        """Whether these counts of the arcs are those of one path."""
        return bool(self._walk(x))

    def _cheapest(
        self,
        prices: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        is_hurried: bool,
        stopped: Callable[[], bool],
    ) -> tuple[list[list[int]], float]:
        if (lower > np.where(self._network.is_usable, 1 if self._is_simple else np.inf, 0)).any():
            return [], math.inf
        kernel, costs = self._kernel_within(lower, upper), np.where(upper < 1, np.inf, prices)
        bound, found = -math.inf, list[list[int]]()

        def search(remembers: np.ndarray, most_at_node: int) -> tuple[list[list[int]], float]:
            walks, least = kernel.search(
                costs[self._usable],
                remembers,
                cost_rounding=rounding_of(costs),
                longest=len(self._network.nodes) if self._is_elementary else _MOST_LABELS,
                most_paths=self._most_paths * (1 if most_at_node else _SPARE_PATHS),
                most_at_node=most_at_node,
                most_labels=_MOST_LABELS,
                stopped=bool if most_at_node else stopped,
            )
            return [self._usable[each].tolist() for each in walks], least

        while not is_hurried:
            walks, least = search(self._memories.bits, 0)
            found = [each for each in walks if not self._widen(each, each is walks[0])]
            bound, is_finished = max(bound, least), least > -math.inf
            if is_finished and (not walks or (found and found[0] is walks[0])):
                return found, bound
            # A walk that has grown too long has only shown a cycle.
            has_overrun = len(walks) == 1 and not found
            is_hurried = not (is_finished or has_overrun) or stopped()
        found += search(self._memories.widest(), _LABELS_WHEN_HURRIED)[0]
        return sorted(found, key=lambda arcs: prices[arcs].sum()), float(bound)

    def _widen(self, arcs: list[int], is_best: bool) -> bool:
        """Whether a walk has a cycle that it must not have. The best one's are then ruled out."""
        nodes = self._network.heads[arcs].tolist()
        if not self._is_elementary or len(set(nodes)) == len(nodes):
            return False
        for at, node in enumerate(nodes if is_best else ()):
            if node in nodes[at + 1 :]:
                self._memories.add(nodes[at : nodes.index(node, at + 1)], [node])
        return True

    def _kernel_within(self, lower: FloatArray, upper: FloatArray) -> Labelling:
        """How often arcs must still be used, or have been, makes further resources."""
        network, usable, parts = self._network, self._usable, self._memories.parts
        least, most = np.ceil(lower[usable]), upper[usable]
        needed = np.flatnonzero(least > 0)
        capped = np.flatnonzero((most >= 1) & (most < np.inf) & (not self._is_simple))
        if self._kernel is not None and not (needed.size or capped.size):
            return self._kernel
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
        kernel = Labelling(
            np.searchsorted(network.tails[usable], np.arange(len(network.nodes) + 1)),
            network.heads[usable],
            np.ascontiguousarray(np.c_[network.uses[usable], counters]),
            np.c_[network.lows, lows],
            np.c_[network.highs, highs],
            np.append(network.roundings, zeros),
            np.append(1 / np.where(sizes > 0, sizes, 1), zeros),
            parts,
            self._memories.slots,
        )
        self._kernel = self._kernel if zeros.size else kernel
        return kernel

    def _walk(self, x: FloatArray) -> list[int]:
        """The arcs in their order, or none if they form no path."""
        if (x != np.rint(x)).any() or (x < 0).any():
            return []
        with self._lock:
            walks = self._cheapest(np.zeros(x.size), x, x, False, bool)[0]
        return next((each for each in walks if len(each) == x.sum()), [])

    def _entries(self, attribute: str) -> Iterator[tuple[Hashable, int, float]]:
        """A node counts with the arcs into it, and the source with those out of it."""
        network = self._network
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
        return vars(self) | {"_kernel": None, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())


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
