"""`milp`: SciPy's way of calling a solver."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrelax.errors import InputError
from lagrelax.problem.logic import Logic
from lagrelax.problem.matrix import Matrix, without_rows
from lagrelax.problem.problem import Problem
from lagrelax.result.result import Result
from lagrelax.solving.pipeline import solve
from lagrelax.support.arrays import as_floats

_OPTIONS = {"disp": "verbose", "time_limit": "time_limit", "mip_rel_gap": "gap"}
# SciPy's options that have no meaning here.
_IGNORED = ("presolve", "node_limit")
_OPTIMAL, _LIMIT, _INFEASIBLE, _UNBOUNDED, _OTHER = range(5)
_CODES = {"optimal": _OPTIMAL, "converged": _OPTIMAL, "unbounded": _UNBOUNDED}
_CODES |= {"infeasible": _INFEASIBLE, "time_limit": _LIMIT, "iteration_limit": _LIMIT}
_SEMI_CONTINUOUS, _SEMI_INTEGER = 2, 3


def milp(
    c: ArrayLike,
    *,
    integrality: ArrayLike | None = None,
    bounds: Any = None,
    constraints: Any = None,
    options: Mapping[str, Any] | None = None,
) -> Any:
    """Solve as ``scipy.optimize.milp`` does. The answer has the whole `Result` too, as ``result``.

    :param options: SciPy's, and any argument of `solve`.
    """
    from scipy.optimize import Bounds

    costs = np.atleast_1d(as_floats("c", c))
    if costs.ndim != 1 or not costs.size:
        raise InputError("c must be a vector with at least one entry")
    kinds = _spread("integrality", 0 if integrality is None else integrality, costs.size)
    if not np.isin(kinds, range(4)).all():
        raise InputError("integrality must hold 0, 1, 2 or 3 for each variable")
    for name, value in (("bounds", bounds), ("constraints", constraints)):
        if value is not None and np.isscalar(value):
            raise InputError(f"{name} cannot be made of the single value {value!r}")
    if not isinstance(bounds, Bounds):
        bounds = Bounds(0, np.inf) if bounds is None else Bounds(*bounds)
    lower, upper = (_spread("bounds", each, costs.size) for each in (bounds.lb, bounds.ub))
    matrix, least, most = _rows(constraints, costs.size)
    logic, is_semi = Logic(), kinds >= _SEMI_CONTINUOUS
    if (lower > upper)[~is_semi].any() or (least > most).any():
        return _answer(None)
    lower, upper = (np.where(lower > upper, 0.0, each) for each in (lower, upper))
    for variable in np.flatnonzero(is_semi).tolist():
        logic.semi_continuous(variable)
    is_integer = (kinds == 1) | (kinds == _SEMI_INTEGER)
    problem = Problem(
        costs, matrix, least, most, lower=lower, upper=upper, integer=is_integer, whole_model=True
    )
    arguments: dict[str, Any] = {"time_limit": np.inf, "gap": 1e-4 if kinds.any() else None}
    for name, value in (options or {}).items():
        if name == "node_limit" and value is not None:
            warnings.warn("node_limit is ignored; give a time_limit", stacklevel=2)
        if name not in _IGNORED and value is not None:
            arguments[_OPTIONS.get(name, name)] = value
    return _answer(solve(logic.applied_to(problem), **arguments), is_mip=bool(kinds.any()))


def _spread(name: str, values: Any, size: int) -> Any:
    try:
        return np.broadcast_to(as_floats(name, values), size)
    except ValueError:
        raise InputError(f"{name} must have one entry, or one for each of c's {size}") from None


def _rows(constraints: Any, width: int) -> tuple[Matrix, Any, Any]:
    from scipy.optimize import LinearConstraint
    from scipy.sparse import csc_array, vstack

    given = [] if constraints is None else constraints
    if isinstance(given, LinearConstraint):
        given = [given]
    elif len(given) == 3 and not any(isinstance(each, LinearConstraint) for each in given):
        try:
            given = [LinearConstraint(*given)]
        except (TypeError, ValueError):
            given = list(given)
    rows = [
        each if isinstance(each, LinearConstraint) else LinearConstraint(*each) for each in given
    ]
    if any(csc_array(each.A).shape[1] != width for each in rows):
        raise InputError(f"each constraint's matrix needs a column for each of c's {width} entries")
    if not rows:
        return without_rows(width), np.zeros(0), np.zeros(0)
    sides = (np.concatenate([getattr(each, side) for each in rows]) for side in ("lb", "ub"))
    return Matrix.of(vstack([csc_array(each.A) for each in rows])), next(sides), next(sides)


def _answer(result: Result | None, *, is_mip: bool = False) -> Any:
    """None stands for limits that cross."""
    from scipy.optimize import OptimizeResult

    code = _INFEASIBLE if result is None else _CODES.get(result.status, _OTHER)
    found = result if result and result.incumbent and code != _UNBOUNDED else None
    message = "infeasible, as limits cross" if result is None else result.status
    # Its stubs know only the fields of other solvers.
    answer: Any = OptimizeResult
    return answer(
        status=code,
        success=code == _OPTIMAL,
        message=" ".join([f"{message}.", *(result.notes if result else ())]),
        x=found and np.asarray(found.x),
        fun=found and found.objective,
        mip_node_count=found.details.get("nodes", 0) if found and is_mip else None,
        mip_dual_bound=found.bound if found and is_mip else None,
        mip_gap=found.gap if found and is_mip else None,
        result=result,
    )
