"""Calls one block's oracle, and holds its answers to the contract."""

import math
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lagrelax.errors import InputError, LagrelaxError, OracleError
from lagrelax.lagrangian.abilities import Bounds as Bounds
from lagrelax.lagrangian.abilities import changes, has_default, method_of, parameters_of
from lagrelax.lagrangian.auditing import CONTRADICTION, Auditor, Claim
from lagrelax.lagrangian.sparse_points import (
    LONG,
    OneSparsePoint,
    as_dense,
    if_sparse,
    print_of,
    prints_of,
)
from lagrelax.problem.oracle import Answer, Budget, Column, Oracle
from lagrelax.problem.problem import Block, Problem
from lagrelax.support.arrays import (
    FloatArray,
    as_indices,
    as_vector,
    frozen,
    interned,
    require_within,
)

_REMEMBERED_PRINTS = 100_000
_ATTEMPTS = 3
_CHANGED, _WHOLE = "changed_bounds", "whole_activities"
_NAMES = "variable_names"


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

    points: Sequence[Any]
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
    seconds: float = 0.0
    """Within the oracle."""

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

    _is_remote = False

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
        # A slice costs no memory, but thousands of scenarios would each hold a copy.
        kept = frozen if isinstance(self.selection, slice) else interned
        self._bounds = kept(problem.lower[self.selection]), kept(problem.upper[self.selection])
        self._parameters = parameters_of(oracle)
        if _NAMES in self._parameters and has_default(oracle, _NAMES):
            # It has names of its own, from before it could ask for ours.
            self._parameters -= {_NAMES}
        self._trusted = trusting and bool(getattr(oracle, "trusted", False))
        self.auditor: Auditor | None = None
        if not self._trusted:
            size = self._row_count + 1 if block.implicit else block.variables.size
            units = problem.units.variables[self.selection]
            self.auditor = Auditor(block, size, units, self._fault, self._variable)
        self._is_long = block.variables.size >= LONG and not self._trusted
        self.takes_bounds = {"lower", "upper"} <= self._parameters or _CHANGED in self._parameters
        self.uses_tolerances = bool(getattr(oracle, "uses_tolerances", False))
        is_open = getattr(oracle, _WHOLE, None) is True if block.implicit else self._trusted
        self.takes_any_signs = is_open and getattr(oracle, "takes_any_signs", True)
        # Bounds on activities are priced, which proves nothing if a price must keep its sign.
        self.has_whole_activities = block.implicit and self.takes_any_signs
        self.join: Callable[[list[Oracle]], Oracle] | None = None
        self.marginals: Callable[..., FloatArray] | None = None
        if not block.implicit:
            self.join = method_of(oracle, "join", *() if self._trusted else ["oracles"])
            self.marginals = method_of(oracle, "marginals", "lower", "upper")
        self._latest: Sequence[Any] = []
        self._prints: set[int] = set()

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs only this block's names."""
        own = {variable: self._names[variable] for variable in self.block.variables.tolist()}
        return vars(self) | {"_names": own}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A worker's answers are tested where they arrive."""
        vars(self).update(state)
        self._is_remote = True

    def accepts(self, ability: str) -> bool:
        return self.takes_bounds if ability == "bounds" else ability in self._parameters

    @property
    def answers_sparsely(self) -> bool:
        return isinstance(self._latest, OneSparsePoint)

    def rises(
        self, prices: FloatArray, lower: FloatArray, upper: FloatArray, **offered: Any
    ) -> FloatArray:
        """The oracle's `marginals`, held to their contract, with those `offered` that it names."""
        assert self.marginals is not None
        named = {key: offered[key] for key in offered if method_of(self.oracle, "marginals", key)}
        try:
            rises = np.asarray(
                self.marginals(prices, lower=lower, upper=upper, **named), np.float64
            )
        except Exception as error:
            raise self._fault(f"raised {type(error).__name__} in marginals: {error}") from error
        if rises.shape != (2, prices.size):
            raise self._fault(
                f"gave marginals of shape {rises.shape}; expected two rows of {prices.size} numbers"
            )
        return rises

    def has_returned(self, point: FloatArray) -> bool:
        """Whether an oracle that hides constraints is known to have returned this very point."""
        return print_of(point) in self._prints

    def solve(self, request: Request) -> Solution:
        began, seconds = time.perf_counter(), 0.0
        ends = began + request.time_limit
        for _ in range(_ATTEMPTS):
            answer = self._call(request)
            seconds = time.perf_counter() - began
            if not isinstance(answer, Answer):
                return self._checked([answer], None, request, seconds)
            bound = self._claimed_bound(answer)
            if len(answer.points):
                solution = self._checked(answer.points, bound, request, seconds)
                where = None if answer.unbounded is None else self._unbounded(answer.unbounded)
                return solution._replace(unbounded=where, uses_tolerances=answer.uses_tolerances)
            if bound is None:
                raise self._fault(
                    "returned no point and no bound; say inf for an empty block, or -inf to give up"
                )
            left = ends - time.perf_counter()
            if bound == math.inf or left <= 0 or request.abandoned():
                empty = Solution([], math.inf, bound, seconds=seconds)
                return empty._replace(uses_tolerances=answer.uses_tolerances)
            request = request._replace(time_limit=left)
        stand_in = self._stand_in(request, -math.inf if bound is None else bound)
        return stand_in._replace(seconds=seconds)

    def adopt(self, request: Request, solution: Solution) -> None:
        """Test and remember what this block has answered on a worker."""
        if solution.points and not solution.gave_up and math.isfinite(solution.value):
            self._remember(request, solution, *self._as_vectors(solution.points, request))

    def confirm(self, prices: FloatArray, solution: Solution | None, x: FloatArray | None) -> None:
        """Finish the tests, before this answer at these prices and the mixture `x` go out."""
        if (auditor := self.auditor) is None:
            return
        claims = []
        if auditor.has_skipped and solution and solution.points and not solution.gave_up:
            direction, vectors = self._as_vectors(solution.points, Request(prices))
            claims = [Claim(direction, vectors, solution.bound, self._bounds, solution.copies == 1)]
            latest = self._as_vectors(self._latest, Request(prices))[1]
            claims += [Claim(direction, latest, -math.inf, self._bounds, False)] * bool(latest)
        auditor.catch_up(*claims)
        is_single = not (self.block.implicit or self.block.is_counted)
        if auditor.has_skipped and is_single and x is not None:
            auditor.require_inside([x[self.selection]], self._bounds)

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
        self, points: Sequence[Any], request: Request
    ) -> tuple[FloatArray, Sequence[FloatArray]]:
        """The objective of a request, and the points in its space."""
        if not self.block.implicit:
            return request.prices, points
        # A budget replaces the cost in the objective.
        direction = np.append(-request.prices, 1.0 if request.budget is None else 0.0)
        return direction, [dense_column(column, self._row_count) for column in points]

    def _checked(
        self, raw: Sequence[Any], bound: float | None, request: Request, seconds: float
    ) -> Solution:
        points: Sequence[Any]
        vectors: Sequence[FloatArray]
        if self._is_long and len(raw) == 1 and (sparse := if_sparse(self._plain(raw[0]))):
            points, direction = sparse, request.prices
            vectors, values = points, [float(direction[sparse.support] @ sparse.values)]
        else:
            points = list(map(self._column if self.block.implicit else self._point, raw))
            direction, vectors = self._as_vectors(points, request)
            values = [float(direction @ vector) for vector in vectors]
        if not math.isfinite(sum(values)) and self.auditor and not self.block.implicit:
            for point in points:
                self._require_finite(point)
        if len(points) > 1:
            order = sorted(range(len(points)), key=values.__getitem__)
            points, vectors = [points[at] for at in order], [vectors[at] for at in order]
            values = [values[order[0]]]
        if not math.isfinite(value := values[0]):
            # The sum overflowed, which proves nothing; inf would say that the block is empty.
            return Solution(points, value, -math.inf, seconds=seconds)
        if bound is None:
            bound = value
        elif bound > value:
            if bound - value > CONTRADICTION * float(np.abs(direction) @ np.abs(vectors[0])):
                raise self._fault(
                    f"reported the bound {bound:.10g}, above the value {value:.10g} of its own "
                    "point; a bound must hold for every point of the block"
                )
            bound = value
        solution = Solution(points, value, bound, seconds=seconds)
        self._remember(request, solution, direction, vectors)
        return solution

    def _remember(
        self,
        request: Request,
        solution: Solution,
        direction: FloatArray,
        vectors: Sequence[FloatArray],
    ) -> None:
        if self.auditor is not None and not self._is_remote:
            bounds = request.bounds or self._bounds
            is_general = request.bounds is None and request.budget is None
            if request.remembered:
                self.auditor.take(Claim(direction, vectors, solution.bound, bounds, is_general))
            elif not self.block.implicit:
                self.auditor.require_inside(vectors, bounds)
        # Under a budget, a point may be a mixture.
        if request.budget is None:
            self._latest = solution.points
            is_mute = self.hides_constraints and not hasattr(self.oracle, "contains")
            if is_mute and len(self._prints) < _REMEMBERED_PRINTS:
                self._prints.update(prints_of(solution.points))

    def _call(self, request: Request) -> Any:
        prices = request.prices
        if self.block.implicit:
            prices = self._sign * prices
        elif not self._trusted:
            prices = prices.copy()
        arguments = self._arguments(request) if self._parameters else {}
        try:
            return self.oracle(prices, **arguments)
        except LagrelaxError:
            raise
        except Exception as error:
            raise self._fault(f"raised {type(error).__name__}: {error}") from error

    def _arguments(self, request: Request) -> dict[str, Any]:
        names, arguments = self._parameters, dict[str, Any]()
        if "lower" in names and "upper" in names:
            arguments["lower"], arguments["upper"] = request.bounds or self._bounds
        if _CHANGED in names:
            arguments[_CHANGED] = changes(self._bounds, request.bounds)
        if _NAMES in names:
            arguments[_NAMES] = self._own_names
        for name in ("budget", "time_limit", "abandoned"):
            if name in names:
                arguments[name] = getattr(request, name)
        return arguments

    @cached_property
    def _own_names(self) -> tuple[str, ...]:
        return tuple(self._names[variable] for variable in self.block.variables.tolist())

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

    def _plain(self, raw: Any) -> FloatArray:
        """Without a copy, if it is a vector of numbers already."""
        is_plain = type(raw) is np.ndarray and raw.shape == self.block.variables.shape
        return raw if is_plain and raw.dtype.kind in "biuf" else self._point(raw)

    def _point(self, raw: Any) -> FloatArray:
        if self._trusted:
            return np.asarray(raw, dtype=np.float64)
        size = self.block.variables.size
        try:
            point = np.array(raw if type(raw) is np.ndarray else as_dense(raw, size), np.float64)
        except InputError as error:
            raise self._fault(f"returned a bad sparse point: {error}") from None
        except (TypeError, ValueError):
            raise self._fault(f"returned a {type(raw).__name__}; {self._expected}") from None
        if point.shape != (size,):
            returned = "None" if raw is None else f"an array of shape {point.shape}"
            raise self._fault(f"returned {returned}; {self._expected}")
        return point

    @property
    def _expected(self) -> str:
        return f"expected a vector of {self.block.variables.size} numbers"

    def _require_finite(self, point: FloatArray) -> None:
        if np.isnan(point).any():
            variable = self._variable(int(np.isnan(point).argmax()))
            raise self._fault(f"returned NaN for variable {variable}; {self._expected}")
        if np.isinf(point).any():
            where = self._unbounded(int(np.isinf(point).argmax()))
            raise OracleError(f"{where}; give the variable finite bounds")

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
        if self.has_whole_activities and (activity != np.abs(np.rint(activity))).any():
            raise self._fault(
                "returned a Column with a negative or fractional activity, "
                f"although it sets {_WHOLE}"
            )
        return Column(self._sign * cost, activity, rows, raw.payload)

    def _variable(self, position: int) -> str:
        return self._names[self.block.variables[position]]

    def _unbounded(self, position: int) -> str:
        return f"{self.title} is unbounded in variable {self._variable(position)}"

    def _fault(self, what: str) -> OracleError:
        return OracleError(f"{self.title} {what}")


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
    may_be = variables.size and variables[-1] - variables[0] + 1 == variables.size
    if may_be and (np.diff(variables) == 1).all():
        return slice(int(variables[0]), int(variables[-1]) + 1)
    return variables
