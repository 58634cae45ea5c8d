"""A relaxation that is solved through other problems, such as its dual."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping

from lagrelax.problem.problem import Problem
from lagrelax.result.result import Result


class Reformulation(ABC):
    """Runs the method on problems of its own, and answers in the terms of the user's problem.

    A result's figures come from `bound` and `measure` alone, in `solve` as in `check`.
    """

    @abstractmethod
    def solve(
        self, run: Callable[[Problem, float], Result], gap: float
    ) -> Iterator[tuple[Mapping[str, float], Mapping[str, float]]]:
        """Yield the best multipliers and the best point, by name, at least once.

        ``run(problem, tolerance)`` applies the user's method, within the limits that are left.
        Yield after each call. The caller stops asking once it is within `gap` or at a limit.
        """

    @abstractmethod
    def bound(self, multipliers: Mapping[str, float]) -> float:
        """What these multipliers prove. Raise `InputError` for a bad name or value."""

    @abstractmethod
    def measure(self, x: Mapping[str, float]) -> tuple[float, float]:
        """A point's objective and largest violation. Raise `InputError` for a bad name or value."""
