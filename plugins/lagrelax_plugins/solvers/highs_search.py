"""HiGHS' search on an integer program. It can be paused, so that it takes turns."""

import math
import weakref
from collections.abc import Callable

import numpy as np

from lagrelax import FloatArray, Problem
from lagrelax_plugins.solvers.equilibration import (
    WIDEST_RANGE,
    Scales,
    natural_scales,
    widest_range,
)
from lagrelax_plugins.solvers.far_limits import without_far_limits
from lagrelax_plugins.solvers.highs import ENDINGS, SILENT, Ending, model_arguments
from lagrelax_plugins.solvers.highs_session import Job
from lagrelax_plugins.solvers.highs_workers import worker_for
from lagrelax_plugins.solvers.objective import Objective
from lagrelax_plugins.solvers.program import spelled_out

# In the solver's units. A bound or a side beyond this voids its proof.
_FARTHEST = 1e13
# In units between these, the solver's absolute tolerances are neither too coarse nor too fine.
_PLAIN_UNITS = 2.0**-10, 2.0**20
# A child takes about 0.15 s to start. A short search with fewer entries pauses soon enough.
_ENTRIES_FOR_CHILD = 30_000


class HighsSearch:
    """Minimises a problem without blocks, for points below the `cutoff`.

    :param seconds: Of the clock, pauses included.
    :param entries_for_child: From this size on it runs in a process, and else in a thread.
    :param as_given: Leave a model of ordinary sizes unscaled. The search then takes the very
        path that HiGHS would take alone.
    """

    def __init__(
        self,
        problem: Problem,
        seconds: float,
        *,
        start: FloatArray | None = None,
        cutoff: float = math.inf,
        entries_for_child: int = _ENTRIES_FOR_CHILD,
        as_given: bool = False,
        **options: object,
    ) -> None:
        bounds, sides = (problem.lower, problem.upper), (problem.row_lower, problem.row_upper)
        scales = natural_scales(problem.matrix, problem.costs, bounds, sides, problem.integer)
        spread = widest_range(
            scales.applied_to(problem.matrix), np.maximum(-bounds[0], bounds[1]) / scales.columns
        )
        units = np.append(1 / scales.rows, scales.columns)
        if as_given and ((units >= _PLAIN_UNITS[0]) & (units <= _PLAIN_UNITS[1])).all():
            scales = Scales(np.ones(scales.rows.size), np.ones(scales.columns.size))
        self._units, self._cutoff, self._constant = scales.columns, cutoff, problem.constant
        matrix = scales.applied_to(problem.matrix)
        bounds = bounds[0] / self._units, bounds[1] / self._units
        sides = sides[0] * scales.rows, sides[1] * scales.rows
        self._objective = objective = Objective(
            problem.costs * self._units, *bounds, may_stay=as_given
        )
        near = without_far_limits(matrix, bounds, sides, problem.integer)
        bounds, sides = near or (bounds, sides)
        limits = np.abs(np.concatenate([*bounds, *sides]))
        self.is_believed = (
            near is not None
            and spread <= WIDEST_RANGE
            and limits.max(where=limits < np.inf, initial=0.0) < _FARTHEST
            and bool(problem.integer.any())
        )
        settings = SILENT | {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "time_limit": float(seconds)}
        if start is None and cutoff < math.inf:
            settings["objective_bound"] = objective.cutoff(cutoff - problem.constant)
        model = model_arguments(
            spelled_out(matrix), objective.costs, bounds, sides, problem.integer
        )
        job = Job(model, settings | options, None if start is None else start / self._units)
        self._worker = worker_for(job, in_child=matrix.rows.size >= entries_for_child)
        if not problem.costs.size:
            self._worker.take("end", "kModelEmpty")
        self.close = weakref.finalize(self, self._worker.close)

    @property
    def ending(self) -> Ending | None:
        """None while it can go on."""
        status = self._worker.status
        return None if status is None else ENDINGS.get(status, "failed")

    @property
    def bound(self) -> float:
        """It holds within the solver's tolerances, and only up to the cutoff."""
        ending, scaled = self.ending, self._worker.bound
        if not self.is_believed or ending in ("failed", "unbounded"):
            return -math.inf
        if ending == "infeasible":
            return self._cutoff
        if not abs(scaled) < 1e19:
            return -math.inf
        return min(self._objective.bound(scaled) + self._constant, self._cutoff)

    def offer(self, x: FloatArray) -> None:
        self._worker.send(x / self._units)

    def change(self, **options: object) -> None:
        """Only for options that steer the search, and that HiGHS reads anew as it goes."""
        self._worker.send(options)

    def resume(self) -> None:
        """Let it work beside the caller."""
        self._worker.resume()

    def pause(self) -> None:
        self._worker.pause()

    def advance(self, seconds: float, stopped: Callable[[], bool]) -> None:
        """Work for about this long, and then pause."""
        self._worker.advance(seconds, stopped)

    def wait(self, seconds: float) -> None:
        """While it works beside the caller: for this long, or until it has ended."""
        self._worker.is_resting.wait(seconds)

    def solutions(self) -> list[FloatArray]:
        """Those since the last call, best first."""
        found = self._worker.found
        return [found.popleft() * self._units for _ in range(len(found))][::-1]
