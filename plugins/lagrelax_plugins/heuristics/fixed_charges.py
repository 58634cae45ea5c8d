"""A local search on the variables outside the blocks, where those buy room in the relaxed rows.

Room that is bought is free for the blocks, and any other costs what it would take to buy. One round
of oracle calls at those prices shows how the blocks answer a move.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrelax import Evaluation, FloatArray, Heuristic, Point, Problem, Run
from lagrelax_plugins.search.bounders import TURN_WORK, work_of_round
from lagrelax_plugins.solvers.products import columns_of

_SLACK = 1e-9
# The first toll is a share of a typical charge, and the most a multiple of the first.
_REPAIRS, _FIRST_TOLL, _MOST_TOLL, _FADING = 5, 0.1, 1e4, 0.9
# A move may lose about this share of a typical charge.
_TEMPERATURE = 0.1
_LEAST_CHANCE = 0.02
_MOVES_PER_DOUBT, _LEAST_MOVES = 4, 30


class FixedCharges(Heuristic):
    """Opens and closes the integer variables outside the blocks, and lets the oracles answer."""

    name = "fixed-charges"
    tentative = True

    def fits(self, problem: Problem) -> bool:
        box = problem.box_variables
        if problem.is_explicit or not problem.integer[box].any():
            return False
        if problem.ties is not None or any(each.is_counted for each in problem.blocks):
            return False
        is_charge = (problem.costs[box] >= 0) & np.isfinite(problem.lower[box])
        return bool(is_charge.all()) and _Charges(problem).rows.size > 0

    def search(self, run: Run) -> Iterator[Point | None]:
        if run.point is None:
            return
        walk = _Walk(run, run.point.x[run.problem.box_variables])
        while True:
            yield from walk.descend()
            yield None


class _Charges:
    """The `rows` with one side and one outside variable, its `owner`, which gives them `room`."""

    def __init__(self, problem: Problem) -> None:
        box = problem.box_variables
        part = problem.matrix.take_columns(box)
        self.columns, height = columns_of(part), part.shape[0]
        signs = 1.0 * np.isinf(problem.row_upper) - np.isinf(problem.row_lower)
        room = part.entry_values() * signs[part.rows]
        own = (np.bincount(part.rows, minlength=height)[part.rows] == 1) & (room > 0)
        self.rows, self.owners, self.room = part.rows[own], part.entry_columns()[own], room[own]
        self.signs = signs[self.rows]
        self._sides = np.where(signs > 0, problem.row_lower, problem.row_upper)[self.rows]
        self.lower, self.upper = problem.lower[box], problem.upper[box]
        self.costs, self.integer = problem.costs[box], problem.integer[box]

    def needs(self, activity: FloatArray) -> FloatArray:
        """How much of its owner each row needs, at this activity of the blocks."""
        return np.asarray(self.signs * (self._sides - activity[self.rows]) / self.room)

    def cheapest(self, needs: FloatArray) -> FloatArray:
        values = self.lower.copy()
        np.maximum.at(values, self.owners, needs)
        return np.minimum(np.where(self.integer, np.ceil(values - _SLACK), values), self.upper)


class _State(NamedTuple):
    cost: float
    values: FloatArray
    evaluation: Evaluation | None = None


class _Walk:
    def __init__(self, run: Run, guide: FloatArray) -> None:
        self._run, self._guide, self._work = run, guide, 0
        charges = self._charges = _Charges(run.problem)
        paid = charges.costs[charges.costs > 0]
        self._typical = float(np.median(paid)) if paid.size else 0.0
        self._prices = charges.costs[charges.owners] / charges.room
        self._tolls = np.zeros(charges.rows.size)

    def descend(self) -> Iterator[Point | None]:
        """From a random rounding of the relaxation, or from the best solution."""
        run, charges, random = self._run, self._charges, self._run.random
        box = run.problem.box_variables
        values = np.floor(self._guide + random.uniform(0.2, 0.9, box.size))
        if run.incumbent is not None and random.random() < 0.5:
            values = run.incumbent.x[box]
        state, trial, idle = _State(np.inf, values), values, 0
        doubts = np.count_nonzero(np.abs(self._guide - np.rint(self._guide)) > _LEAST_CHANCE)
        best = np.inf
        while idle < _LEAST_MOVES + _MOVES_PER_DOUBT * doubts:
            found = self._answer(np.clip(trial, charges.lower, charges.upper))
            if found.cost < state.cost + _TEMPERATURE * self._typical * random.exponential():
                state = found
            idle, best = 0 if found.cost < best else idle + 1, min(best, found.cost)
            if found.evaluation is not None and found.cost < run.cutoff:
                x = found.evaluation.point.x.copy()
                x[box] = found.values
                yield run.lagrangian.point(x, found.evaluation.point.shares)
            elif self._work > TURN_WORK or run.stopped():
                self._work = 0
                yield None
            trial = self._moved(state.values)

    def _moved(self, values: FloatArray) -> FloatArray:
        """One step down, one up, or both; mostly towards the relaxation."""
        charges, random, moved = self._charges, self._run.random, values.copy()
        down, up = (-1, charges.lower), (1, charges.upper)
        for step, end in ([down], [up], [down, up])[random.integers(3)]:
            chances = np.maximum(step * (self._guide - values), 0) + _LEAST_CHANCE
            chances *= charges.integer & (values != end)
            if chances.any():
                moved[random.choice(chances.size, p=chances / chances.sum())] += step
        return moved

    def _answer(self, values: FloatArray) -> _State:
        """Rows that overflow get a toll, which later moves inherit for a while."""
        run, charges, problem = self._run, self._charges, self._run.problem
        is_closed = (values <= charges.lower)[charges.owners]
        self._tolls *= _FADING
        for _ in range(_REPAIRS):
            y = run.multipliers.copy()
            y[charges.rows] = charges.signs * (self._prices * is_closed + self._tolls)
            evaluation = run.evaluate(y)
            self._work += work_of_round(run)
            point = evaluation.point
            own = point.x[problem.box_variables]
            activity = point.activity - charges.columns.dot(own)
            needs = charges.needs(activity)
            if not (overflows := needs > charges.upper[charges.owners] + _SLACK).any():
                least = charges.cheapest(needs)
                # Other rows may call for what the move has bought, although no block uses it.
                for each in (least, np.maximum(least, values)):
                    if problem.max_violation(activity + charges.columns.dot(each)) <= _SLACK:
                        cost = point.objective + float(charges.costs @ (each - own))
                        return _State(cost, each, evaluation)
                break
            if run.stopped():
                break
            first = _FIRST_TOLL * self._typical / charges.room
            raised = np.clip(2 * self._tolls, first, _MOST_TOLL * first)
            self._tolls[overflows] = raised[overflows]
        return _State(np.inf, values)
