"""The LP of a crossover on some columns, stated as corrections to a rough answer."""

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, Matrix, Run
from lagrelax_plugins.solvers.equilibration import Scales
from lagrelax_plugins.solvers.highs import Basic, KeptProgram
from lagrelax_plugins.solvers.linear import Engine, LinearModel, Vertex, typical

# HiGHS is set up sooner and takes a first basis, but CLP copes better with long degenerate runs.
_FEW_ROWS, _PIVOTS_PER_ROW = 1200, 1.5
# HiGHS factorises a first basis in one call that no limit can stop, and at worst in cubic time.
_MOST_GUESSED = 800
# Of a typical cost and of a row's unit. A slack with no price counts as in use.
_FLOOR = 1e-3


class Corrections:
    """Its variables count from `resting`. Its costs are reduced ones, so its duals correct `y`.

    Each inequality with a multiplier is `priced`: it has a slack, and those come first.
    """

    def __init__(
        self,
        run: Run,
        engine: Engine,
        chosen: IndexArray,
        resting: FloatArray,
        guide: FloatArray,
        y: FloatArray,
    ) -> None:
        problem, taken = run.problem, run.lagrangian.pricer.activity(resting)
        self._run, self._engine = run, engine
        self._resting, self._guide, self._chosen = resting, guide, chosen
        lower, upper = problem.row_lower - taken, problem.row_upper - taken
        priced = self.priced = np.flatnonzero((y != 0) & (lower < upper))
        self._is_mostly_priced = 2 * priced.size > np.count_nonzero(y)
        spans, rises = (upper - lower)[priced], y[priced] > 0
        self._signs = np.where(rises, -1.0, 1.0)
        lower[priced] = upper[priced] = np.where(rises, lower[priced], upper[priced])
        self._matrix = Matrix(y.size, np.arange(priced.size + 1), priced, self._signs)
        self._costs, self._bounds = np.abs(y[priced]), (np.zeros(priced.size), spans)
        self._sides, self._unit = (lower, upper), typical(problem.costs[chosen])
        self._quick: KeptProgram | None = None
        self._model: LinearModel | None = None
        self._has_vertex, self._quick_pivots = False, 0
        self.add(chosen)

    @property
    def pivots(self) -> int:
        return self._quick_pivots + (self._model.pivots if self._model else 0)

    def start_near(self, x: FloatArray) -> None:
        """HiGHS goes first on a small LP. With inequalities it pays only from a guessed basis."""
        matrix = self._matrix
        if matrix.shape[0] > _FEW_ROWS or not self._run.problem.matrix.only_signs:
            return
        basis = self._basis_near(x) if self._is_mostly_priced else None
        if basis is not None or not self._is_mostly_priced:
            ones = Scales(*map(np.ones, matrix.shape))
            self._quick = KeptProgram(
                matrix, self._costs, self._bounds, self._sides, ones, self._unit
            )
            if basis is not None:
                self._quick.set_basis(*basis)

    def solve(self) -> Basic | Vertex | None:
        run = self._run
        if (quick := self._quick) is not None:
            most = int(_PIVOTS_PER_ROW * self._matrix.shape[0]) + 100
            ending = quick.solve(
                run.time_left, run.stopped, primal=self._has_vertex, most_pivots=most
            )
            self._quick_pivots, self._has_vertex = quick.pivots, ending == "optimal"
            if ending not in ("limit", "failed") or run.stopped():
                return quick.answer() if self._has_vertex else None
            self._quick = None
        is_new = self._model is None
        self._model = self._model or LinearModel(
            self._engine, self._matrix, self._costs, self._bounds, self._sides, self._unit
        )
        return self._model.solve(run.time_left, run.stopped, primal=not is_new)

    def add(self, columns: IndexArray) -> None:
        problem, resting = self._run.problem, self._resting[columns]
        matrix, costs = problem.matrix.take_columns(columns), self._guide[columns]
        lower, upper = problem.lower[columns] - resting, problem.upper[columns] - resting
        if self._model is not None:
            self._model.add_columns(matrix, costs, lower, upper)
            return
        self._matrix, self._costs = self._matrix.beside(matrix), np.append(self._costs, costs)
        self._bounds = np.append(self._bounds[0], lower), np.append(self._bounds[1], upper)
        if self._quick is not None:
            self._quick.add_columns(matrix, costs, (lower, upper), np.ones(columns.size))

    def _basis_near(self, x: FloatArray) -> tuple[BoolArray, BoolArray] | None:
        """What is far from its bounds and cheap, and which of the others are at the upper one."""
        (lower, upper), (least, most), priced = self._sides, self._bounds, self.priced
        own = np.append(np.zeros(priced.size), (x - self._resting)[self._chosen])
        activity = self._matrix.dot(own)
        own[: priced.size] = self._signs * (lower - activity)[priced]
        below = np.append(own - least, activity - lower)
        above = np.append(most - own, upper - activity)
        rooms = np.minimum(below, above)
        is_slack = np.append(np.arange(own.size) < priced.size, lower < upper)
        rooms[is_slack] = np.maximum(rooms[is_slack], 0.0) + _FLOOR
        merits = rooms / (
            np.append(np.abs(self._costs), np.zeros(lower.size)) + _FLOOR * self._unit
        )
        is_basic = np.zeros(rooms.size, bool)
        is_basic[np.argpartition(-merits, lower.size - 1)[: lower.size]] = True
        is_basic &= rooms > 0
        is_small = np.count_nonzero(is_basic & ~is_slack) <= _MOST_GUESSED
        return (is_basic, below > above) if is_small else None
