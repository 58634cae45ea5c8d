"""What is left of a whole model once most of its integer variables are fixed."""

import math
import time
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from lagrelax import Block, FloatArray, Run
from lagrelax_plugins.oracles.shapes.system import System
from lagrelax_plugins.oracles.small_tree import SmallTree
from lagrelax_plugins.search.fixing import whole_of, whole_system
from lagrelax_plugins.search.reduction import Reduction
from lagrelax_plugins.solvers.equilibration import Scales, centring, power_of_two
from lagrelax_plugins.solvers.highs import KeptProgram
from lagrelax_plugins.solvers.highs_search import HighsSearch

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
    """`units` are the scales of the variables before the reduction."""

    def __init__(self, reduction: Reduction, units: FloatArray) -> None:
        self._reduction = reduction
        self._problem = reduction.problem
        self._units = power_of_two(units[reduction.kept])
        self.height = reduction.rows.size
        self.is_small, self.is_finished = self.height <= _MOST_KERNEL_ROWS, not reduction.kept.size

    @classmethod
    def of(
        cls,
        system: System,
        costs: FloatArray,
        units: FloatArray,
        bounds: tuple[FloatArray, FloatArray],
    ) -> "Submodel | None":
        """None if the rows plainly cannot hold."""
        simplified = system._replace(lower=bounds[0], upper=bounds[1]).simplified()
        return simplified and cls(Reduction.of_system(simplified, costs), units)

    def search(
        self, run: Run, cutoff: float, seconds: float, start: FloatArray | None = None
    ) -> Generator[FloatArray | None, None, None]:
        """Yields points that cost less than `cutoff`, for about this long, or None after a turn."""
        problem, kept = self._problem, self._reduction.kept
        if not kept.size:
            yield self._better(np.zeros(0), cutoff)
        elif self.is_small:
            yield self._better(self._in_kernel(cutoff - problem.constant, seconds), math.inf)
        elif not problem.integer.any():
            yield self._better(self._linear(run, seconds), cutoff)
        else:
            begin = None if start is None else start[kept]
            with closing(
                HighsSearch(problem, run.time_left, start=begin, cutoff=cutoff, **QUICK_SEARCH)
            ) as search:
                yield from (self._better(x, cutoff) for x in turns_of(run, search, seconds))
            self.is_finished = search.ending in ("optimal", "infeasible")

    def _in_kernel(self, cutoff: float, seconds: float) -> FloatArray | None:
        problem, bounds = self._problem, (self._problem.lower, self._problem.upper)
        rows = Block(
            problem.box_variables,
            matrix=problem.matrix,
            row_lower=problem.row_lower,
            row_upper=problem.row_upper,
        )
        tree = SmallTree(rows, problem.integer, problem.costs, bounds, units=self._units)
        found = tree.search(
            problem.costs, *bounds, 0.0, work=_WORK_PER_SECOND * seconds, cutoff=cutoff
        )
        self.is_finished = found.is_finished
        return next(iter(found.points), None)

    def _linear(self, run: Run, seconds: float) -> FloatArray | None:
        matrix, units = self._problem.matrix, self._units
        sizes = np.abs(matrix.entry_values()) * np.repeat(units, matrix.lengths)
        program = KeptProgram.of(
            self._problem, Scales(centring(matrix.rows, sizes, np.ones(matrix.shape[0])), units)
        )
        # It cannot pause, but a first solution is worth a long turn.
        share = _LP_SHARE if run.incumbent is None else _LP_SHARE**2
        ending = program.solve(
            min(max(seconds, share * run.time_left), run.time_left), run.stopped, presolve=True
        )
        self.is_finished = ending != "limit"
        return answer.x if ending == "optimal" and (answer := program.answer()) else None

    def _better(self, x: FloatArray | None, cutoff: float) -> FloatArray | None:
        problem = self._problem
        if x is None or problem.costs @ x + problem.constant >= cutoff:
            return None
        return self._reduction.expand(
            np.where(problem.integer, np.rint(x), x).clip(problem.lower, problem.upper)
        )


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
