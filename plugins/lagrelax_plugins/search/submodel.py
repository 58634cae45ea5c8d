"""What is left of a whole model once most of its integer variables are fixed."""

import math
import time
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from lagrelax import Block, FloatArray, Matrix, Problem, Run
from lagrelax_plugins.oracles.shapes.system import System
from lagrelax_plugins.oracles.small_tree import SmallTree
from lagrelax_plugins.search.fixing import Bounds, whole_of, whole_system
from lagrelax_plugins.solvers.equilibration import Scales, centring, power_of_two
from lagrelax_plugins.solvers.highs import KeptProgram
from lagrelax_plugins.solvers.highs_search import HighsSearch
from lagrelax_plugins.solvers.linear import typical

# Up to here the kernel's search is quicker than the library's start.
_MOST_KERNEL_ROWS = 2000
_WORK_PER_SECOND = 3e8
_TURN_SECONDS = 0.05
_LP_SECONDS, _LP_SHARE = 0.5, 0.25
# For a small MIP that is to give solutions, and no proof.
QUICK_SEARCH: dict[str, Any] = {
    "mip_rel_gap": 1e-4,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


class Submodel:
    """`units` are the scales of the system's variables."""

    def __init__(self, system: System, costs: FloatArray, units: FloatArray) -> None:
        lower, upper = system.lower, system.upper
        self._free = free = np.flatnonzero(system.lengths)
        favoured = np.where(costs < 0, upper, lower)
        self._rest = np.where(np.isfinite(favoured), favoured, np.clip(0.0, lower, upper))
        self._rest[free] = 0.0
        self._constant, self._units = float(costs @ self._rest), power_of_two(units[free])
        self._costs, self._integer = costs[free], system.integer[free]
        self._bounds, self._sides = (lower[free], upper[free]), (system.row_lower, system.row_upper)
        starts = np.concatenate([[0], np.cumsum(system.lengths[free])])
        self._matrix = Matrix(system.height, starts, system.rows, system.values)
        self.height = system.height
        self.is_small = system.height <= _MOST_KERNEL_ROWS
        self.is_finished = not free.size

    @classmethod
    def of(
        cls, system: System, costs: FloatArray, units: FloatArray, bounds: Bounds
    ) -> "Submodel | None":
        """None if the rows plainly cannot hold."""
        simplified = system._replace(lower=bounds[0], upper=bounds[1]).simplified()
        return simplified and cls(simplified, costs, units)

    def search(
        self, run: Run, cutoff: float, seconds: float, start: FloatArray | None = None
    ) -> Generator[FloatArray | None, None, None]:
        """Yields points that cost less than `cutoff`, for about this long, or None after a turn."""
        cutoff -= self._constant
        if not self._free.size:
            yield self._rest if cutoff > 0 else None
        elif self.is_small:
            yield self._in_kernel(cutoff, seconds)
        elif not self._integer.any():
            yield self._linear(run, cutoff, seconds)
        else:
            yield from self._in_library(run, cutoff, seconds, start)

    def _in_kernel(self, cutoff: float, seconds: float) -> FloatArray | None:
        lower, upper = self._sides
        rows = Block(range(self._free.size), matrix=self._matrix, row_lower=lower, row_upper=upper)
        tree = SmallTree(rows, self._integer, self._costs, self._bounds, units=self._units)
        work = _WORK_PER_SECOND * seconds
        found = tree.search(self._costs, *self._bounds, 0.0, work=work, cutoff=cutoff)
        self.is_finished = found.is_finished
        return self._expand(found.points[0]) if found.points else None

    def _linear(self, run: Run, cutoff: float, seconds: float) -> FloatArray | None:
        matrix, units = self._matrix, self._units
        sizes = np.abs(matrix.entry_values()) * np.repeat(units, matrix.lengths)
        scales = Scales(centring(matrix.rows, sizes, np.ones(matrix.shape[0])), units)
        unit = typical(self._costs * units)
        program = KeptProgram(matrix, self._costs, self._bounds, self._sides, scales, unit)
        # It cannot pause, but a first solution is worth a long turn.
        share = _LP_SHARE if run.incumbent is None else _LP_SHARE**2
        seconds = min(max(seconds, share * run.time_left), run.time_left)
        ending = program.solve(seconds, run.stopped, presolve=True)
        self.is_finished = ending != "limit"
        answer = program.answer() if ending == "optimal" else None
        return self._expand(answer.x) if answer and self._costs @ answer.x < cutoff else None

    def _in_library(
        self, run: Run, cutoff: float, seconds: float, start: FloatArray | None
    ) -> Generator[FloatArray | None, None, None]:
        lower, upper = self._bounds
        problem = Problem(
            self._costs, self._matrix, *self._sides, lower=lower, upper=upper, integer=self._integer
        )
        begin = None if start is None else start[self._free]
        search = HighsSearch(problem, run.time_left, start=begin, cutoff=cutoff, **QUICK_SEARCH)
        with closing(search):
            for x in turns_of(run, search, seconds):
                yield None if x is None or self._costs @ x >= cutoff else self._expand(x)
        self.is_finished = search.ending in ("optimal", "infeasible")

    def _expand(self, x: FloatArray) -> FloatArray:
        whole = self._rest.copy()
        whole[self._free] = np.where(self._integer, np.rint(x), x).clip(*self._bounds)
        return whole


def turns_of(
    run: Run, search: HighsSearch, seconds: float
) -> Generator[FloatArray | None, None, None]:
    """Its best new solution, or None, after each turn, until it has worked for `seconds`."""
    while search.ending is None and seconds > 0 and not run.stopped():
        began = time.monotonic()
        search.advance(_TURN_SECONDS, run.stopped)
        seconds -= time.monotonic() - began
        yield next(iter(search.solutions()), None)


def completed(run: Run, x: FloatArray) -> FloatArray | None:
    """The best point with these values of the integer variables, if it beats the incumbent."""
    whole = whole_of(run)
    fixed = np.clip(np.rint(x), whole.lower, whole.upper)
    if whole.integer.all():
        return fixed
    bounds = (
        np.where(whole.integer, fixed, whole.lower),
        np.where(whole.integer, fixed, whole.upper),
    )
    rest = Submodel.of(whole_system(run), whole.costs, run.problem.units.variables, bounds)
    cutoff = run.cutoff - whole.constant if run.incumbent else math.inf
    return None if rest is None else next(rest.search(run, cutoff, _LP_SECONDS))
