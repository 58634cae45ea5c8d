"""Column generation within one domain, at duals that are smoothed towards the best multipliers.

The smoothing is Wentges'. Its weight adapts as Pessoa, Sadykov, Uchoa and Vanderbeck propose: it
falls while the Lagrangian still rises towards the master's duals, and else grows.
"""

import math
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import count
from typing import Any

import numpy as np

from lagrelax import Column, Domain, Evaluation, FloatArray, Lagrangian, Run
from lagrelax_plugins.master.columns import Columns
from lagrelax_plugins.master.program import Master, Vertex
from lagrelax_plugins.oracles.abilities import can_hurry

# The weight of the centre: at first, at most, its change in a round, and its least fall after
# prices that gave no column, so that three or four tries reach the master's own duals.
_FIRST_SMOOTHING, _MOST_SMOOTHING, _SMOOTHING_STEP, _LEAST_FALL = 0.5, 0.95, 0.1, 0.3
# A row's box changes by these factors: if it alone holds the master back, if the oracles agree that
# it is too narrow, and if they do not. It keeps the last share of a usual width.
_WIDENING, _GROWTH, _SHRINKAGE, _NARROWEST = 4.0, 2.0, 0.8, 1e-3
# In units of the objective, this is more than most branches on a total cost.
_WIDTH_OF_TOTALS = 3.0
# Beyond this many units of price, the costs are lost in the rounding of the multipliers.
_DIVERGED = 1e12
# With more blocks that have copies, a round gives enough columns without further calls.
_MOST_REPEATED_BLOCKS = 4
# The further columns of a round, for each row and at most for a block. More only slow the master.
_NEAR_PER_ROW, _MOST_NEAR = 0.3, 20


def has_diverged(multipliers: FloatArray, master: Master) -> bool:
    """Whether a box around them would leave no room to widen."""
    scaling = master.scaling
    sizes = np.abs(multipliers[: scaling.scales.size]) / scaling.scales
    return bool(sizes.max(initial=0.0) > math.sqrt(_DIVERGED) * scaling.price_unit)


class Generator:
    """Without a `domain`, the run gets every evaluation. With one, the master must be in it.

    :param width: Of the first box, relative to the multipliers.
    :param columns: How many a round tries to find for a block with copies.
    """

    def __init__(
        self,
        run: Run,
        master: Master,
        start: FloatArray,
        width: float,
        domain: Domain | None = None,
        columns: int = 5,
    ) -> None:
        self.run, self.master, self._domain, self._extra = run, master, domain, columns - 1
        self.within = run.lagrangian if domain is None else run.lagrangian.over(domain)
        self._height, scaling = run.multipliers.size, master.scaling
        self.centre = np.zeros(self._height + len(domain.totals if domain else ()))
        self.centre[: start.size], self.value = start[: self.centre.size], -math.inf
        sizes = np.abs(self.centre[: self._height]) / scaling.scales
        usual = max(float(sizes.sum()) / max(sizes.size, 1), _NARROWEST * scaling.price_unit)
        totals = (
            2 * np.abs(self.centre[self._height :]).sum()
            + _WIDTH_OF_TOTALS * scaling.objective_unit
        )
        self._usual = np.append((sizes + usual) / 2 * scaling.scales, totals / width)
        self.widths = width * self._usual
        self._stretched = 0 * self._usual
        self._smoothing = _FIRST_SMOOTHING
        self.best: Evaluation | None = None
        self._centre_gains: FloatArray | None = None
        self.latest, self.bound = scaling.first, -math.inf
        self.efforts = [True, False] if can_hurry(run.lagrangian) else [False]
        """Whether the oracles are hurried, for one try after another."""
        self.seconds = math.inf
        """For a round of oracles that can hurry, after which they return what they have."""
        repeated = [at for at in master.groups.mixed if run.problem.blocks[at].count[1] > 1]
        self._repeated = repeated if len(repeated) <= _MOST_REPEATED_BLOCKS else []

    def solve_master(self, *, thins: bool = True) -> Vertex | None:
        """None if the solver gives no vertex, however wide the box."""
        scaling = self.master.scaling
        while (
            self.widths / np.append(scaling.scales, scaling.activity_unit)
        ).max() < _DIVERGED * scaling.price_unit:
            self.master.set_box(self.centre[: self._height], self.widths)
            if isinstance(vertex := self.master.solve(self.run), Vertex):
                return self.master.thin(vertex) if thins else vertex
            if vertex != "unbounded":
                break
            self.widths *= _WIDENING**2
        return None

    def price(self, vertex: Vertex) -> bool:
        """Whether the master changed: by new columns, or by a wider box."""
        may_smooth = self.value > -math.inf and (self._has_far_to_go or not self.efforts[0])
        for is_hurried in self.efforts:
            first = self._smoothing * (may_smooth and is_hurried == self.efforts[0])
            for tries in count():
                weight = max(0.0, first - tries * max(1 - first, _LEAST_FALL))
                towards = vertex.multipliers - self.centre
                is_centred = self.value > -math.inf
                columns = self.priced(vertex.multipliers - weight * towards, is_hurried)
                if is_centred and not tries:
                    self._adapt(towards[: self._height], vertex.stretched)
                if self.master.admit(columns, vertex):
                    return True
                if not weight or self.run.stopped():
                    break
        # Within a domain, the next row would soon hold the master back in its turn.
        self.widths[(vertex.stretched != 0) | (self._domain is not None)] *= _WIDENING
        return bool(vertex.stretched.any())

    @property
    def _has_far_to_go(self) -> bool:
        """Only then, at a root, are hurried values good enough to steer by."""
        return self._domain is None or self.seconds < math.inf

    def priced(self, multipliers: FloatArray, is_hurried: bool = False) -> Columns:
        """The oracles' columns. The centre moves to these multipliers if they are the best."""
        run, groups, y = self.run, self.master.groups, multipliers[: self._height]
        if self._domain is None and not is_hurried:
            brief = run if self.seconds == math.inf else run.nested(time_limit=self.seconds)
            evaluation: Evaluation | None = brief.evaluate(y)
        else:
            seconds, evaluation = 0.0 if is_hurried else min(run.time_left, self.seconds), None
            # A hurried oracle may have no point at all, which must not end the search.
            with run.until_abandoned() if is_hurried else nullcontext():
                evaluation = self.lagrangian_at(multipliers).evaluate(
                    self._shown(y), time_limit=seconds, stopped=run.stopped
                )
        if evaluation is None:
            return groups.columns()
        self.latest = evaluation
        if evaluation.bound > self.bound:
            self.best, self.bound = evaluation, evaluation.bound
        if evaluation.bound == math.inf:
            return groups.columns()
        more = [(at, own) for at in self._repeated if (own := [*self._disjoint(at, evaluation)])]
        columns = groups.of_evaluations([evaluation], [*more, *self._near_best(evaluation)])
        value = self._value_of(evaluation, columns)
        if self._centre_gains is not None:
            # A hurried value is too high by what later columns show that the oracles missed there.
            gains = np.minimum(self._centre_gains, self._gains(columns, self.centre))
            self.value, self._centre_gains = self.value + (gains - self._centre_gains).sum(), gains
        if value > self.value:
            self.centre, self.value = multipliers, value
            self._centre_gains = None
            if (
                evaluation.bound < value
                and self.efforts[0]
                and self._has_far_to_go
                and np.isfinite(at_y := self._gains(columns, y)).all()
            ):
                self._centre_gains = at_y
        if (waiting := self.master.waiting).size:
            slopes = evaluation.reduced_costs[waiting]
            is_there = np.isin(waiting, self.master.in_box(self.master.columns)[1])
            slopes[is_there | (self.master.domain.upper[waiting] <= 0)] = np.inf
            best = np.argpartition(slopes, min(y.size, slopes.size - 1))[: y.size + 1]
            columns = columns.beside(groups.box(waiting[best[slopes[best] < np.inf]]))
        return columns

    def _gains(self, columns: Columns, multipliers: FloatArray) -> FloatArray:
        """What each group would add to the Lagrangian, with only these columns to choose from."""
        groups = self.master.groups
        least: FloatArray = np.full(groups.blocks.size, np.inf)
        np.minimum.at(least, columns.groups, columns.losses(multipliers))
        copies: Any = np.where(least < 0, groups.most, groups.least)
        return np.asarray(np.where(copies > 0, least, 0.0) * copies)

    def lagrangian_at(self, multipliers: FloatArray) -> Lagrangian:
        """Within the domain, with its totals at their part of these multipliers."""
        if self._domain is None or not self._domain.totals:
            return self.within
        own = multipliers[self._height :].tolist()
        return self.within.over(self._domain, dict(zip(self._domain.totals, own, strict=False)))

    def _shown(self, multipliers: FloatArray) -> FloatArray:
        """What the oracles get for the master's multipliers."""
        return multipliers

    def _value_of(self, evaluation: Evaluation, columns: Columns) -> float:
        return evaluation.bound if evaluation.unbounded else evaluation.value

    def _adapt(self, towards: FloatArray, stretched: FloatArray) -> None:
        """A row's box grows where the oracles confirm that it holds the multiplier back."""
        residual = self._residual()
        agreement = stretched * np.append(residual, 1.0)
        self.widths[(agreement > 0) & (stretched == self._stretched)] *= _GROWTH
        self.widths[(agreement < 0) & (self.widths > _NARROWEST * self._usual)] *= _SHRINKAGE
        self._stretched, weight = stretched, self._smoothing
        weight += -_SMOOTHING_STEP if residual @ towards > 0 else _SMOOTHING_STEP * (1 - weight)
        self._smoothing = min(max(weight, 0.0), _MOST_SMOOTHING)

    def _residual(self) -> FloatArray:
        return self.within.residual(self.latest.multipliers, self.latest.point.activity)

    def _near_best(self, evaluation: Evaluation) -> Iterator[tuple[int, Any]]:
        """Further columns from the oracles that give many in one call."""
        problem, groups = self.within.problem, self.master.groups
        count = min(int(_NEAR_PER_ROW * self._height / max(len(groups.of_block), 1)), _MOST_NEAR)
        for at in groups.of_block if count else ():
            near_best = getattr(self.within.oracles[at], "near_best", None)
            if near_best is not None and not problem.blocks[at].opaque:
                own = problem.blocks[at].variables
                ends = problem.lower[own], problem.upper[own]
                points = near_best(evaluation.reduced_costs[own], *ends, count)
                yield from [(at, points)] * bool(len(points))

    def _disjoint(self, block: int, evaluation: Evaluation) -> Iterator[Any]:
        """Copies of a block need columns that go together: each ignores the rows of the last."""
        run = self.run
        own = self.run.problem.blocks[block]
        y = evaluation.multipliers.copy()
        points = evaluation.answers[block]
        pricer, is_slow = run.lagrangian.pricer, run.lagrangian.subproblems[block].uses_tolerances
        for _ in range(self._extra if len(points) == 1 and not (is_slow or self.efforts[0]) else 0):
            if isinstance(point := points[0], Column):
                touched = np.flatnonzero(point.activity)
                touched = touched if point.rows is None else np.asarray(point.rows)[touched]
            else:
                x = np.bincount(own.variables, point, run.problem.costs.size).astype(float)
                touched = np.flatnonzero(pricer.activity(x))
            if not (y[touched] != 0).any():
                return
            y[touched] = np.minimum(y[touched], 0.0) if (y[touched] > 0).any() else 0.0
            prices = (
                y.copy()
                if own.implicit
                else pricer.reduced_costs(run.problem.costs, y)[own.variables]
            )
            if not (points := self.within.points_of(block, prices, None, run.time_left)):
                return
            yield from points
