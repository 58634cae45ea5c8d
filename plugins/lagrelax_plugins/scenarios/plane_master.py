"""The first stage's LP, with planes below the costs of each group of scenarios."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagrelax import FloatArray, Matrix, Run
from lagrelax_plugins.scenarios.bundles import Plane, Source
from lagrelax_plugins.scenarios.stages import Box, Stages
from lagrelax_plugins.solvers.equilibration import Scales
from lagrelax_plugins.solvers.highs import KeptProgram

# In one round, so many planes of empty blocks are taken.
_MOST_EMPTY = 10
# A variable without a bound is held within this many spans, which steers and proves nothing.
_FAR = 1e3
# Shares of their terms: by which a plane must cut off a proposal, a reduced cost that counts as
# zero, one that the duals are refined to make zero, and rounding.
_VIOLATED, _ZERO, _NEARLY_ZERO, _ROUNDING = 1e-12, 1e-9, 1e-7, 1e-13
# Rows leave once so many have been slack for so many solves.
_SPARE_ROWS, _IDLE_SOLVES = 60, 40
# In numbers. Refining more duals would take seconds.
_MOST_TO_REFINE = 4_000_000


class Proposal(NamedTuple):
    x: FloatArray | None
    """None if the LP has no answer."""
    bound: float
    costs: FloatArray = np.zeros(0)
    """Of each group, by its planes."""
    reduced_costs: FloatArray = np.zeros(0)


class PlaneMaster:
    """A row says: the cost of its group ≥ its level + its slopes · x. The group −1 costs 0."""

    def __init__(self, run: Run, stages: Stages, group_count: int) -> None:
        self._run, self._stages, self._count = run, stages, group_count
        self._matrix, width = stages.rows.matrix, stages.costs.size
        self._sides = (stages.rows.row_lower, stages.rows.row_upper)
        self._groups, self._levels = np.zeros(0, np.int64), np.zeros(0)
        self._slopes, self._last_used = np.zeros((0, width)), np.zeros(0, np.int64)
        self.sources: list[Source | None] = []
        """Of the planes that it holds."""
        self._duals, self.solves = np.zeros(self._sides[0].size), 0
        self._units = np.exp2(np.rint(np.log2(np.where(stages.integer, 1.0, stages.spans))))
        self._has_planes = np.zeros(group_count, bool)
        self._begin(0.0)

    def _begin(self, usual_cost: float) -> None:
        """Sets up the LP in units that suit a group with this cost."""
        stages, matrix, nothing = self._stages, self._matrix, np.zeros(self._count)
        sizes = np.append(np.abs(stages.costs) * self._units, usual_cost)
        self._unit = 2.0 ** math.frexp(float(np.median(sizes[sizes > 0])) if sizes.any() else 1)[1]
        self._unit = min(self._unit, 2.0 ** math.frexp(usual_cost)[1] if usual_cost else math.inf)
        largest = np.zeros(matrix.shape[0])
        entries = np.abs(matrix.entry_values()) * self._units[matrix.entry_columns()]
        np.maximum.at(largest, matrix.rows, entries)
        self._program = KeptProgram(
            matrix.beside(Matrix(matrix.shape[0], np.zeros(self._count + 1, int), [])),
            np.append(stages.costs, 1 + nothing),
            (np.append(stages.box[0], nothing), np.append(stages.box[1], nothing)),
            self._sides,
            Scales(
                1 / np.where(largest > 0, largest, 1), np.append(self._units, self._unit + nothing)
            ),
            self._unit,
        )
        if self._groups.size:
            self._pass_on(self._groups, self._levels, self._slopes)

    def add(self, planes: Sequence[Plane], x: FloatArray, proposal: Proposal | None = None) -> bool:
        """Whether any of these planes from near `x` cut off the proposal.

        Only those are added that cut it off, or that are their group's highest at `x`.
        """
        empty = [each for each in planes if each.group < 0]
        planes = [e for e in planes if e.group >= 0] + empty[:: 1 + len(empty) // _MOST_EMPTY]
        if not planes:
            return False
        groups, levels, slopes = (np.array([each[at] for each in planes]) for at in range(3))
        is_new = cuts_off = np.ones(groups.size, bool)
        if (groups >= 0).any() and not self._has_planes.any():
            self._begin(float(np.abs(levels + slopes @ x)[groups >= 0].mean()))
        elif proposal is not None and proposal.x is not None:
            costs = np.append(np.where(self._has_planes, proposal.costs, -np.inf), 0.0)[groups]
            terms = np.abs(levels) + np.abs(slopes) @ np.abs(proposal.x)
            is_new = cuts_off = levels + slopes @ proposal.x - _VIOLATED * terms > costs
            if x is not proposal.x:
                highest = np.append(np.full(self._count, -np.inf), 0.0)
                np.maximum.at(highest, self._groups, self._levels + self._slopes @ x)
                is_new = cuts_off | (levels + slopes @ x - _VIOLATED * terms > highest[groups])
        if is_new.any():
            self._add_rows(groups[is_new], levels[is_new], slopes[is_new])
            self.sources += [e.source for e, is_own in zip(planes, is_new, strict=True) if is_own]
        return bool(cuts_off.any())

    def solve(self, box: Box) -> Proposal:
        run, stages, program, width = self._run, self._stages, self._program, box[0].size
        middle, reach = np.clip(0.0, *box), _FAR * stages.spans
        near = (
            np.where(np.isinf(end), middle + sign * reach, end)
            for end, sign in zip(box, (-1, 1), strict=True)
        )
        program.set_bounds(np.arange(width), *near)
        ending, self.solves = program.solve(run.time_left, run.stopped), self.solves + 1
        if ending == "infeasible" and (ray := program.ray()) is not None:
            is_proved = max(self._proven(sign * ray, box, 0.0)[0] for sign in (1, -1)) > 0
            return Proposal(None, math.inf if is_proved else -math.inf)
        if ending != "optimal" or (answer := program.answer()) is None:
            program.forget_basis()
            return Proposal(None, -math.inf)
        bound, reduced_costs = self._proven(answer.duals, box, 1.0)
        self._duals = answer.duals
        self._last_used[answer.duals[self._sides[0].size :] != 0] = self.solves
        return Proposal(
            np.clip(stages.without_dust(answer.x[:width]), *box),
            bound,
            answer.x[width:],
            reduced_costs,
        )

    def highest_at(self, x: FloatArray) -> tuple[float, FloatArray]:
        """The level and the slopes of the whole cost, from each group's highest plane at `x`."""
        order = np.lexsort((self._levels + self._slopes @ x, self._groups))
        groups = self._groups[order]
        rows = order[(np.diff(groups, append=self._count) > 0) & (groups >= 0)]
        level = float(self._levels[rows].sum()) + self._run.problem.constant
        return level, self._stages.costs + self._slopes[rows].sum(axis=0)

    def planes_of_empty_blocks(self) -> tuple[FloatArray, FloatArray]:
        return self._levels[self._groups < 0], self._slopes[self._groups < 0]

    def mixture(self) -> tuple[FloatArray, dict[Source, float]] | None:
        """At the last optimum, the duals of the first stage's rows and the weight of each plane."""
        if (found := self._weights(self._duals, 1.0)) is None:
            return None
        y, weights = self._refined(*found)
        pairs = [(self.sources[row], float(weights[row])) for row in np.flatnonzero(weights)]
        known = {source: weight for source, weight in pairs if source is not None}
        return (y, known) if len(known) == len(pairs) else None

    def _refined(self, y: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The least change that takes the reduced costs that are nearly zero to zero."""
        costs, rows, used = self._stages.costs, np.flatnonzero(y), np.flatnonzero(weights)
        if (rows.size + used.size) * costs.size > _MOST_TO_REFINE:
            return y, weights
        part, table = self._matrix.take_rows(rows), np.zeros((costs.size, rows.size))
        table[part.entry_columns(), part.rows] = -part.entry_values() * y[rows][part.rows]
        table = np.c_[table, self._slopes[used].T * weights[used]]
        slopes, terms = costs + table.sum(axis=1), np.abs(costs) + np.abs(table).sum(axis=1)
        is_near = (np.abs(slopes) <= _NEARLY_ZERO * terms) & (terms > 0)
        sums = (self._groups[used] == np.arange(self._count)[:, None]) * weights[used]
        system = np.r_[
            table[is_near] / terms[is_near, None], np.c_[np.zeros((self._count, rows.size)), sums]
        ]
        misses = np.append(slopes[is_near] / terms[is_near], np.zeros(self._count))
        factors = np.maximum(1 - np.linalg.lstsq(system, misses, rcond=1e-10)[0], 0.0)
        y, weights = y.copy(), weights.copy()
        y[rows] *= factors[: rows.size]
        weights[used] *= factors[rows.size :]
        return y, weights

    def _weights(
        self, duals: FloatArray, cost_weight: float
    ) -> tuple[FloatArray, FloatArray] | None:
        """The solver only proposes the duals. Those of a group's planes must add up to its cost."""
        (lower, upper), height = self._sides, self._sides[0].size
        y = np.where(np.isfinite(np.where(duals[:height] > 0, lower, upper)), duals[:height], 0.0)
        weights = np.maximum(duals[height:], 0.0)
        sums = np.bincount(self._groups + 1, weights, self._count + 1)[1:]
        if cost_weight and not sums.all():
            return None
        return y, weights * np.append(cost_weight / np.where(sums > 0, sums, 1), 1.0)[self._groups]

    def _proven(self, duals: FloatArray, box: Box, cost_weight: float) -> tuple[float, FloatArray]:
        if (found := self._weights(duals, cost_weight)) is None:
            return -math.inf, np.zeros(box[0].size)
        (lower, upper), (y, weights) = self._sides, found
        used, costs = np.flatnonzero(weights), cost_weight * self._stages.costs
        slopes = costs + weights[used] @ self._slopes[used] - self._matrix.transpose_dot(y)
        terms = np.abs(costs) + weights[used] @ np.abs(self._slopes[used])
        ends = np.where(slopes < 0, box[1], box[0])
        if (is_open := np.isinf(ends)).any():
            if (np.abs(slopes) > _ZERO * (terms + self._matrix.column_terms(y)))[is_open].any():
                return -math.inf, 0 * slopes
            ends = np.where(is_open, np.clip(0.0, *box), ends)
        sides = np.where(y > 0, lower, np.where(y < 0, upper, 0.0))
        constant = [cost_weight * self._run.problem.constant]
        parts = np.concatenate(
            [weights[used] * self._levels[used], y * sides, slopes * ends, constant]
        )
        size = float(np.abs(parts).sum() + terms @ np.abs(ends))
        return float(parts.sum()) - (_ROUNDING if cost_weight else _ZERO) * size, slopes

    def _add_rows(self, groups: np.ndarray, levels: FloatArray, slopes: FloatArray) -> None:
        self._forget_idle_rows()
        self._pass_on(groups, levels, slopes)
        self._groups = np.append(self._groups, groups)
        self._levels = np.append(self._levels, levels)
        self._slopes = np.concatenate([self._slopes, slopes])
        self._last_used = np.append(self._last_used, np.full(groups.size, self.solves))
        self._duals = np.append(self._duals, np.zeros(groups.size))
        own = groups[groups >= 0]
        if (fresh := np.unique(own[~self._has_planes[own]])).size:
            self._has_planes[fresh], endless = True, np.full(fresh.size, np.inf)
            self._program.set_bounds(slopes.shape[1] + fresh, -endless, endless)

    def _pass_on(self, groups: np.ndarray, levels: FloatArray, slopes: FloatArray) -> None:
        table = np.c_[-slopes, groups[:, None] == np.arange(self._count)]
        sizes = np.where(groups < 0, np.abs(slopes * self._units).max(axis=1), self._unit)
        scales = 1 / np.where(sizes > 0, sizes, np.abs(levels) + 1e-300)
        self._program.add_rows(table, (levels, np.full(levels.size, np.inf)), scales)

    def _forget_idle_rows(self) -> None:
        kept = (self._last_used > self.solves - _IDLE_SOLVES) | (self._groups < 0)
        if (~kept).sum() < _SPARE_ROWS:
            return
        self._program.keep_rows(with_own := np.append(np.ones(self._sides[0].size, bool), kept))
        self._groups, self._levels = self._groups[kept], self._levels[kept]
        self._slopes, self._last_used = self._slopes[kept], self._last_used[kept]
        self._duals = self._duals[with_own]
        self.sources = [each for each, is_kept in zip(self.sources, kept, strict=True) if is_kept]
