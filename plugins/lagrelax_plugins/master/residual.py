"""Column generation on what is left of a master once some of its columns are taken.

Its values only steer a dive, and prove nothing.
"""

import math

import numpy as np

from lagrelax import BoolArray, Domain, Evaluation, FloatArray, Run, Total
from lagrelax_plugins.master.columns import Columns, entries_of
from lagrelax_plugins.master.generator import Generator
from lagrelax_plugins.master.program import Master

# What rounding leaves in a sum of activities, as a share.
_NOISE = 1e-9
# Times the largest multiplier, this price keeps an oracle that takes no bounds out of a full row.
_PUSH = 100.0


class Residual(Generator):
    """`taken` are the least weights of the master's columns. `box` holds the bounds of the dive."""

    def __init__(
        self,
        run: Run,
        master: Master,
        taken: FloatArray,
        box: Domain,
        start: FloatArray,
        width: float,
    ) -> None:
        self.master, columns, groups = master, master.columns, master.groups
        self._taken, weights = columns.take(np.flatnonzero(taken)), taken[taken != 0]
        self._cost = float(self._taken.costs @ weights)
        self._activity = self._taken.activities.dot(weights)
        self._change = 0 * self._activity
        self._used = np.bincount(self._taken.groups, weights, groups.blocks.size)
        self._left = np.append(groups.most - self._used, 0)
        self._directions = self._row_directions()
        self._room, needs = self._room_and_needs()
        domain = box._replace(upper=self._fitting_upper(box, needs))
        master.enter(domain, self._are_barred)
        is_taken = taken != 0
        master.set_bounds(
            np.where(is_taken, taken, master.lower),
            np.where(is_taken, np.maximum(taken, master.upper), master.upper),
        )
        oracles = run.lagrangian.subproblems[: len(run.problem.blocks)]
        done = [
            at
            for at, own in groups.of_block.items()
            if not (oracles[at].join or self._left[own].any())
        ]
        super().__init__(
            run, master, start, width, domain._replace(totals={Total(at): (0, 0) for at in done})
        )
        self.centre, self.efforts = self.centre[: self._room.size], self.efforts[:1]
        is_blind = not all(each.accepts("bounds") and not each.block.implicit for each in oracles)
        self._is_full = is_blind & (self._room <= 2 * _NOISE * np.abs(self._activity))

    def _shown(self, multipliers: FloatArray) -> FloatArray:
        push = _PUSH * float(np.abs(multipliers).max(initial=0.0))
        return np.where(self._is_full, -push * self._directions, multipliers)

    def _value_of(self, evaluation: Evaluation, columns: Columns) -> float:
        """The taken columns replace as many copies of each group's best one."""
        groups = self.master.groups
        y = evaluation.multipliers
        least = np.full(self._used.size, np.inf)
        np.minimum.at(least, columns.groups, losses := columns.losses(y))
        best = np.flatnonzero(losses == least[columns.groups])
        best = best[np.unique(columns.groups[best], return_index=True)[1]]
        own, weights = columns.groups[best], np.zeros(losses.size)
        weights[best] = np.minimum(
            self._used[own], np.where(losses[best] < 0, groups.most[own], groups.least[own])
        )
        self._change = self._activity - columns.activities.dot(weights)
        value = super()._value_of(evaluation, columns)
        return value + self._cost - float(y @ self._activity + weights @ losses)

    def _residual(self) -> FloatArray:
        activity = self.latest.point.activity + self._change
        return self.within.residual(self.latest.multipliers, activity)

    def _are_barred(self, columns: Columns) -> BoolArray:
        owners, rows, values = entries_of(columns.activities)
        is_barred = self._left[columns.groups] <= 0
        is_barred[owners[values * self._directions[rows] > self._room[rows]]] = True
        return np.asarray(is_barred)

    def _row_directions(self) -> FloatArray:
        """1 or -1 for a row in which every column so far counts one way only; else 0."""
        problem = self.master.groups.problem
        matrix, signs = problem.matrix, np.zeros((2, problem.matrix.shape[0]), dtype=bool)
        for rows, values in (
            (matrix.rows, matrix.entry_values()),
            self.master.columns.activities.arrays[1:],
        ):
            signs[1 * (values < 0), rows] = True
        signs[:, matrix.rows[np.repeat(problem.lower < 0, matrix.lengths)]] = True
        return np.asarray(1.0 * signs[0] - signs[1])

    def _room_and_needs(self) -> tuple[FloatArray, FloatArray]:
        """How much more each such row can take, and how much more it needs."""
        problem, directions = self.master.groups.problem, self._directions
        sides = np.array([problem.row_lower, problem.row_upper]) * np.where(directions < 0, -1, 1)
        used = directions * self._activity
        room = sides.max(axis=0) - used + _NOISE * np.abs(used)
        needs = np.maximum(sides.min(axis=0) - used - _NOISE * np.abs(used), 0)
        return np.where(directions == 0, math.inf, room), np.where(directions == 0, math.inf, needs)

    def _fitting_upper(self, box: Domain, needs: FloatArray) -> FloatArray:
        """No more than a row has room for; nor than any row needs, if the variable only covers."""
        groups, upper = self.master.groups, box.upper.copy()
        problem, matrix = groups.problem, groups.problem.matrix
        if (used := np.flatnonzero(matrix.lengths)).size:
            sizes, starts = np.abs(matrix.entry_values()), matrix.starts[used]
            fitting = np.minimum.reduceat(
                np.floor(self._room[matrix.rows] / sizes + _NOISE), starts
            )
            needed = np.maximum.reduceat(np.ceil(needs[matrix.rows] / sizes - _NOISE), starts)
            only_covers = (problem.costs[used] == 0) & (fitting == np.inf)
            upper[used] = np.minimum(upper[used], np.where(only_covers, needed, fitting))
        is_open = problem.integer & (self._left[groups.of_variable] > 0)
        return np.where(is_open, np.maximum(upper, box.lower), box.upper)
