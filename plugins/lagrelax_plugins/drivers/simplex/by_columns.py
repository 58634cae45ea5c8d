"""The crossover of a wide LP: HiGHS solves it on the columns that a rough answer suggests."""

import numpy as np

from lagrelax import FloatArray, IndexArray, Matrix, Run
from lagrelax_plugins.master.whole_program import report
from lagrelax_plugins.solvers.equilibration import Scales, balanced, centring, natural_scales
from lagrelax_plugins.solvers.highs import KeptProgram
from lagrelax_plugins.solvers.linear import typical

_SPARE_PER_ROW = 0.25
# Of a typical cost and of a row's unit. A slack with no price counts as in use.
_FLOOR = 1e-3
# HiGHS factorises a first basis in one call that no limit can stop, and at worst in cubic time.
_MOST_GUESSED = 800
# Counting from a bound this many times as far as the value would cost digits.
_FAR = 1e3


def lowest(scores: FloatArray, count: int) -> IndexArray:
    """The positions of up to `count` lowest scores, leaving out those at infinity."""
    candidates = np.flatnonzero(scores < np.inf)
    if candidates.size <= count:
        return candidates
    return np.sort(candidates[np.argpartition(scores[candidates], count)[:count]])


def cross_by_columns(run: Run, x: FloatArray, y: FloatArray) -> None:
    problem, pricer, best = run.problem, run.lagrangian.pricer, run.best
    is_priced = best is not None and best.multipliers is y
    guide = best.reduced_costs if best and is_priced else pricer.reduced_costs(problem.costs, y)
    moved = np.flatnonzero(x != problem.lower)
    own, lower, upper = x[moved], problem.lower[moved], problem.upper[moved]
    ends = np.where(own - lower <= upper - own, lower, upper)
    resting = x.copy()
    resting[moved] = ends = np.where(np.abs(ends - own) <= _FAR * (1 + np.abs(own)), ends, own)
    at_upper, used = (
        moved[ends == upper],
        moved[(own != ends) | ((ends != lower) & (ends != upper))],
    )
    # Negative where leaving the resting bound would pay.
    losses = guide.copy()
    losses[at_upper] *= -1
    losses[used] = -np.inf
    batch = int(_SPARE_PER_ROW * y.size) + 20
    chosen = lowest(losses, used.size + batch)
    model = _Corrections(run, chosen, resting, guide, y)
    model.start_near(x)
    primal = False
    while run.proceed():
        is_solved = model.program.solve(run.time_left, run.stopped, primal=primal) == "optimal"
        vertex = model.program.answer() if is_solved else None
        run.details.update(pivots=model.program.pivots, columns=chosen.size)
        losses[chosen], scores, primal = np.inf, losses, vertex is not None
        if vertex is None:
            batch *= 4
        else:
            x = resting.copy()
            x[chosen] += vertex.x[model.priced.size :]
            x[chosen] = np.clip(x[chosen], problem.lower[chosen], problem.upper[chosen])
            report(run, x, y + vertex.duals)
            if run.gap <= run.settings.gap >= run.violation:
                return
            slopes = pricer.reduced_costs(problem.costs, y + vertex.duals)
            slopes[at_upper] *= -1
            # Columns that also price well at the first-order multipliers are the likely ones.
            scores = np.where(slopes < 0, slopes + losses, np.inf)
        if not (entering := lowest(scores, batch)).size:
            return
        model.add(entering)
        chosen = np.append(chosen, entering)


class _Corrections:
    """Its variables count from `resting`. Its costs are reduced ones, so its duals correct `y`.

    Each inequality with a multiplier is `priced`: it has a slack, and those come first.
    """

    def __init__(
        self, run: Run, chosen: IndexArray, resting: FloatArray, guide: FloatArray, y: FloatArray
    ) -> None:
        problem, taken = run.problem, run.lagrangian.pricer.activity(resting)
        self._problem, self._resting, self._guide, self._chosen = problem, resting, guide, chosen
        lower, upper = problem.row_lower - taken, problem.row_upper - taken
        priced = self.priced = np.flatnonzero((y != 0) & (lower < upper))
        self._is_mostly_priced = 2 * priced.size > np.count_nonzero(y)
        spans, rises = (upper - lower)[priced], y[priced] > 0
        self._signs = np.where(rises, -1.0, 1.0)
        lower[priced] = upper[priced] = np.where(rises, lower[priced], upper[priced])
        slacks = Matrix(y.size, np.arange(priced.size + 1), priced, self._signs)
        matrix = self._matrix = slacks.beside(problem.matrix.take_columns(chosen))
        self._costs, least, most = np.append(np.abs(y[priced]), guide[chosen]), *self._room(chosen)
        self._bounds = np.append(np.zeros(priced.size), least), np.append(spans, most)
        self._sides, self._scales = (lower, upper), Scales(*map(np.ones, matrix.shape))
        if not matrix.only_signs:
            scales = natural_scales(matrix, self._costs, self._bounds, self._sides)
            self._scales = balanced(matrix, scales)
        self._unit = typical(problem.costs[chosen] * self._scales.columns[priced.size :])
        self.program = KeptProgram(
            matrix, self._costs, self._bounds, self._sides, self._scales, self._unit
        )

    def start_near(self, x: FloatArray) -> None:
        """Make basic what is far from its bounds and cheap. Only slacks make that a good basis."""
        if not self._is_mostly_priced:
            return
        (lower, upper), (least, most), priced = self._sides, self._bounds, self.priced
        own = np.append(np.zeros(priced.size), (x - self._resting)[self._chosen])
        activity = self._matrix.dot(own)
        own[: priced.size] = self._signs * (lower - activity)[priced]
        below, above = (
            np.append(own - least, activity - lower),
            np.append(most - own, upper - activity),
        )
        rooms = np.minimum(below, above) * np.append(1 / self._scales.columns, self._scales.rows)
        is_slack = np.append(np.arange(own.size) < priced.size, lower < upper)
        rooms[is_slack] = np.maximum(rooms[is_slack], 0.0) + _FLOOR
        prices = np.append(np.abs(self._costs) * self._scales.columns, np.zeros(lower.size))
        merits = np.where(rooms > 0, rooms / (prices + _FLOOR * self._unit), -np.inf)
        is_basic = np.zeros(rooms.size, bool)
        is_basic[lowest(-merits, lower.size)] = True
        if np.count_nonzero(is_basic & ~is_slack) <= _MOST_GUESSED:
            self.program.set_basis(is_basic, below > above)

    def add(self, columns: IndexArray) -> None:
        matrix = self._problem.matrix.take_columns(columns)
        sizes = np.abs(matrix.entry_values()) * self._scales.rows[matrix.rows]
        units = centring(matrix.entry_columns(), sizes, np.ones(columns.size))
        self.program.add_columns(matrix, self._guide[columns], self._room(columns), units)

    def _room(self, columns: IndexArray) -> tuple[FloatArray, FloatArray]:
        problem, resting = self._problem, self._resting[columns]
        return problem.lower[columns] - resting, problem.upper[columns] - resting
