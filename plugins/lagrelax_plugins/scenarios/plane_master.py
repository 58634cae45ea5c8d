"""The first stage's LP, with planes below the costs of each group of scenarios."""

import math
from typing import NamedTuple

import numpy as np

from lagrelax import FloatArray, Matrix, Run
from lagrelax_plugins.scenarios.recourse import Planes
from lagrelax_plugins.scenarios.stages import Box, Stages
from lagrelax_plugins.solvers.equilibration import Scales
from lagrelax_plugins.solvers.highs import KeptProgram

# More groups need fewer rounds, but make the LP slower.
_MOST_GROUPS = 50
_MOST_EMPTY = 10
# A variable without a bound is held within this many spans, which steers and proves nothing.
_FAR = 1e3
_VIOLATED = 1e-9
_ZERO, _ROUNDING = 1e-9, 1e-13
_SPARE_ROWS, _IDLE_SOLVES = 60, 40


class Proposal(NamedTuple):
    x: FloatArray | None
    """None if the LP has no answer."""
    bound: float
    costs: FloatArray = np.zeros(0)
    """Of each group, by its planes."""
    reduced_costs: FloatArray = np.zeros(0)


class PlaneMaster:
    """A row says: the cost of its group ≥ its level + its slopes · x. The group −1 costs 0."""

    def __init__(self, run: Run, stages: Stages, first: Planes) -> None:
        height, width = stages.rows.matrix.shape
        self._run, self._stages = run, stages
        self._count = count = min(_MOST_GROUPS, stages.count)
        self._group_of = np.arange(stages.count) * count // stages.count
        self._matrix = stages.rows.matrix
        self._sides = (stages.rows.row_lower, stages.rows.row_upper)
        self._groups, self._levels = np.zeros(0, np.int64), np.zeros(0)
        self._slopes, self._last_used = np.zeros((0, width)), np.zeros(0, np.int64)
        self._sources: list[FloatArray | None] = []
        self._duals, self.solves = np.zeros(0), 0
        self._units = np.exp2(np.rint(np.log2(np.where(stages.integer, 1.0, stages.spans))))
        values = np.abs(first.values[np.isfinite(first.values) & ~first.is_empty])
        sizes = np.append(np.abs(stages.costs) * self._units, values.sum() / count)
        self._unit = 2.0 ** math.frexp(float(np.median(sizes[sizes > 0])) if sizes.any() else 1)[1]
        largest = np.zeros(height)
        entries = np.abs(self._matrix.entry_values()) * self._units[self._matrix.entry_columns()]
        np.maximum.at(largest, self._matrix.rows, entries)
        nothing = np.zeros(count)
        self._program = KeptProgram(
            self._matrix.beside(Matrix(height, np.zeros(count + 1, int), [])),
            np.append(stages.costs, 1 + nothing),
            (np.append(stages.box[0], nothing), np.append(stages.box[1], nothing)),
            self._sides,
            Scales(
                1 / np.where(largest > 0, largest, 1), np.append(self._units, self._unit + nothing)
            ),
            self._unit,
        )
        self._has_planes = np.zeros(count, bool)

    def add(self, planes: Planes, proposal: Proposal | None = None) -> bool:
        """Whether any of the planes cut off the proposal. Only those are added."""
        stages, width, x = self._stages, self._stages.costs.size, planes.x
        empty = np.flatnonzero(planes.is_empty)
        empty = empty[:: 1 + empty.size // _MOST_EMPTY]
        places = np.where(planes.is_empty, -1, self._group_of)
        places[empty] = self._count + np.arange(empty.size)
        size = self._count + empty.size
        levels = np.bincount(places + 1, planes.values, size + 1)[1:]
        keys = (places[stages.owners] + 1) * width + stages.originals
        slopes = np.bincount(keys, planes.slopes, (size + 1) * width).reshape(-1, width)[1:]
        levels[self._group_of[planes.is_empty]] = -np.inf
        terms = np.abs(np.where(np.isfinite(levels), levels, 0)) + np.abs(slopes) @ np.abs(x)
        levels = levels - slopes @ x - _ROUNDING * terms
        groups = np.append(np.arange(self._count), np.full(empty.size, -1))
        is_new = np.isfinite(levels)
        if proposal is not None and proposal.x is not None:
            costs = np.append(np.where(self._has_planes, proposal.costs, -np.inf), 0.0)[groups]
            is_new &= levels + slopes @ proposal.x - _VIOLATED * terms > costs
        if is_new.any():
            self._add_rows(groups[is_new], levels[is_new], slopes[is_new], planes.slopes)
        return bool(is_new.any())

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
        self._duals = answer.duals[self._sides[0].size :]
        self._last_used[self._duals != 0] = self.solves
        return Proposal(np.clip(answer.x[:width], *box), bound, answer.x[width:], reduced_costs)

    def prices(self) -> FloatArray:
        """Of the copies. At the last optimum, they give the scenarios at least its bound."""
        stages = self._stages
        prices, groups = np.zeros(stages.owners.size), self._group_of[stages.owners]
        for row in np.flatnonzero(self._duals > 0):
            if (slopes := self._sources[row]) is not None:
                prices -= self._duals[row] * slopes * (groups == self._groups[row])
        return stages.balanced(prices)

    def _proven(self, duals: FloatArray, box: Box, cost_weight: float) -> tuple[float, FloatArray]:
        """The solver only proposes the duals. Those of a group's planes must add up to its cost."""
        (lower, upper), height = self._sides, self._sides[0].size
        y = np.where(np.isfinite(np.where(duals[:height] > 0, lower, upper)), duals[:height], 0.0)
        weights = np.maximum(duals[height:], 0.0)
        sums = np.bincount(self._groups + 1, weights, self._count + 1)[1:]
        if cost_weight and not sums.all():
            return -math.inf, np.zeros(box[0].size)
        weights *= np.append(cost_weight / np.where(sums > 0, sums, 1), 1.0)[self._groups]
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

    def _add_rows(
        self, groups: np.ndarray, levels: FloatArray, slopes: FloatArray, source: FloatArray
    ) -> None:
        self._forget_idle_rows()
        table = np.c_[-slopes, groups[:, None] == np.arange(self._count)]
        sizes = np.where(groups < 0, np.abs(slopes * self._units).max(axis=1), self._unit)
        scales = 1 / np.where(sizes > 0, sizes, np.abs(levels) + 1e-300)
        self._program.add_rows(table, (levels, np.full(levels.size, np.inf)), scales)
        self._groups = np.append(self._groups, groups)
        self._levels = np.append(self._levels, levels)
        self._slopes = np.concatenate([self._slopes, slopes])
        self._last_used = np.append(self._last_used, np.full(groups.size, self.solves))
        self._duals = np.append(self._duals, np.zeros(groups.size))
        self._sources += [source if group >= 0 else None for group in groups]
        if (fresh := np.setdiff1d(groups[groups >= 0], np.flatnonzero(self._has_planes))).size:
            self._has_planes[fresh], endless = True, np.full(fresh.size, np.inf)
            self._program.set_bounds(slopes.shape[1] + fresh, -endless, endless)

    def _forget_idle_rows(self) -> None:
        kept = (self._last_used > self.solves - _IDLE_SOLVES) | (self._groups < 0)
        if (~kept).sum() < _SPARE_ROWS:
            return
        self._program.keep_rows(np.append(np.ones(self._sides[0].size, bool), kept))
        self._groups, self._levels = self._groups[kept], self._levels[kept]
        self._slopes, self._last_used = self._slopes[kept], self._last_used[kept]
        self._duals = self._duals[kept]
        self._sources = [each for each, is_kept in zip(self._sources, kept, strict=True) if is_kept]
