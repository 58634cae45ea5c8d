"""Splits a node by variable bounds: on switches first, and with care for identical blocks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lagrelax import FloatArray, Problem
from lagrelax_plugins.drivers.branch_and_bound.branching import Branch, Brancher, Change
from lagrelax_plugins.search.fixing import switches_of

_WHOLE = 1e-6


class BlockBrancher(Brancher):
    """A value within `noise` of a whole number counts as one while other choices remain."""

    def __init__(self, problem: Problem, noise: float) -> None:
        super().__init__(problem)
        self.switches, self._noise = switches_of(problem), noise

    def branches(
        self, x: FloatArray, lower: FloatArray, upper: FloatArray, copies: Sequence[Any]
    ) -> list[Branch]:
        """`copies` are the sets of blocks that are identical within these bounds."""
        x, switches = np.clip(x, lower, upper), self.switches
        totals, is_spare = x.copy(), np.zeros(x.size, dtype=bool)
        for each in copies:
            totals[each.variables[0]] *= each.blocks.size
            is_spare[each.variables[1:]] = True
        open_ones = switches[_distance(totals[switches]) > self._noise]
        if (open_ones := open_ones[~is_spare[open_ones]]).size:
            variable = self._most_promising(open_ones, totals[open_ones] % 1)
            branches = _on_number(np.array([variable]), x, lower, upper)
        elif copies and (variable := _of_copies(x, self._problem, copies, switches)) >= 0:
            branches = _on_number(np.array([variable]), x, lower, upper)
        else:
            rounded = np.where(_distance(x) > self._noise, x, np.rint(x))
            is_clear = (rounded != np.rint(rounded))[self._problem.integer].any()
            branches = self.split(rounded if is_clear else x, lower, upper)
        if not branches or branches[0].change.variables.size > 1 or branches[0].distance == 0:
            return branches
        for each in copies:
            if (place := np.argwhere(each.variables == branches[0].variable)).size:
                return _on_number(each.variables[:, place[0, 1]], x, lower, upper)
        return branches


def _distance(x: FloatArray) -> FloatArray:
    distance: FloatArray = np.abs(x - np.rint(x))
    return distance


def _of_copies(x: FloatArray, problem: Problem, copies: Sequence[Any], switches: Any) -> int:
    """A variable in which identical blocks differ, or -1. The smallest set is told apart first."""
    others = problem.integer & (_distance(x) > _WHOLE)
    others[switches] = False
    in_sets = np.zeros(x.size, dtype=bool)
    for each in copies:
        in_sets[each.variables] = True
    if (others & ~in_sets).any():
        return -1
    for each in sorted(copies, key=lambda each: each.blocks.size):
        if (own := each.variables[0][others[each.variables[0]]]).size:
            return int(own[problem.matrix.lengths[own].argmax()])
    return -1


def _on_number(variables: Any, x: FloatArray, lower: FloatArray, upper: FloatArray) -> list[Branch]:
    """On how many of these interchangeable variables reach a value.

    If more than k do, they may as well be the first k + 1. Otherwise none after the first k does.
    """
    first, count = int(variables[0]), variables.size
    cut = min(math.floor(x[first] + _WHOLE / count), upper[first] - 1)
    number = count * (x[first] - cut)
    kept = min(max(math.ceil(number - _WHOLE) - 1, 0), count - 1)
    low, high = variables[kept:], variables[: kept + 1]
    down = Branch(Change(low, lower[low], np.full(low.size, cut)), first, 0, number - kept)
    up = Branch(Change(high, np.full(high.size, cut + 1), upper[high]), first, 1, kept + 1 - number)
    return [up, down] if up.distance < 0.6 else [down, up]
