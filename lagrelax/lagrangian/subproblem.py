"""Calls one block's oracle, and holds its answers to the contract."""

import inspect
import math
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lagrelax.errors import InputError, LagrelaxError, OracleError
from lagrelax.problem.feasibility import point_fault
from lagrelax.problem.oracle import Answer, Budget, Column, Oracle
from lagrelax.problem.problem import Block, Problem
from lagrelax.support.arrays import FloatArray, as_indices, as_vector, frozen, require_within

# Relative to the terms of a value: looser than rounding, so that a solver's own tolerances pass.
_CONTRADICTION = 1e-7
_BOUND_TOLERANCE = 1e-6
_REMEMBERED_ANSWERS = 64
_REMEMBERED_NUMBERS = 200_000
_REMEMBERED_PRINTS = 100_000
_ATTEMPTS = 3


Bounds: TypeAlias = tuple[FloatArray, FloatArray]


class Request(NamedTuple):
    prices: FloatArray
    """The block's reduced costs, or the multipliers for an implicit block."""
    bounds: Bounds | None = None
    budget: Budget | None = None
    time_limit: float = math.inf
    remembered: bool = True
    """Whether the answer is tested against the others."""
    abandoned: Callable[[], bool] = bool
    """Whether the answer is no longer wanted."""


class Solution(NamedTuple):
    """A checked answer in the minimising form."""

    points: list[Any]
    value: float
    bound: float
    unbounded: str | None = None
    far_point: FloatArray | None = None
    """The minimiser that `bound` belongs to, where `points` hold a stand-in."""
    gave_up: str | None = None
    """The oracle's title, if it had no point and `points` hold an earlier one."""
    uses_tolerances: bool = False
    copies: int = 1
    """How many copies of the block take the first point. `value` and `bound` are for all."""

    def for_count(self, count: tuple[int, int]) -> "Solution":
        """From the solution for one copy: as many as allowed where they gain, and else as few."""
        least, most = count
        copies, bound = most if self.value < 0 else least, most if self.bound < 0 else least
        return self._replace(
            value=copies * self.value if copies else 0.0,
            bound=bound * self.bound if bound else 0.0,
            unbounded=self.unbounded if most else None,
            copies=copies,
        )


class Subproblem:
    """`twin` is the position of an earlier block with the same data, and so the same answers."""

    def __init__(
        self,
        problem: Problem,
        block: Block,
        oracle: Oracle,
        oracle_name: str,
        where: str,
        twin: int | None,
        trusting: bool = True,
    ) -> None:
        self.block = block
        self.oracle = oracle
        self.oracle_name, self.twin = oracle_name, twin
        self.title = f"oracle {oracle_name!r} of {where}"
        self.selection = _as_slice(block.variables)
        self.hides_constraints = block.opaque and not block.implicit
        self._sign = 1.0 if problem.sense == "min" else -1.0
        self._row_count = problem.matrix.shape[0]
        self._names = problem.variable_names
        self._bounds = frozen(problem.lower[self.selection]), frozen(problem.upper[self.selection])
        self._parameters = _parameters_of(oracle)
        self._trusted = trusting and bool(getattr(oracle, "trusted", False))
        size = self._row_count + 1 if block.implicit else block.variables.size
        self._memory = None if self._trusted else _Memory(size, self._fault)
        self.uses_tolerances = bool(getattr(oracle, "uses_tolerances", False))
        self.join: Callable[[list[Oracle]], Oracle] | None = None
        if self._trusted and not block.implicit:
            self.join = getattr(oracle, "join", None)
        self._units = self._row_units = None
        if not self._trusted:
            self._units = np.minimum(problem.units.variables[self.selection], 1.0)
            self._row_units = block.matrix.row_terms(problem.units.variables[self.selection])
        self._latest: list[Any] = []
        self._prints: set[int] = set()

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs only this block's names."""
        own = {variable: self._names[variable] for variable in self.block.variables.tolist()}
        return vars(self) | {"_names": own}

    def accepts(self, ability: str) -> bool:
        needed = {"lower", "upper"} if ability == "bounds" else {ability}
        return needed <= self._parameters

    def has_returned(self, point: FloatArray) -> bool:
        """Whether an oracle that hides constraints is known to have returned this very point."""
        return _print_of(point) in self._prints

    def solve(self, request: Request) -> Solution:
        ends = time.perf_counter() + request.time_limit
        for _ in range(_ATTEMPTS):
            answer = self._call(request)
            bound = self._claimed_bound(answer)
            if len(answer.points):
                solution = self._checked(answer, bound, request)
                return solution._replace(uses_tolerances=answer.uses_tolerances)
            if bound is None:
                raise self._fault(
                    "returned no point and no bound; say inf for an empty block, or -inf to give up"
                )
            left = ends - time.perf_counter()
            if bound == math.inf or left <= 0 or request.abandoned():
                return Solution([], math.inf, bound, uses_tolerances=answer.uses_tolerances)
            request = request._replace(time_limit=left)
        return self._stand_in(request, -math.inf if bound is None else bound)

    def _stand_in(self, request: Request, bound: float) -> Solution:
        """The oracle keeps giving up, so its latest points steer the method."""
        points = self._latest if request.budget is None else []
        if request.bounds is not None and not self.block.implicit:
            lower, upper = request.bounds
            points = [x for x in points if ((lower <= x) & (x <= upper)).all()]
        if not points:
            return Solution([], math.inf, bound, gave_up=self.title)
        direction, vectors = self._as_vectors(points, request)
        value = float(direction @ vectors[0])
        return Solution(points[:1], value, min(bound, value), gave_up=self.title)

    def _as_vectors(
        self, points: list[Any], request: Request
    ) -> tuple[FloatArray, list[FloatArray]]:
        """The objective of a request, and the points in its space."""
        if not self.block.implicit:
            return request.prices, points
        # A budget replaces the cost in the objective.
        direction = np.append(-request.prices, 1.0 if request.budget is None else 0.0)
        return direction, [dense_column(column, self._row_count) for column in points]

    def _checked(self, answer: Answer, bound: float | None, request: Request) -> Solution:
        points: list[Any] = [
            self._column(raw) if self.block.implicit else self._point(raw, request)
            for raw in answer.points
        ]
        direction, vectors = self._as_vectors(points, request)
        values = [float(direction @ vector) for vector in vectors]
        order = sorted(range(len(points)), key=values.__getitem__)
        best, value = vectors[order[0]], values[order[0]]
        if not math.isfinite(value):
            # The sum overflowed, which proves nothing; inf would say that the block is empty.
            return Solution(points, value, -math.inf)
        if bound is None:
            bound = value
        elif bound > value:
            if bound - value > _CONTRADICTION * float(np.abs(direction) @ np.abs(best)):
                raise self._fault(
                    f"reported the bound {bound:.10g}, above the value {value:.10g} of its own "
                    "point; a bound must hold for every point of the block"
                )
            bound = value
        if self._memory is not None and request.remembered:
            restricted = request.bounds is not None or request.budget is not None
            self._memory.confront(direction, best, bound, restricted)
        unbounded = None if answer.unbounded is None else self._unbounded(answer.unbounded)
        points = [points[index] for index in order]
        # Under a budget, a point may be a mixture.
        if request.budget is None:
            self._latest = points
            if self.hides_constraints and len(self._prints) < _REMEMBERED_PRINTS:
                self._prints.update(map(_print_of, points))
        return Solution(points, value, bound, unbounded)

    def _call(self, request: Request) -> Answer:
        arguments: dict[str, Any] = {}
        if self.accepts("bounds"):
            arguments["lower"], arguments["upper"] = request.bounds or self._bounds
        if self.accepts("budget"):
            arguments["budget"] = request.budget
        if self.accepts("time_limit"):
            arguments["time_limit"] = request.time_limit
        if self.accepts("abandoned"):
            arguments["abandoned"] = request.abandoned
        prices = request.prices
        if self.block.implicit:
            prices = self._sign * prices
        elif not self._trusted:
            prices = prices.copy()
        try:
            returned = self.oracle(prices, **arguments)
        except LagrelaxError:
            raise
        except Exception as error:
            raise self._fault(f"raised {type(error).__name__}: {error}") from error
        return returned if isinstance(returned, Answer) else Answer([returned])

    def _claimed_bound(self, answer: Answer) -> float | None:
        if answer.bound is None:
            return None
        try:
            bound = float(answer.bound)
        except (TypeError, ValueError):
            bound = math.nan
        if math.isnan(bound):
            raise self._fault(f"reported the bound {answer.bound!r}; expected a number or None")
        return self._sign * bound if self.block.implicit and math.isfinite(bound) else bound

    def _point(self, raw: Any, request: Request) -> FloatArray:
        if self._units is None or self._row_units is None:
            return np.asarray(raw, dtype=np.float64)
        expected = f"expected a vector of {self.block.variables.size} numbers"
        try:
            point = np.array(raw, dtype=np.float64)
        except (TypeError, ValueError):
            raise self._fault(f"returned a {type(raw).__name__}; {expected}") from None
        if point.shape != self.block.variables.shape:
            returned = "None" if raw is None else f"an array of shape {point.shape}"
            raise self._fault(f"returned {returned}; {expected}")
        if np.isnan(point).any():
            variable = self._variable(int(np.isnan(point).argmax()))
            raise self._fault(f"returned NaN for variable {variable}; {expected}")
        if np.isinf(point).any():
            where = self._unbounded(int(np.isinf(point).argmax()))
            raise OracleError(f"{where}; give the variable finite bounds")
        lower, upper = request.bounds or self._bounds
        excess = np.maximum(lower - point, point - upper) / np.maximum(self._units, np.abs(point))
        if excess.max(initial=0.0) > _BOUND_TOLERANCE:
            at = int(excess.argmax())
            raise self._fault(
                f"returned {point[at]:g} for variable {self._variable(at)}; "
                f"expected a value from {lower[at]:g} to {upper[at]:g}"
            )
        if self._row_units.size and (fault := point_fault(self.block, point, self._row_units)):
            raise self._fault(
                f"returned a point that violates a row of its block ({fault}); return only points "
                "of the block"
            )
        return point

    def _column(self, raw: Any) -> Column:
        if not isinstance(raw, Column):
            raise self._fault(f"returned a {type(raw).__name__}; an implicit block gives a Column")
        try:
            cost = float(as_vector("cost", raw.cost, 1)[0])
            rows = None if raw.rows is None else as_indices("rows", raw.rows).copy()
            if rows is not None:
                require_within("rows", rows, self._row_count)
            size = self._row_count if rows is None else rows.size
            activity = as_vector("activity", raw.activity, size)
        except InputError as error:
            raise self._fault(f"returned a bad Column: {error}") from None
        return Column(self._sign * cost, activity, rows, raw.payload)

    def _variable(self, position: int) -> str:
        return self._names[self.block.variables[position]]

    def _unbounded(self, position: int) -> str:
        return f"{self.title} is unbounded in variable {self._variable(position)}"

    def _fault(self, what: str) -> OracleError:
        return OracleError(f"{self.title} {what}")


class _Memory:
    """Earlier answers. Each point must respect every bound, whichever came first."""

    def __init__(self, size: int, fault: Callable[[str], OracleError]) -> None:
        capacity = min(_REMEMBERED_ANSWERS, max(4, _REMEMBERED_NUMBERS // max(size, 1)))
        self._directions = np.zeros((capacity, size))
        self._points = np.zeros((capacity, size))
        self._bounds = np.zeros(capacity)
        self._seen = 0
        self._fault = fault

    def confront(
        self, direction: FloatArray, point: FloatArray, bound: float, restricted: bool
    ) -> None:
        kept = min(self._seen, self._bounds.size)
        if kept:
            excess = self._bounds[:kept] - self._directions[:kept] @ point
            worst = int(excess.argmax())
            self._require(self._directions[worst], point, self._bounds[worst], "later")
        if restricted:
            return
        if kept:
            best = int((self._points[:kept] @ direction).argmin())
            self._require(direction, self._points[best], bound, "earlier")
        slot = self._seen % self._bounds.size
        self._directions[slot], self._points[slot], self._bounds[slot] = direction, point, bound
        self._seen += 1

    def _require(self, direction: FloatArray, point: FloatArray, bound: float, when: str) -> None:
        value = float(direction @ point)
        if value >= bound:
            return
        scale = abs(bound) + float(np.abs(direction).max()) * float(np.abs(point).sum())
        if bound - value > _CONTRADICTION * scale:
            raise self._fault(
                f"gave {bound:.10g} as the minimum, but a point that it returned {when} has the "
                f"value {value:.10g} at the same prices; return a minimiser, or an Answer with a "
                "proven bound"
            )


def add_activity(total: FloatArray, column: Column, weight: float) -> None:
    activity = weight * np.asarray(column.activity, dtype=np.float64)
    if column.rows is None:
        total += activity
    else:
        np.add.at(total, np.asarray(column.rows, dtype=np.intp), activity)


def dense_column(column: Column, row_count: int) -> FloatArray:
    vector = np.zeros(row_count + 1)
    add_activity(vector[:-1], column, 1.0)
    vector[-1] = column.cost
    return vector


def _print_of(point: FloatArray) -> int:
    return hash((point + 0.0).tobytes())


def _as_slice(variables: Any) -> Any:
    """Consecutive variables as a slice, which selects without copying."""
    if variables.size and (np.diff(variables) == 1).all():
        return slice(int(variables[0]), int(variables[-1]) + 1)
    return variables


def _parameters_of(oracle: Oracle) -> frozenset[str]:
    try:
        is_plain_object = inspect.isfunction(vars(type(oracle)).get("__call__")) and not (
            hasattr(oracle, "__wrapped__") or hasattr(oracle, "__signature__")
        )
        if is_plain_object:
            return _parameters_of_method(type(oracle).__call__)
        return frozenset(list(inspect.signature(oracle).parameters)[1:])
    except (TypeError, ValueError):
        return frozenset()


@lru_cache(maxsize=32)
def _parameters_of_method(method: Oracle) -> frozenset[str]:
    """Thousands of blocks may have oracles of one class."""
    return frozenset(list(inspect.signature(method).parameters)[2:])
