"""Rounds of pricing at duals that are smoothed towards the best multipliers.

The smoothing is Wentges'. Its weight adapts as Pessoa, Sadykov, Uchoa and Vanderbeck propose: it
falls while the Lagrangian still rises towards the master's duals, and else grows.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lagrelax import Column, Evaluation, FloatArray, Matrix, Run
from lagrelax_plugins.master.columns.groups import Columns, Groups, Proposals
from lagrelax_plugins.master.columns.program import Master, Vertex
from lagrelax_plugins.master.scaling import Scaling
from lagrelax_plugins.pricing import columns_of

_FIRST_SMOOTHING = 0.5
_MOST_SMOOTHING = 0.95
_LEAST_STEP = 0.3
_WIDENING = 4.0
_GROWTH = 2.0
_SHRINKAGE = 0.8
_NARROWEST = 1e-3
# With up to so many box variables for each row, all are columns from the start.
_BOX_PER_ROW = 20
_MOST_REPEATED_BLOCKS = 4


class Priced(NamedTuple):
    multipliers: FloatArray
    value: float
    activity: FloatArray
    columns: Columns


class Generator:
    """`width` is that of the first box, relative to the multipliers."""

    def __init__(
        self, run: Run, scaling: Scaling, width: float, columns_per_round: int = 5
    ) -> None:
        self.run, self._scaling, self._extra = run, scaling, columns_per_round - 1
        self.groups = groups = Groups(run.lagrangian)
        self.master = Master(run, scaling, groups)
        self.centre, self.value = scaling.first.multipliers, _value_of(scaling.first)
        self.widths, self.smoothing = width * self.usual_widths(), _FIRST_SMOOTHING
        self._stretched = np.zeros(self.widths.size)
        self.latest = scaling.first
        problem, box = run.problem, run.problem.box_variables
        self._waiting = box[problem.lower[box] == 0]
        if box.size <= _BOX_PER_ROW * problem.matrix.shape[0] + 100:
            self._waiting = box[:0]
        proposals = Proposals()
        proposals.add_box(np.setdiff1d(box, self._waiting, assume_unique=True))
        if run.point is not None:
            proposals.add_box(self._waiting[run.point.x[self._waiting] > 0.01])
        groups.collect(scaling.first, proposals)
        self.master.add(groups.columns(proposals))
        repeated = [at for at, own in groups.of_block.items() if groups.most[own[0]] > 1]
        self._repeated: dict[int, Matrix] = {
            at: problem.matrix.take_columns(problem.blocks[at].variables)
            for at in repeated[: _MOST_REPEATED_BLOCKS * (len(repeated) <= _MOST_REPEATED_BLOCKS)]
            if not getattr(run.lagrangian.oracles[at], "uses_tolerances", False)
        }

    def seed(self, evaluations: Iterable[Evaluation]) -> None:
        proposals = Proposals()
        for evaluation in evaluations:
            self.groups.collect(evaluation, proposals)
        self.master.add(self.groups.columns(proposals))

    def solve_master(self, *, thins: bool = True) -> Vertex | None:
        """None if the solver gives no vertex, however wide the box."""
        while not self.has_diverged:
            self.master.set_box(self.centre, self.widths)
            if isinstance(vertex := self.master.solve(), Vertex):
                return self.master.thin(vertex) if thins else vertex
            if vertex != "unbounded":
                break
            self.widths *= _WIDENING**2
        return None

    def price(self, vertex: Vertex) -> bool:
        """Whether the master changed: by new columns, or by a wider box."""
        duals, step = vertex.multipliers, 1 - self.smoothing
        for mispricings in itertools.count():
            weight = max(0.0, self.smoothing - mispricings * max(step, _LEAST_STEP))
            towards = duals - self.centre
            priced = self.priced(duals - weight * (self.value > -math.inf) * towards)
            if not mispricings and self.value > -math.inf:
                self._adapt(priced, towards, vertex.stretched)
            is_smoothed = weight > 0 and self.value > -math.inf
            if priced.value > self.value:
                self.centre, self.value = priced.multipliers, priced.value
            if self.master.add(priced.columns, vertex):
                return True
            if not is_smoothed or self.run.stopped():
                break
        self.widths[vertex.stretched != 0] *= _WIDENING
        return bool(vertex.stretched.any())

    def priced(self, multipliers: FloatArray) -> Priced:
        evaluation = self.latest = self.run.evaluate(multipliers)
        columns = self.groups.columns(self._proposals(evaluation))
        return Priced(
            evaluation.multipliers, _value_of(evaluation), evaluation.point.activity, columns
        )

    @property
    def has_diverged(self) -> bool:
        """Whether the costs are lost in the rounding of the multipliers."""
        scaling = self._scaling
        return not (self.widths / scaling.scales).max(initial=0.0) < 1e12 * scaling.price_unit

    def usual_widths(self) -> FloatArray:
        sizes = np.abs(self.centre) / self._scaling.scales
        usual = max(float(sizes.sum()) / max(sizes.size, 1), 1e-3 * self._scaling.price_unit)
        widths: FloatArray = (sizes + usual) / 2 * self._scaling.scales
        return widths

    def _adapt(self, priced: Priced, towards: FloatArray, stretched: FloatArray) -> None:
        """A row's box grows where the oracles confirm that it holds the multiplier back."""
        residual = self.run.lagrangian.residual(priced.multipliers, priced.activity)
        agreement = stretched * residual
        self.widths[(agreement > 0) & (stretched == self._stretched)] *= _GROWTH
        self.widths[(agreement < 0) & (self.widths > _NARROWEST * self.usual_widths())] *= (
            _SHRINKAGE
        )
        self._stretched = stretched
        if residual @ towards > 0:
            self.smoothing = max(0.0, self.smoothing - 0.1)
        else:
            self.smoothing = min(_MOST_SMOOTHING, self.smoothing + 0.1 * (1 - self.smoothing))

    def _proposals(self, evaluation: Evaluation) -> Proposals:
        proposals = Proposals()
        self.groups.collect(evaluation, proposals)
        for block in self._repeated:
            points = evaluation.answers[block]
            self._propose_disjoint(block, evaluation.multipliers, points, proposals)
        if self._waiting.size:
            slopes = evaluation.reduced_costs[self._waiting]
            slopes[self.master.in_master[self._waiting]] = np.inf
            count = min(evaluation.multipliers.size + 20, slopes.size - 1)
            best = np.argpartition(slopes, count)[: count + 1]
            proposals.add_box(self._waiting[best[slopes[best] < np.inf]])
        return proposals

    def _propose_disjoint(
        self,
        block: int,
        multipliers: FloatArray,
        points: Sequence[FloatArray | Column],
        proposals: Proposals,
    ) -> None:
        """Copies of a block need columns that go together: each ignores the rows of the last."""
        run, own = self.run, self.run.problem.blocks[block]
        multipliers = multipliers.copy()
        matrix, costs = columns_of(self._repeated[block]), run.problem.costs[own.variables]
        for _ in range(self._extra if len(points) == 1 else 0):
            if isinstance(point := points[0], Column):
                touched = np.flatnonzero(point.activity)
                touched = touched if point.rows is None else np.asarray(point.rows)[touched]
            else:
                touched = np.flatnonzero(matrix.dot(point))
            if not multipliers[touched].any():
                return
            multipliers[touched] = 0.0
            prices = (
                multipliers.copy() if own.implicit else costs - matrix.transpose_dot(multipliers)
            )
            if not (points := self.points_of(block, prices)):
                return
            self.groups.propose(block, points, proposals)

    def points_of(self, block: int, prices: FloatArray) -> list[FloatArray | Column]:
        return list(self.run.lagrangian.points_of(block, prices, None, self.run.time_left))


def _value_of(evaluation: Evaluation) -> float:
    is_unbounded = evaluation.unbounded and evaluation.bound == -math.inf
    return (
        -math.inf
        if is_unbounded
        else evaluation.bound
        if evaluation.unbounded
        else evaluation.value
    )
