"""Solutions from the points that the nodes give."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from lagrelax import FloatArray, Point, Run
from lagrelax_plugins.drivers.branch_and_price.nodes import Bounded
from lagrelax_plugins.search.assigning import assigner_of
from lagrelax_plugins.search.submodel import completed

_NEARLY_WHOLE = 0.2
_CLEAR_SWITCH = 0.4
_REMEMBERED = 100_000


class Harvest:
    """Points come in the variables of `origin`, and `translate` makes candidates for `run`."""

    def __init__(
        self, run: Run, origin: Run, translate: Callable[[FloatArray], FloatArray | Point]
    ) -> None:
        self._run, self._origin, self._translate = run, origin, translate
        self._meetings = Counter[bytes]()

    def submit(self, x: FloatArray | None) -> None:
        if x is not None and self._run.submit(self._translate(x)):
            self._run.details["found_by"] = "branch-and-price"

    def take(self, found: Bounded, expand: Callable[[FloatArray], FloatArray]) -> None:
        if found.x is None:
            return
        problem, x = self._origin.problem, expand(found.x)
        if not found.copies and self._origin is self._run:
            self._assign(x, found.multipliers)
        if _distance(x[problem.integer]) < _NEARLY_WHOLE:
            self.submit(x)
            is_mixed = problem.is_explicit and not problem.integer.all()
            if is_mixed and self._meet(np.rint(x[problem.integer]) + 0.0) == 1:
                self.submit(completed(self._origin, x))
        elif found.feasible is not None:
            self.submit(expand(found.feasible))

    def _assign(self, x: FloatArray, multipliers: FloatArray) -> None:
        """A set of switches that the tree keeps coming back to is tried again, ever more rarely."""
        assigner = assigner_of(self._run)
        if (
            assigner is None
            or _distance(np.append(x, 1.0)[assigner.tables.switches]) > _CLEAR_SWITCH
        ):
            return
        met = self._meet(is_open := assigner.open_in(x))
        if met & (met - 1) == 0:
            assigned = assigner.attempt(is_open, multipliers, assigner.appeal_of(x), promise=3)
            self.submit(assigner.vector(assigned))

    def _meet(self, values: np.ndarray) -> int:
        if len(self._meetings) > _REMEMBERED:
            self._meetings.clear()
        key = hash(values.tobytes()).to_bytes(8, signed=True)
        self._meetings[key] += 1
        return self._meetings[key]


def _distance(x: FloatArray) -> float:
    return float(np.abs(x - np.rint(x)).max(initial=0.0))
