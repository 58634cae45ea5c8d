"""Points in the convex hull of P, and what one evaluation of the Lagrangian gives."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from lagrelax.problem.oracle import Column
from lagrelax.support.arrays import FloatArray, IndexArray


class Share(NamedTuple):
    """A weighted column of the implicit block at position `block`.

    A solution also has them for each block with variables and a count. Such a column has no cost
    and no activity, and its payload is the point that `weight` of the copies take.
    """

    block: int
    weight: float
    column: Column


@dataclass(frozen=True, eq=False)
class Point:
    """A point with its objective (constant included) and its activity in the relaxed rows."""

    x: FloatArray
    objective: float
    activity: FloatArray
    shares: tuple[Share, ...] = ()
    """The point's part in the implicit blocks."""
    support: IndexArray | None = None
    """If it is known and small, where `x` is not zero."""

    @property
    def nonzeros(self) -> tuple[IndexArray, FloatArray]:
        """Where `x` is not zero, and its values there."""
        if (known := vars(self).get("_nonzeros")) is not None:
            return cast("tuple[IndexArray, FloatArray]", known)
        support = np.flatnonzero(self.x != 0)
        return support, self.x[support]

    @staticmethod
    def deferred(
        variables: Callable[[], FloatArray],
        objective: float,
        activity: FloatArray,
        shares: Iterable[Share] = (),
    ) -> "Point":
        """A point that calls `variables` when its `x` is first read."""
        point = object.__new__(_DeferredPoint)
        vars(point).update(
            _variables=variables, objective=objective, activity=activity, shares=tuple(shares)
        )
        return point


class _DeferredPoint(Point):
    _variables: Callable[[], FloatArray]

    @cached_property
    def x(self) -> FloatArray:
        return self._variables()

    def __reduce__(self) -> tuple[Any, ...]:
        return Point, (self.x, self.objective, self.activity, self.shares, self.support)


def with_nonzeros(point: Point, support: IndexArray, values: FloatArray) -> Point:
    vars(point).update(support=support, _nonzeros=(support, values))
    return point


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The Lagrangian at one vector of multipliers, in the minimising form."""

    multipliers: FloatArray
    bound: float
    """Proven. ``-inf`` when nothing was proved, ``inf`` when a block is empty."""
    point: Point
    """Every block's best point."""
    value: float
    """The Lagrangian function at `point`. It is no bound unless every oracle was exact."""
    reduced_costs: FloatArray
    answers: Sequence[Sequence[FloatArray | Column]]
    """All the points that each of the problem's blocks returned, best first.

    For a block with a count they are points of one copy.
    """
    unbounded: str | None = None
    """Which variable of which block can improve the value without end.

    The bound is then ``-inf``, unless the rows imply a limit for each such variable.
    """
    tolerances: frozenset[str] = frozenset()
    """Those that `bound` rests on: "solver" or "reduced costs"."""
    gave_up: str | None = None
    """An oracle that returned no point, so that `point` holds one of its earlier ones."""


class DeferredEvaluation(Evaluation):
    """Its reduced costs are computed when they are first read."""

    @property
    def reduced_costs(self) -> FloatArray:
        return np.asarray(vars(self)["reduced_costs"])

    @reduced_costs.setter
    def reduced_costs(self, prices: Any) -> None:
        vars(self)["reduced_costs"] = prices
