"""Tests a point against a problem's own data, with no oracle and no kernel.

Each test returns what is wrong, in words, or None. Every tolerance is in the units of its own row
or variable.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrelax.problem.exact_sums import exact_differences
from lagrelax.problem.gap import cost_unit
from lagrelax.problem.names import Names
from lagrelax.problem.problem import Block, Problem
from lagrelax.support.arrays import BoolArray, FloatArray, IndexArray

TOLERANCE = 1e-6
"""How far a solution may miss a whole number, or a limit relative to its own size."""

_EPSILON = float(np.finfo(np.float64).eps)
# A row may always miss by this share of its computed terms,
_SOLVER_NOISE = 1e-10
# and by this share of its unit.
_CARRIED = 32 * _EPSILON
# Noise and rounding never excuse more than this share of a row's unit or side.
_MOST_NOISE = 1e-2
# A large side counts for this share of itself, so that it does not swallow a small term.
_SIDE_SHARE = 1e-3
# A row whose terms are this many of its units is summed exactly.
_HUGE = 1e10
_DUSTINGS = 12
# Along a ray, a row counts as standing still within this share of its terms,
_RAY_NOISE = 1e-12
# and the cost must fall by this share of what its longest move could cost.
_RAY_MARGIN = 1e-9


class _System(NamedTuple):
    rows: Problem | Block
    variables: IndexArray | slice
    units: FloatArray
    where: str


def incumbent_fault(
    problem: Problem, x: FloatArray, implicit: FloatArray | None = None
) -> str | None:
    """Why `x` is no solution of the whole problem. What only an oracle knows is not tested.

    :param implicit: What the implicit blocks add to the activity of the relaxed rows.
    """
    if fault := bounds_fault(problem, x, _SOLVER_NOISE) or integrality_fault(problem, x):
        return fault
    # Beside a big M, the least excess over a whole number or a bound would let much through.
    x = np.clip(np.where(problem.integer, np.rint(x), x), problem.lower, problem.upper)
    return None if fitted(problem, x, implicit) is not None else rows_fault(problem, x, implicit)


def fitted(
    problem: Problem, x: FloatArray, implicit: FloatArray | None = None
) -> FloatArray | None:
    """`x` if it meets every row, or else `x` less a solver's dust if that does, or None.

    A row whose terms should all be zero has no size to measure a violation by. Dropping the tiny
    values is safer than excusing them: one that another row needs is then found out.
    """
    given, systems = x, _systems(problem)
    for _ in range(_DUSTINGS):
        dust, unfit = np.zeros(x.size, dtype=bool), set[int]()
        for system in systems:
            broken = _broken(problem, system, x, implicit)[0]
            if broken.any():
                unfit.add(id(system.rows))
                matrix, own = system.rows.matrix, system.variables
                columns = matrix.entry_columns()[broken[matrix.rows]]
                dust[columns if isinstance(own, slice) else own[columns]] = True
        if not unfit:
            return x if x is given or _costs_the_same(problem, given, x) else None
        at, largest = np.flatnonzero(dust & (x != 0)), max(x.max(initial=0.0), -x.min(initial=0.0))
        tiny = np.maximum(TOLERANCE * problem.units.variables[at], _SOLVER_NOISE * largest)
        is_dust = np.abs(x[at]) <= np.where(problem.integer[at], TOLERANCE, tiny)
        is_dust &= (problem.lower[at] <= 0) & (problem.upper[at] >= 0)
        if not is_dust.any():
            break
        x = x.copy() if x is given else x
        x[at[is_dust]] = 0.0
        systems = iter(
            [e for e in _systems(problem) if id(e.rows) in unfit or dust[e.variables].any()]
        )
    return None


def rows_fault(problem: Problem, x: FloatArray, implicit: FloatArray | None = None) -> str | None:
    for system in _systems(problem):
        broken, activity = _broken(problem, system, x, implicit)
        if broken.any():
            rows = system.rows
            sides = rows.row_lower, rows.row_upper
            return system.where + _outside("row", rows.row_names, activity, *sides, broken)
    return None


def is_improving_ray(problem: Problem, ray: FloatArray, sign: float = 1.0) -> bool:
    """Whether `sign` · cost clearly falls along `ray` while no bound or row comes any nearer."""
    if not (problem.is_explicit and np.isfinite(ray).all() and ray.any()):
        return False
    if np.isfinite(np.where(ray > 0, problem.upper, problem.lower)[ray != 0]).any():
        return False
    for rows, variables, _, _ in _systems(problem):
        moves = rows.matrix.dot(ray[variables])
        moving = np.abs(moves) > _RAY_NOISE * rows.matrix.row_terms(ray[variables])
        if np.isfinite(np.where(moves > 0, rows.row_upper, rows.row_lower)[moving]).any():
            return False
    units = problem.units.variables
    dearest = float((np.abs(problem.costs) * units)[ray != 0].max())
    margin = _RAY_MARGIN * dearest * float((np.abs(ray) / units).max())
    return sign * float(problem.costs @ ray) < -margin


def objective_of(problem: Problem, x: FloatArray) -> float:
    return float(problem.costs @ x) + problem.constant


def bounds_fault(problem: Problem, x: FloatArray, share: float = TOLERANCE) -> str | None:
    """A bound may be missed by `share` of the value."""
    slack = np.maximum(share * np.abs(x), TOLERANCE * np.minimum(problem.units.variables, 1.0))
    broken = ~(np.isfinite(x) & (x >= problem.lower - slack) & (x <= problem.upper + slack))
    if not broken.any():
        return None
    return _outside("variable", problem.variable_names, x, problem.lower, problem.upper, broken)


def integrality_fault(problem: Problem, x: FloatArray) -> str | None:
    if not problem.integer.any():
        return None
    fractional = np.flatnonzero(problem.integer & (np.abs(x - np.rint(x)) > TOLERANCE))
    if fractional.size == 0:
        return None
    first = fractional[0]
    return f"variable {problem.variable_names[first]} is {x[first]:.10g}, not a whole number"


def block_rows_fault(problem: Problem, x: FloatArray) -> str | None:
    """For a mixture of oracles' points, which are no more exact than the oracles."""
    for system in _systems(problem):
        block = system.rows
        if isinstance(block, Block) and (
            fault := point_fault(block, x[system.variables], system.units)
        ):
            return system.where + fault
    return None


def point_fault(block: Block, x: FloatArray, units: FloatArray) -> str | None:
    """Which of its rows an oracle's point breaks by more than a solver's tolerances would."""
    activity = block.matrix.dot(x)
    excess = np.maximum(block.row_lower - activity, activity - block.row_upper)
    if (excess <= 0).all():
        return None
    broken = ~(excess <= 10 * TOLERANCE * np.maximum(units, block.matrix.row_terms(x)))
    if not broken.any():
        return None
    return _outside("row", block.row_names, activity, block.row_lower, block.row_upper, broken)


def _costs_the_same(problem: Problem, x: FloatArray, other: FloatArray) -> bool:
    used, moved = (x != 0) & (problem.costs != 0), np.flatnonzero(x != other)
    size = float(np.abs(problem.costs[used] * x[used]).sum())
    change = float(np.abs(problem.costs[moved] * (x[moved] - other[moved])).sum())
    return change <= TOLERANCE * size or change <= TOLERANCE * cost_unit(problem)


def _systems(problem: Problem) -> Iterator[_System]:
    units, first = problem.units.rows, problem.row_lower.size
    yield _System(problem, slice(None), units[:first], "")
    for number, block in enumerate(problem.blocks, start=1):
        if count := block.row_lower.size:
            where = f"in block {block.name or number}, "
            yield _System(block, block.variables, units[first : first + count], where)
            first += count


def _broken(
    problem: Problem, system: _System, x: FloatArray, implicit: FloatArray | None
) -> tuple[BoolArray, FloatArray]:
    """The rows that miss by more than they may, and all activities.

    Only terms that a solver had to compute earn a tolerance beyond the row's unit. So a big M
    excuses nothing, whether it stands beside an integer variable or on the side.
    """
    rows, used = system.rows, np.flatnonzero(x[system.variables])
    is_continuous = ~problem.integer[system.variables]
    variables = used if isinstance(system.variables, slice) else system.variables[used]
    # A large problem's solution is mostly zeros.
    own, matrix = x[variables], rows.matrix.take_columns(used)
    added = implicit if implicit is not None and rows is problem else np.zeros(matrix.shape[0])
    activity = matrix.dot(own) + added
    # With huge values, rounding could hide a violation that matters.
    most_rounding = _EPSILON * own.size * float(matrix.column_norms @ np.abs(own))
    if most_rounding > TOLERANCE * system.units.min(initial=np.inf):
        huge = np.flatnonzero(_HUGE * system.units < matrix.row_terms(own))
        activity[huge] = exact_differences(added[huge], matrix.take_rows(huge).transpose(), -own)
    excess = np.maximum(rows.row_lower - activity, activity - rows.row_upper)
    if (excess <= 0).all():
        return excess > 0, activity
    inside = (problem.lower[variables] < own) & (own < problem.upper[variables])
    computed = matrix.row_terms(own * (inside & (is_continuous[used] | (own != np.rint(own)))))
    computed += np.abs(added)
    sides = np.abs(np.where(activity < rows.row_lower, rows.row_lower, rows.row_upper))
    sides[np.isinf(sides)] = 0.0
    size = np.minimum(computed, np.maximum(_SIDE_SHARE * sides, system.units))
    # A big M can enlarge the unit of a continuous variable, so its value caps the unit. A row of
    # integer variables needs only what entries such as 0.3333333 leave.
    continuous = np.full(size.size, 0.5)
    if is_continuous.any():
        is_mixed = np.zeros(size.size, bool)
        is_mixed[rows.matrix.rows[is_continuous[rows.matrix.entry_columns()]]] = True
        continuous[is_mixed] = matrix.row_terms(own * is_continuous[used])[is_mixed]
    size = np.maximum(size, np.minimum(continuous, system.units))
    lengths = np.bincount(matrix.rows, minlength=size.size)
    terms = matrix.row_terms(own)
    noise = _SOLVER_NOISE * computed + _EPSILON * (lengths + 4) * terms
    # A value that was computed from another row carries that row's rounding.
    noise += _CARRIED * np.minimum(system.units, terms.max()) * (computed > 0)
    noise = np.minimum(noise, _MOST_NOISE * np.maximum(sides, system.units))
    return ~(excess <= TOLERANCE * size + noise), activity


def _outside(
    kind: str,
    names: Names,
    values: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    broken: BoolArray,
) -> str:
    at = int(broken.argmax())
    return f"{kind} {names[at]} is {values[at]:.10g}, outside {lower[at]:g} to {upper[at]:g}"
