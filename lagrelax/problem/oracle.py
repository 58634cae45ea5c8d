"""What an oracle receives and what it may return."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from lagrelax.support.arrays import FloatArray

Oracle: TypeAlias = Callable[..., Any]
"""A function from a block's reduced costs to a minimiser, or to an `Answer`.

Naming the parameters ``lower`` and ``upper``, ``budget`` or ``time_limit`` declares an ability.
"""


@dataclass(frozen=True, eq=False)
class Column:
    """A point of an implicit block, given by its cost and its activity in the relaxed rows.

    `activity` has an entry for each of `rows`, or for every row when `rows` is None. A `payload`
    that maps names to values is reported as variables; any other is one variable, named by `str`.
    """

    cost: float
    activity: ArrayLike
    rows: ArrayLike | None = None
    payload: Any = None


@dataclass(frozen=True, eq=False)
class Answer:
    """One or more points of a block, with a proven bound where none may be a minimiser.

    :param bound: No point of the block has a better value. None says that one of `points` is a
        minimiser. ``inf`` with no points says that the block is empty, ``-inf`` that no bound
        was proved.
    :param unbounded: With a bound of ``-inf``, the position in the block of a variable that
        can improve the value without end.
    :param uses_tolerances: Whether this answer holds only within a solver's tolerances.
    """

    points: Sequence[ArrayLike | Column]
    bound: float | None = None
    unbounded: int | None = None
    uses_tolerances: bool = False


@dataclass(frozen=True, eq=False)
class Budget:
    """The extra constraint ``costs · x ≤ limit``. An implicit block gets empty `costs`."""

    costs: FloatArray
    limit: float
