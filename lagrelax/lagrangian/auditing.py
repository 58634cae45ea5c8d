"""The costly tests of an oracle's answers. Testing several together is cheaper."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lagrelax.errors import OracleError
from lagrelax.lagrangian.sparse_points import OneSparsePoint
from lagrelax.problem.feasibility import point_fault
from lagrelax.problem.problem import Block
from lagrelax.support.arrays import FloatArray

# Relative to the terms of a value: looser than rounding, so that a solver's own tolerances pass.
CONTRADICTION = 1e-7
_BOUND_TOLERANCE = 1e-6
_REMEMBERED_ANSWERS = 64
_REMEMBERED_NUMBERS = 200_000
_PERIOD = 32


class Claim(NamedTuple):
    """One answer. For an implicit block, the vectors hold the activity and then the cost."""

    direction: FloatArray
    vectors: Sequence[FloatArray]
    """The best one first."""
    bound: float
    bounds: tuple[FloatArray, FloatArray] | None
    """Those that the points must keep to."""
    is_general: bool
    """Whether `bound` is to hold for every point of the block."""


class Auditor:
    """The first `eager` answers are tested at once. Of a large block, only some later ones are."""

    def __init__(
        self,
        block: Block,
        size: int,
        units: FloatArray,
        fault: Callable[[str], OracleError],
        name_of: Callable[[int], str],
    ) -> None:
        self._block, self._units, self._fault, self._name_of = block, units, fault, name_of
        self._row_units = block.matrix.row_terms(units) if block.row_lower.size else None
        self._capacity = min(_REMEMBERED_ANSWERS, max(4, _REMEMBERED_NUMBERS // max(size, 1)))
        self._tested = deque[Claim](maxlen=self._capacity)
        self._waiting = list[Claim]()
        self._count = 0
        self._around_zero: tuple[object, bool] = None, False
        self.eager: float = np.inf
        self.has_skipped = False

    def take(self, claim: Claim) -> None:
        self._count += 1
        if self._count > self.eager and -self._count % _PERIOD >= self._capacity // 2:
            self.has_skipped = True
            return
        self._waiting.append(claim)
        if self._count <= self.eager or self._count % _PERIOD == 0:
            self.catch_up()

    def catch_up(self, *more: Claim) -> None:
        """Test the answers that are waiting."""
        fresh = [*self._waiting, *more]
        self._waiting.clear()
        if not fresh:
            return
        if not self._block.implicit:
            doubted = [each for each in fresh if not self._is_plainly_inside(each)]
            if doubted and all(each.bounds is doubted[0].bounds for each in doubted):
                points = [x for each in doubted for x in each.vectors]
                self.require_inside(points, doubted[0].bounds)
            else:
                for each in doubted:
                    self.require_inside(each.vectors, each.bounds)
        self._confront([*self._tested, *fresh], len(self._tested))
        self._tested.extend(each for each in fresh if each.is_general)

    def _is_plainly_inside(self, claim: Claim) -> bool:
        """Whether the nonzeros of a sparse point settle it."""
        point, bounds = claim.vectors, claim.bounds
        if not isinstance(point, OneSparsePoint) or bounds is None or self._row_units is not None:
            return False
        if self._around_zero[0] is not bounds:
            self._around_zero = bounds, bool(bounds[0].max() <= 0 <= bounds[1].min())
        lower, upper = bounds[0][point.support], bounds[1][point.support]
        return self._around_zero[1] and bool(
            ((lower <= point.values) & (point.values <= upper)).all()
        )

    def require_inside(
        self, points: Sequence[FloatArray], bounds: tuple[FloatArray, FloatArray] | None
    ) -> None:
        table = points[0][None] if len(points) == 1 else np.array(points)
        if bounds is not None and ((table < bounds[0]).any() or (table > bounds[1]).any()):
            lower, upper = bounds
            sizes = np.maximum(np.minimum(self._units, 1.0), np.abs(table))
            excess = np.maximum(lower - table, table - upper) / sizes
            if excess.max() > _BOUND_TOLERANCE:
                point, at = divmod(int(excess.argmax()), lower.size)
                raise self._fault(
                    f"returned {table[point, at]:g} for variable {self._name_of(at)}; "
                    f"expected a value from {lower[at]:g} to {upper[at]:g}"
                )
        if self._row_units is None:
            return
        for x in {each.tobytes(): each for each in points}.values():
            if fault := point_fault(self._block, x, self._row_units):
                raise self._fault(
                    f"returned a point that violates a row of its block ({fault}); return only "
                    "points of the block"
                )

    def _confront(self, claims: list[Claim], known: int) -> None:
        """Each point must respect every bound, whichever came first."""
        if len(claims) < 2:
            return
        bounds = np.array([each.bound if each.is_general else -np.inf for each in claims])
        excess = np.full((len(claims), len(claims)), -np.inf)
        directions, points = [c.direction for c in claims], [c.vectors for c in claims]
        excess[:, known:] = bounds[:, None] - _products(directions, points[known:])
        excess[known:, :known] = bounds[known:, None] - _products(
            directions[known:], points[:known]
        )
        np.fill_diagonal(excess, -np.inf)
        first, second = divmod(int(excess.argmax()), len(claims))
        if (worst := excess[first, second]) <= 0:
            return
        bound = bounds[first]
        sizes = np.abs(points[first][0]).sum() + np.abs(points[second][0]).sum()
        terms = np.abs(directions[first]).max() * sizes
        if worst > CONTRADICTION * (abs(bound) + terms):
            raise self._fault(
                f"gave {bound:.10g} as the minimum, but a point that it returned "
                f"{'later' if first < second else 'earlier'} has the value {bound - worst:.10g} at "
                "the same prices; return a minimiser, or an Answer with a proven bound"
            )


def _products(left: list[FloatArray], answers: list[Sequence[FloatArray]]) -> FloatArray:
    """With the best point of each answer."""
    shape = len(left), len(answers)
    sparse = [each for each in answers if isinstance(each, OneSparsePoint)]
    if sparse and len(sparse) == len(answers):
        support = np.concatenate([each.support for each in sparse])
        values = np.concatenate([each.values for each in sparse])
        owners = np.arange(shape[1]).repeat([each.support.size for each in sparse])
        rows = [np.bincount(owners, each[support] * values, shape[1]) for each in left]
        return np.array(rows, np.float64).reshape(shape)
    right = [each[0] for each in answers]
    # Copying a few long vectors into one table would take longer than the products.
    if shape[0] * shape[1] <= _REMEMBERED_ANSWERS // 4:
        return np.array([first @ second for first in left for second in right]).reshape(shape)
    return np.asarray(np.array(left) @ np.array(right).T)
