"""Minimises over a block whose totals have multipliers, through an oracle that knows only bounds.

A total that counts the copies within some conditions charges its multiplier to a point that meets
them all. That is not linear, so the block is cut into *cells* by bounds, best cell first. In each
cell a linear function below the charges goes to the oracle, and a cell is cut further only where
that function misjudges the oracle's point.
"""

import heapq
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from lagrelax.lagrangian.subproblem import Bounds, Request, Solution, dense_column
from lagrelax.problem.domain import Total
from lagrelax.problem.problem import Block
from lagrelax.support.arrays import BoolArray, FloatArray

# After this many oracle calls, the open cells give the bound.
_MOST_CELLS = 400
# Shares of the terms of a value: what rounding can change, and what is not worth another call.
_ROUNDING, _NEGLIGIBLE = 1e-14, 1e-10
# Times the largest multiplier, this price keeps an implicit block's column in a row or out of it.
_PUSH = 100.0


class _Relaxed(NamedTuple):
    """A linear function below the charges, within one cell."""

    slopes: FloatArray
    constant: float
    is_unsure: BoolArray
    """Which conditions of the charges that may be due the cell leaves open."""


class _Charges:
    """A point x is written as (x, −x), and a cell as the least values of that.

    Each charge has a row of conditions, and is due where that vector reaches all their levels.
    """

    def __init__(self, size: int, charges: list[tuple[float, Total]]) -> None:
        rows = [
            [
                (at + side * size, level)
                for at, *ends in total.where
                for side, level in enumerate((ends[0], -ends[1]))
                if level > -math.inf
            ]
            for _, total in charges
        ]
        width = max([1, *map(len, rows)])
        table = np.reshape(
            [own + [(0, -math.inf)] * (width - len(own)) for own in rows], (-1, width, 2)
        )
        self._size, self.amounts = size, np.array([amount for amount, _ in charges])
        self._places, self._levels = table[:, :, 0].astype(np.int64), np.ceil(table[:, :, 1])
        self._mirrors = (self._places + size) % (2 * size)
        self._is_forbidden = self.amounts == math.inf

    def due(self, x: FloatArray) -> BoolArray:
        """For a point, or for each row of a table."""
        values = x[..., self._places % self._size] * np.where(self._places < self._size, 1, -1)
        return np.asarray((values > self._levels - 0.5).all(axis=-1))

    def relaxed(self, cell: FloatArray) -> _Relaxed | None:
        """It narrows the cell where one condition alone is forbidden. None if the whole cell is."""
        while True:
            is_possible = (-cell[self._mirrors] >= self._levels).all(axis=1)
            is_unsure = (cell[self._places] < self._levels) & is_possible[:, None]
            counts = is_unsure.sum(axis=1)
            if (is_possible & self._is_forbidden & (counts == 0)).any():
                return None
            if not (barred := is_unsure & (self._is_forbidden & (counts == 1))[:, None]).any():
                break
            np.maximum.at(cell, self._mirrors[barred], 1 - self._levels[barred])
            if (cell[: self._size] > -cell[self._size :]).any():
                return None
        # A reward is shared among its conditions, each in proportion to how far it is met.
        rows, columns = np.nonzero(is_unsure & (self.amounts < 0)[:, None])
        places, shares = self._places[rows, columns], self.amounts[rows] / counts[rows]
        slopes = shares / (self._levels[rows, columns] - cell[places])
        constants = np.where(
            slopes != 0, -slopes * np.where(slopes != 0, cell[places], 0.0), shares
        )
        both = np.bincount(places, slopes, 2 * self._size).astype(float)
        constant = _safe_sum(
            [*constants.tolist(), *self.amounts[is_possible & (counts == 0)].tolist()]
        )
        return _Relaxed(both[: self._size] - both[self._size :], constant, is_unsure)

    def halves(self, x: FloatArray, cell: FloatArray, is_unsure: BoolArray) -> list[FloatArray]:
        """On a condition of the largest charge that the linear function has wrong at this point."""
        values, least, is_due = np.append(x, -x)[self._places], cell[self._places], self.due(x)
        is_inexact = np.abs(values - np.where(is_due[:, None], self._levels, least)) > 0.5
        is_wrong = np.where(
            self.amounts > 0, is_due & is_unsure.any(axis=1), (is_inexact & is_unsure).any(axis=1)
        )
        if not is_wrong.any():
            return []
        row = np.where(is_wrong, np.abs(self.amounts), -1.0).argmax()
        at, meets, misses = (row, is_unsure[row].argmax()), cell.copy(), cell.copy()
        meets[self._places[at]], misses[self._mirrors[at]] = self._levels[at], 1 - self._levels[at]
        return [meets, misses]


class PricedTotals:
    """One block at one vector of multipliers.

    :param ask: Calls the block's oracle.
    :param ends: The bounds of its variables. An implicit block's activities are taken to be whole
        and not negative.
    :param project: Gives the nearest prices, or multipliers, whose signs the oracle can take.
    """

    def __init__(
        self,
        block: Block,
        ask: Callable[[Request], Solution],
        ends: Bounds,
        project: Callable[[FloatArray], FloatArray],
        stopped: Callable[[], bool],
    ) -> None:
        self._block, self._ask, self._project, self._stopped = block, ask, project, stopped
        self._whole, self._slopes = np.append(ends[0], -ends[1]), np.zeros(ends[0].size)

    def solve(
        self,
        request: Request,
        limits: Mapping[Total, tuple[float, float]],
        multipliers: Mapping[Total, float],
    ) -> Solution:
        """The block's part of the Lagrangian, with all its copies and the totals' own terms."""
        (fewest, most), sides, charges = self._block.count, [0.0], list[tuple[float, Total]]()
        for total, (low, high) in limits.items():
            price = multipliers.get(total, 0.0)
            side = low if price > 0 else high
            if total.variable is None and not total.where:
                fewest, most = int(max(fewest, low)), int(min(most, high))
            elif total.variable is None and high <= 0:
                charges.append((math.inf, total))
            elif price and math.isfinite(side):
                sides.append(price * side)
                if total.variable is None:
                    charges.append((-price, total))
                else:
                    self._slopes[total.variable] -= price
        if fewest > most or any(low > high for low, high in limits.values()):
            return Solution([], math.inf, math.inf, copies=0)
        found, offset = Solution([], 0.0, 0.0, copies=0), _safe_sum(sides)
        if most:
            found = self._search(request, _Charges(self._slopes.size, charges)).for_count(
                (fewest, most)
            )
        return found._replace(value=found.value + offset, bound=found.bound + offset)

    def _search(self, request: Request, charges: _Charges) -> Solution:
        numbers, found = count(), list[tuple[float, int, Any]]()
        cells, last = [(-math.inf, next(numbers), self._whole)], Solution([], math.inf, math.inf)
        best, closed, uses_tolerances = math.inf, math.inf, False
        for _ in range(_MOST_CELLS):
            if (
                not cells
                or best - cells[0][0] <= _NEGLIGIBLE * abs(cells[0][0]) < math.inf
                or (found and self._stopped())
            ):
                break
            floor, _, cell = heapq.heappop(cells)
            if (relaxed := charges.relaxed(cell)) is None:
                continue
            last, bound = self._minimised(request, self._slopes + relaxed.slopes, cell)
            uses_tolerances |= last.uses_tolerances
            bound, halves = max(floor, bound + relaxed.constant), []
            if last.points:
                table, values = self._values(request, last.points)
                values += np.where(charges.due(table), charges.amounts, 0.0).sum(axis=1)
                found += zip(values.tolist(), numbers, last.points, strict=False)
                best = min(best, float(values.min()))
                halves = charges.halves(table[0], cell, relaxed.is_unsure)
            closed = closed if halves else min(closed, bound)
            for half in halves:
                heapq.heappush(cells, (bound, -next(numbers), half))
        bound, found = min([closed, best, *(each[0] for each in cells[:1])]), sorted(found)
        points = [point for value, _, point in found if value < math.inf]
        if not points and found and bound < math.inf:
            # A round needs a point, so a forbidden one stands in.
            points = [found[0][2]]
            best = max(bound, float(self._values(request, points)[1][0]))
        return Solution(points, best, bound, last.unbounded, uses_tolerances=uses_tolerances)

    def _minimised(
        self, request: Request, slopes: FloatArray, cell: FloatArray
    ) -> tuple[Solution, float]:
        """The oracle's answer, and a bound within the cell on its value plus `slopes` · x."""
        lower, upper, held = cell[: slopes.size], -cell[slopes.size :], 0.0
        if self._block.implicit:
            wanted = request.prices - slopes
            push = _PUSH * (float(np.abs(wanted).max(initial=0.0)) or 1.0)
            prices = self._project(wanted + push * (1.0 * (lower > 0) - (upper < np.inf)))
            # A price that differs from the wanted one acts as a multiplier on the cell's bound.
            sides = np.where(prices > wanted, lower, np.where(upper < np.inf, upper, lower + 1))
            held = _safe_sum(((prices - wanted) * sides)[sides != 0].tolist())
            request = request._replace(prices=prices, remembered=False)
        else:
            prices = self._project(wanted := request.prices + slopes)
            changed = np.flatnonzero(prices != wanted)
            sides = np.where(prices > wanted, upper, lower)[changed]
            held = _safe_sum(((wanted - prices)[changed] * sides).tolist())
            request = request._replace(prices=prices, bounds=(lower, upper))
        solution = self._ask(request)
        x = self._values(request, solution.points[:1])[0][0] if solution.points else 0 * slopes
        terms = float((np.abs(request.prices) + np.abs(slopes)) @ np.abs(x))
        return solution, solution.bound + held - _ROUNDING * terms

    def _values(self, request: Request, points: Sequence[Any]) -> tuple[FloatArray, FloatArray]:
        """The points as rows of a table, and their values without the charges."""
        if not self._block.implicit:
            table = np.array(points)
            return table, table @ (request.prices + self._slopes)
        table = np.array([dense_column(each, self._slopes.size) for each in points])
        prices = np.append(self._slopes - request.prices, request.budget is None)
        return table[:, :-1], table @ prices


def _safe_sum(terms: list[float]) -> float:
    return math.fsum(terms) - _ROUNDING * sum(map(abs, terms))
