"""Chooses among subjects by what branching on each has gained, and tries the little known ones.

This is the reliability branching of Achterberg, Koch and Martin.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lagrelax import IndexArray
from lagrelax_plugins.search.splits import Candidates

# A subject's pseudo-costs are reliable once each side has been measured this often.
_RELIABLE = 2
# At one node: the most subjects that are tried, and how many in a row may fail to be the best.
_MOST_TRIED, _LOOKAHEAD = 12, 4
# Trials cost about a third of a node each. Beyond the first, a tree has this many for each node.
_FIRST_TRIALS, _TRIALS_PER_NODE = 100, 1.0
# A trial that shows no gain counts as this many, since a flat relaxation has nothing to tell.
_USELESS = 8
# A side that gains nothing still counts for this share of a usual gain, so that the other matters.
_LEAST_GAIN = 1e-3


class PseudoCosts:
    def __init__(self, size: int) -> None:
        self._gains, self._counts = np.zeros((2, 2, size))
        self._keys: dict[Any, int] = {}
        self._size, self._sum, self._count, self._trials_left = size, 0.0, 0, float(_FIRST_TRIALS)

    def key_of(self, subject: Any) -> int:
        """A variable has its position, and any other subject a place beyond those."""
        if isinstance(subject, int | np.integer):
            return int(subject)
        key = self._keys.setdefault(hash(subject), self._size + len(self._keys))
        if key >= self._gains.shape[1]:
            self._gains, self._counts = (
                np.hstack([e, np.zeros((2, 1 + len(self._keys)))])
                for e in (self._gains, self._counts)
            )
        return key

    def learn(self, key: int, side: int, distance: float, gain: float) -> None:
        if math.isfinite(gain) and distance > 0:
            self._gains[side, key] += (rate := max(gain, 0.0) / distance)
            self._counts[side, key] += 1
            self._sum, self._count = self._sum + rate, self._count + 1

    def choose(self, candidates: Candidates, trial: Callable[[int, int], float] | None) -> int:
        """The place of the best. `trial` gives the gain of one side of the subject at a place."""
        subjects, parts = candidates.subjects, candidates.values % 1
        self._trials_left += _TRIALS_PER_NODE
        if parts.size == 1:
            return 0
        keys: IndexArray = (
            subjects
            if isinstance(subjects, np.ndarray)
            else np.array([*map(self.key_of, subjects)])
        )
        usual = self._sum / max(self._count, 1) or 1.0
        counts = self._counts[:, keys]
        distances = np.array([parts, 1 - parts])
        gains = (
            np.where(counts > 0, self._gains[:, keys] / np.maximum(counts, 1), usual) * distances
        )
        order = np.argsort(-np.maximum(gains, _LEAST_GAIN * usual).prod(axis=0), kind="stable")
        if trial is None:
            return int(order[0])
        best, best_score, failures = int(order[0]), -1.0, 0
        for place in order[:_MOST_TRIED].tolist():
            if counts[:, place].min() < _RELIABLE and self._trials_left > 0:
                for side in (0, 1):
                    gains[side, place] = gain = trial(place, side)
                    self._trials_left -= 1 if gain > 0 else _USELESS
                    self.learn(keys[place], side, distances[side, place], gain)
            score = float(
                np.maximum(
                    gains[:, place], _LEAST_GAIN * (self._sum / max(self._count, 1) or 1.0)
                ).prod()
            )
            best, best_score, failures = (
                (place, score, 0) if score > best_score else (best, best_score, failures + 1)
            )
            if failures >= _LOOKAHEAD:
                break
        return best
