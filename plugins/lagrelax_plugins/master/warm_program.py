"""Solves an LP from the basis of an earlier result, whose model may have differed."""

import math
from collections.abc import Callable

import numpy as np

from lagrelax import FloatArray, Matrix, Problem, Run
from lagrelax_plugins.master.whole_program import report_optimum
from lagrelax_plugins.solvers.equilibration import Scales, natural_scales
from lagrelax_plugins.solvers.highs import KeptProgram
from lagrelax_plugins.solvers.linear import typical

# A start that needs more pivots than the LP has rows, or this share of the time, was of no use.
_FEWEST_PIVOTS, _SHARE = 1000, 0.3
# Of a variable's unit, or of the terms of its reduced cost: less counts as zero.
_NOISE = 1e-9
# Costs that move by less than this share of a typical one have not changed.
_CHANGE = 1e-6
# Of the rows: a basis with so many members too many is mended in a few pivots.
_SPARE = 0.002


def solve_from_start(run: Run) -> bool:
    """Whether that has settled the run. The solver is kept for the next one that starts here."""
    problem = run.problem
    is_linear = problem.is_explicit and not problem.blocks and problem.matrix.rows.size > 0
    if run.start_point is None or run.start is None or not is_linear:
        return False
    # All of the solver's calls share one allowance.
    reserve = (1 - _SHARE) * run.time_left if run.time_left < math.inf else 0.0

    def seconds() -> float:
        return max(run.time_left - reserve, 0.0)

    # Two runs may start from one result, and only one can have its solver.
    earlier = run.handed_down.get(_Warm)
    warm = earlier.pop() if earlier else None
    if warm is None or not warm.has_matrix(problem.matrix):
        warm = _Warm(problem, run.start_point, run.start)
        if not warm.finds_basis(seconds(), run.stopped):
            return False
    program, before = warm.program, warm.program.pivots
    most = max(_FEWEST_PIVOTS, problem.row_lower.size)
    # New costs leave a basis feasible for the primal method, and new limits for the dual one.
    if warm.takes_costs(problem):
        program.solve(seconds(), run.stopped, primal=True, most_pivots=most)
    warm.take_limits(problem)
    ending = program.solve(seconds(), run.stopped, most_pivots=most)
    run.details["pivots"] = program.pivots - before
    if ending == "infeasible" and (ray := program.ray()) is not None:
        return run.refute(ray)
    if ending != "optimal" or (vertex := program.answer()) is None:
        return False
    run.kept[_Warm] = [warm]
    # With the solution known, the proof stops as soon as it has closed the gap.
    run.submit(vertex.x)
    report_optimum(run, *vertex)
    run.proceed()
    return run.incumbent is not None and run.gap <= run.settings.gap


class _Warm:
    """A solver, and the data that it holds."""

    def __init__(self, problem: Problem, x: FloatArray, y: FloatArray) -> None:
        bounds, sides = (problem.lower, problem.upper), (problem.row_lower, problem.row_upper)
        self._scales = natural_scales(problem.matrix, problem.costs, bounds, sides)
        self._held, self._optimum = _solved_by(problem, self._scales, x, y)
        self.program = KeptProgram.of(self._held, self._scales)

    def finds_basis(self, seconds: float, stopped: Callable[[], bool]) -> bool:
        (x, slopes, y, activity), held = self._optimum, self._held
        values, is_level = np.append(x, activity), np.append(slopes, y) == 0
        is_high = values >= np.append(held.upper, held.row_upper)
        is_inside = ~is_high & (values > np.append(held.lower, held.row_lower))
        # A vertex that is not degenerate in its values, or not in its prices, shows its basis.
        for is_basic in (is_inside, is_level):
            if 0 <= np.count_nonzero(is_basic) - y.size <= _SPARE * y.size:
                self.program.set_basis(is_basic, is_high)
                return True
        return self.program.cross_over(self._optimum, seconds, stopped)

    def has_matrix(self, other: Matrix) -> bool:
        own = self._held.matrix
        pairs = (own.starts, other.starts), (own.rows, other.rows), (own.values, other.values)
        is_same = own is other or all(np.array_equal(*each) for each in pairs)
        return is_same and own.shape == other.shape

    def takes_costs(self, new: Problem) -> bool:
        """Whether they differ by more than noise."""
        if np.array_equal(old := self._held.costs, new.costs):
            return False
        unit = typical(new.costs * self._scales.columns)
        self.program.set_costs(np.arange(new.costs.size), new.costs, unit)
        return bool((np.abs(new.costs - old) * self._scales.columns).max() > _CHANGE * unit)

    def take_limits(self, new: Problem) -> None:
        """Only what differs is handed over, as the solver then keeps more of its work."""
        program, old, self._held = self.program, self._held, new
        if (at := np.flatnonzero((old.lower != new.lower) | (old.upper != new.upper))).size:
            program.set_bounds(at, new.lower[at], new.upper[at])
        at = np.flatnonzero((old.row_lower != new.row_lower) | (old.row_upper != new.row_upper))
        if at.size:
            program.set_sides(at, new.row_lower[at], new.row_upper[at])


def _solved_by(
    problem: Problem, scales: Scales, x: FloatArray, y: FloatArray
) -> tuple[Problem, tuple[FloatArray, ...]]:
    """An LP with the same matrix and similar data, of which this point and these prices are the
    optimum. With them come the reduced costs and the rows' activities.
    """
    matrix, room = problem.matrix, _NOISE * (scales.columns + np.abs(x))
    price = _NOISE * typical(problem.costs * scales.columns)
    y = np.where(np.abs(y) > price * scales.rows, y, 0.0)
    slopes = problem.costs - matrix.transpose_dot(y)
    noise = _NOISE * (np.abs(problem.costs) + matrix.column_terms(y)) + price / scales.columns
    is_low, is_high = x <= problem.lower + room, x >= problem.upper - room
    slopes *= (is_low & (slopes > noise)) | (is_high & (slopes < -noise))
    x = np.where(is_low, problem.lower, np.where(is_high, problem.upper, x))
    activity, reach = matrix.dot(x), _NOISE * (1 / scales.rows + matrix.row_terms(x))
    is_equation = problem.row_lower == problem.row_upper
    at_least = is_equation | (y > 0) | (activity <= problem.row_lower + reach)
    at_most = is_equation | (y < 0) | (activity >= problem.row_upper - reach)
    similar = problem.replace(
        costs=matrix.transpose_dot(y) + slopes,
        row_lower=np.where(at_least, activity, problem.row_lower),
        row_upper=np.where(at_most, activity, problem.row_upper),
    )
    return similar, (x, slopes, y, activity)
