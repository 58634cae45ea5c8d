"""Labelling from both ends of a graph, at one set of prices."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrelax import FloatArray, IndexArray
from lagrelax_kernels.labelling import Labelling
from lagrelax_kernels.path_lists import PathList
from lagrelax_plugins.paths.amounts import rounding_of

Bits = NDArray[np.uint64]
MOST_LABELS = 20_000_000
# The halfway point moves by this share of its range, once one end has so many times the labels.
_SHIFT, _IMBALANCE = 0.02, 1.3


class Graph(NamedTuple):
    """Paths lead from node 0 to the last one."""

    tails: IndexArray
    heads: IndexArray
    uses: FloatArray
    """A row for each arc, and a column for each resource."""
    lows: FloatArray
    highs: FloatArray
    roundings: FloatArray
    """The share by which a sum of each resource may be too high."""
    pace: FloatArray
    """Labels are extended in the order of their resources times this."""
    critical: int
    """A limited resource that no arc gives back, by which the two ends meet; or -1."""
    parts: IndexArray
    """Rises along each arc that is on no cycle."""
    slots: IndexArray
    """Numbers the nodes of each part."""
    counted: Bits
    """For each arc, the cuts that count it."""
    remembered: Bits
    """For each arc, the cuts whose odd count outlasts it."""


class Balance:
    """Where the two ends meet, as a share of the critical resource."""

    share = 0.5


class Search:
    def __init__(self, graph: Graph, balance: Balance) -> None:
        self._graph, self._balance = graph, balance
        self._forward, self._backward = Labelling(graph, False), Labelling(graph, True)

    def price(
        self, costs: FloatArray, penalties: FloatArray, longest: int, stopped: Callable[[], bool]
    ) -> None:
        """An arc that costs inf is left out. A walk of over `longest` arcs ends a search."""
        self._costs, self._longest, self._stopped = costs, longest, stopped
        self._penalties = np.zeros(64 * self._graph.counted.shape[1])
        self._penalties[: penalties.size] = penalties
        self._rounding = rounding_of(np.append(costs, penalties))

    @property
    def is_stopped(self) -> bool:
        return self._stopped()

    def good(self, memories: Bits, count: int, labels: int) -> list[list[int]]:
        """Cheap walks, from a search that keeps only so many `labels` at each node."""
        forward, backward = self._priced(memories, labels, self._forward, self._backward)
        backward.search(-math.inf, MOST_LABELS, bool)
        forward.search(math.inf, MOST_LABELS, bool, backward, most_paths=count)
        return [arcs for _, arcs in forward.paths(backward)]

    def cheapest(self, memories: Bits, count: int) -> tuple[list[list[int]], float]:
        """Walks, cheapest first, and a bound that is -inf unless the search came to its end.

        A walk that has grown too long is the only one returned.
        """
        forward, backward = self._priced(memories, 0, self._forward, self._backward)
        ahead, behind = self._halfway
        if not backward.search(behind, MOST_LABELS, self._stopped):
            return [walk] if (walk := backward.long_walk) else [], -math.inf
        is_done = forward.search(ahead, MOST_LABELS, self._stopped, backward, most_paths=count)
        if walk := forward.long_walk:
            return [walk], -math.inf
        lead = (forward.count + 1) / (backward.count + 1)
        shift = _SHIFT * ((lead < 1 / _IMBALANCE) - (lead > _IMBALANCE))
        self._balance.share = min(max(self._balance.share + shift, _SHIFT), 1 - _SHIFT)
        paths = forward.paths(backward)
        least = paths[0][0] if paths else math.inf
        return [arcs for _, arcs in paths], least if is_done else -math.inf

    def refined(
        self, memories: Iterator[Bits], threshold: float, count: int
    ) -> Iterator[tuple[list[list[int]], float]]:
        """As `cheapest` below the threshold, for ever wider memories, until a search is cut short.

        Each search runs against the last one, whose labels show which of its own can be of use
        (Martinelli, Pecin and Poggi).
        """
        if not self._completes(next(memories), threshold):
            return
        guide, end = self._backward, self._forward
        for each in memories:
            self._priced(each, 0, end)
            if not end.search(-math.inf, MOST_LABELS, self._stopped, guide, threshold, count):
                return
            paths, guide, end = end.paths(guide), end, guide
            yield [arcs for _, arcs in paths], paths[0][0] if paths else threshold

    @property
    def labels(self) -> int:
        """Of the last search from each end."""
        return self._forward.count + self._backward.count

    def least_through(self, memories: Bits, threshold: float) -> FloatArray | None:
        """For each arc, a bound on its paths: inf if none is below the threshold."""
        if not self._completes(memories, threshold):
            return None
        is_done = self._forward.search(
            -math.inf, MOST_LABELS, self._stopped, self._backward, threshold
        )
        return self._forward.least_through if is_done else None

    def below(
        self,
        memories: tuple[Bits, Bits],
        threshold: float,
        keys: Bits,
        true_costs: FloatArray,
        most_labels: int,
    ) -> tuple[IndexArray, IndexArray] | None:
        """The starts and the arcs of all paths below the threshold, or None if they are too many.

        :param memories: Of a relaxation, and those with which no walk is more than a path.
        """
        if not self._completes(memories[0], threshold):
            return None
        self._priced(memories[1], 0, paths := PathList(self._graph, keys, true_costs))
        is_done = paths.search(-math.inf, most_labels, self._stopped, self._backward, threshold)
        return paths.listed() if is_done else None

    def _completes(self, memories: Bits, threshold: float) -> bool:
        """Labels all the way back. The forward half tells which of the late ones can be of use."""
        forward, backward = self._priced(memories, 0, self._forward, self._backward)
        ahead, behind = self._halfway
        return forward.search(ahead, MOST_LABELS, self._stopped) and backward.search(
            behind, MOST_LABELS, self._stopped, forward, threshold
        )

    @property
    def _halfway(self) -> tuple[float, float]:
        """For each end. A label at the very point belongs to the forward half."""
        graph, point = self._graph, 1.0
        if graph.critical >= 0:
            least, most = graph.lows[0, graph.critical], graph.highs[-1, graph.critical]
            point = float(least + self._balance.share * (most - least))
        return point, math.nextafter(-point, -math.inf)

    def _priced(self, memories: Bits, labels: int, *ends: Labelling) -> tuple[Labelling, ...]:
        for each in ends:
            each.price(
                *(self._costs, self._penalties, memories),
                rounding=self._rounding,
                longest=self._longest,
                most_at_node=labels,
            )
        return ends


def critical_resource(uses: FloatArray, lows: FloatArray, highs: FloatArray) -> int:
    """The one that runs out soonest, where narrow windows count as much as large uses; or -1."""
    spans = highs[-1] - lows[0]
    fits = (uses >= 0).all(axis=0) & (uses > 0).any(axis=0) & (spans > 0) & (spans < 1e300)
    if not (uses.size and fits.any()):
        return -1
    spans = np.where(fits, spans, 1.0)
    widths = (np.minimum(highs, lows[0] + spans) - lows).mean(axis=0) / spans
    return int(np.where(fits, uses.mean(axis=0) / spans + 1 - widths, -np.inf).argmax())
