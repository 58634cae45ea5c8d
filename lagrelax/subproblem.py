"""Calls one block's oracle, and holds its answers to the contract."""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lagrelax.arrays import FloatArray, as_indices, as_vector, require_within
from lagrelax.errors import InputError, LagrelaxError, OracleError
from lagrelax.oracle import Answer, Budget, Column, Oracle
from lagrelax.problem import Block, Problem

# Relative to the terms of a value: looser than rounding, so that a solver's own tolerances pass.
_CONTRADICTION = 1e-7
_BOUND_TOLERANCE = 1e-6
_REMEMBERED_ANSWERS = 64
_REMEMBERED_NUMBERS = 200_000


Bounds: TypeAlias = tuple[FloatArray, FloatArray]


class Request(NamedTuple):
    prices: FloatArray
    """The block's reduced costs, or the multipliers for an implicit block."""
    bounds: Bounds | None = None
    budget: Budget | None = None
    time_limit: float = math.inf


class Solution(NamedTuple):
    """A checked answer in the minimising form."""

    points: list[Any]
    value: float
    bound: float
    unbounded: str | None = None
    far_point: FloatArray | None = None
    """The minimiser that `bound` belongs to, where `points` hold a stand-in."""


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
        self._bounds = problem.lower[self.selection], problem.upper[self.selection]
        self._parameters = _parameters_of(oracle)
        self._trusted = trusting and bool(getattr(oracle, "trusted", False))
        size = self._row_count + 1 if block.implicit else block.variables.size
        self._memory = None if self._trusted else _Memory(size, self._fault)

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs only this block's names."""
        own = {variable: self._names[variable] for variable in self.block.variables.tolist()}
        return vars(self) | {"_names": own}

    def accepts(self, ability: str) -> bool:
        needed = {"lower", "upper"} if ability == "bounds" else {ability}
        return needed <= self._parameters

    def solve(self, request: Request) -> Solution:
        answer = self._call(request)
        bound = self._claimed_bound(answer)
        if not len(answer.points):
            out_of_time = bound == -math.inf and request.time_limit < math.inf
            if bound is None or not (bound == math.inf or out_of_time):
                raise self._fault("returned no point; only an empty block, with bound inf, may")
            return Solution([], math.inf, bound)
        if self.block.implicit:
            points: list[Any] = [self._column(raw) for raw in answer.points]
            # A budget replaces the cost in the objective.
            direction = np.append(-request.prices, 1.0 if request.budget is None else 0.0)
            vectors = [dense_column(column, self._row_count) for column in points]
        else:
            points = vectors = [self._point(raw, request) for raw in answer.points]
            direction = request.prices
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
        if self._memory is not None:
            restricted = request.bounds is not None or request.budget is not None
            self._memory.confront(direction, best, bound, restricted)
        unbounded = None if answer.unbounded is None else self._unbounded(answer.unbounded)
        return Solution([points[index] for index in order], value, bound, unbounded)

    def _call(self, request: Request) -> Answer:
        arguments: dict[str, Any] = {}
        if self.accepts("bounds"):
            arguments["lower"], arguments["upper"] = request.bounds or self._bounds
        if self.accepts("budget"):
            arguments["budget"] = request.budget
        if self.accepts("time_limit"):
            arguments["time_limit"] = request.time_limit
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
        if self._trusted:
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
        excess = np.maximum(lower - point, point - upper) / np.maximum(1, np.abs(point))
        if excess.max(initial=0.0) > _BOUND_TOLERANCE:
            at = int(excess.argmax())
            raise self._fault(
                f"returned {point[at]:g} for variable {self._variable(at)}; "
                f"expected a value from {lower[at]:g} to {upper[at]:g}"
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


def _as_slice(variables: Any) -> Any:
    """Consecutive variables as a slice, which selects without copying."""
    if variables.size and (np.diff(variables) == 1).all():
        return slice(int(variables[0]), int(variables[-1]) + 1)
    return variables


def _parameters_of(oracle: Oracle) -> frozenset[str]:
    try:
        return frozenset(list(inspect.signature(oracle).parameters)[1:])
    except (TypeError, ValueError):
        return frozenset()
