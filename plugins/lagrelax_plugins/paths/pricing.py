"""One call of the path oracle: from a quick guess to a proof that no path is cheaper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, repeat, takewhile

import numpy as np

from lagrelax import FloatArray, IndexArray, Matrix
from lagrelax_plugins.paths.archive import Archive
from lagrelax_plugins.paths.memories import Memories
from lagrelax_plugins.paths.network import Network
from lagrelax_plugins.paths.pairs import PairCounts
from lagrelax_plugins.paths.search import Search

_LABELS_WHEN_HURRIED = 12
# Of the cheapest walks of a relaxation, many have cycles. Those of the first few are ruled out.
_SPARE_PATHS, _MOST_WIDENED = 4, 10
# Once a search has this many labels, what it learns of cycles is kept only for the present call.
_LABELS_TO_LEARN = 60_000
# Covers the rounding of a threshold and of a difference of prices.
_DOUBT = 1e-12


@dataclass
class Pricing:
    """A walk is its arcs in their order."""

    network: Network
    search: Search
    memories: Memories
    pairs: PairCounts
    archive: Archive | None
    prices: FloatArray
    costs: FloatArray
    """The arcs' prices, with inf for those that are left out."""
    count: int
    """How many paths are wanted."""

    def good(self) -> list[IndexArray]:
        walks = self._walks(
            self.search.good(self.memories.widest(), self.count, _LABELS_WHEN_HURRIED)
        )
        if self.archive is not None:
            self.archive.add(walks)
            self.archive.add(near := self.archive.improved(self.costs))
            walks += near
        return self._best_of(walks)

    def cheapest(self) -> tuple[list[IndexArray], float]:
        """The best paths that were found, and a bound. The memories grow until the two meet."""
        bound, search = -math.inf, self.search
        while True:
            listed, least = search.cheapest(self.memories.bits, _SPARE_PATHS * self.count)
            found, cycles = self._sorted_out(listed)
            bound, is_finished = max(bound, least), least > -math.inf
            if is_finished and not cycles:
                return found[: self.count], bound
            # A walk that has grown too long has only shown a cycle.
            if search.is_stopped or not (is_finished or (len(listed) == 1 and cycles)):
                return self._best_of(found + self.good()), bound
            if (
                is_finished
                and search.labels > _LABELS_TO_LEARN
                and (found := self._best_of(found + self.good()))
            ):
                return self._refined(found, cycles, bound)
            self._widen(self.memories, cycles)

    def ceiling(self) -> float | None:
        """Just above a good path, and so above every bound. None if none was found."""
        listed = self.search.cheapest(self.memories.bits, _SPARE_PATHS * self.count)[0]
        found, cycles = self._sorted_out(listed)
        if not (walks := self._best_of(found + self.good()) if cycles else found):
            return None
        best = self.points(walks[:1])[0]
        return float(best @ self.prices + _DOUBT * best @ np.abs(self.prices))

    def points(self, walks: Sequence[IndexArray]) -> FloatArray:
        points = np.zeros((len(walks), self.prices.size))
        arcs, lengths = np.concatenate([np.zeros(0, np.int64), *walks]), [*map(len, walks)]
        np.add.at(points, (np.repeat(np.arange(len(walks)), lengths), arcs), 1.0)
        points[:, self.costs.size :] = self._pair_counts(walks).T
        return points

    def _refined(
        self, found: list[IndexArray], cycles: list[IndexArray], bound: float
    ) -> tuple[list[IndexArray], float]:
        """Looks only below the best path so far."""
        best, memories = self.points(found[:1])[0], self.memories.copy()
        threshold = float(best @ self.prices - _DOUBT * best @ np.abs(self.prices))
        self._widen(memories, cycles)
        widths = chain([self.memories.bits], repeat(memories.bits))
        for listed, least in self.search.refined(widths, threshold, _SPARE_PATHS * self.count):
            better, cycles = self._sorted_out(listed)
            found, bound = better + found, max(bound, least)
            if not cycles:
                break
            self._widen(memories, cycles)
        return self._best_of(found), bound

    def _sorted_out(self, listed: list[list[int]]) -> tuple[list[IndexArray], list[IndexArray]]:
        """The paths, and the walks with a cycle that come before them all."""
        walks = self._walks(listed)
        paths = [each for each in walks if not self._has_cycle(each)]
        if self.archive is not None:
            self.archive.add(paths[: self.count])
        return paths, [*takewhile(self._has_cycle, walks)]

    def _best_of(self, walks: list[IndexArray]) -> list[IndexArray]:
        walks = list({each.tobytes(): each for each in walks}.values())
        values = self.prices[self.costs.size :] @ self._pair_counts(walks)
        values += [self.costs[each].sum() for each in walks]
        return [walks[each] for each in np.argsort(values, kind="stable")[: self.count]]

    def _pair_counts(self, walks: Sequence[IndexArray]) -> FloatArray:
        if not (self.pairs.size and walks):
            return np.zeros((self.pairs.size, len(walks)))
        starts = np.cumsum([0, *map(len, walks)])
        return self.pairs.in_paths(Matrix(self.costs.size, starts, np.concatenate(walks)))

    def _walks(self, listed: list[list[int]]) -> list[IndexArray]:
        return [self.network.usable[each] for each in listed]

    def _has_cycle(self, arcs: IndexArray) -> bool:
        """One that it must not have."""
        return (
            self.memories.is_elementary and len(set(self.network.heads[arcs].tolist())) < arcs.size
        )

    def _widen(self, memories: Memories, cycles: list[IndexArray]) -> None:
        for each in cycles[:_MOST_WIDENED]:
            memories.rule_out(self.network.heads[each].tolist())
