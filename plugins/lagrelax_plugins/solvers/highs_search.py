"""HiGHS' search on an integer program, in a thread that can be paused, so that it takes turns."""

import math
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from lagrelax import FloatArray, Problem
from lagrelax_plugins.solvers.equilibration import WIDEST_RANGE, natural_scales, widest_range
from lagrelax_plugins.solvers.far_limits import without_far_limits
from lagrelax_plugins.solvers.highs import Ending, new_highs, run_highs
from lagrelax_plugins.solvers.loading import load
from lagrelax_plugins.solvers.objective import Objective

_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.1
# In the solver's units. A bound or a side beyond this voids its proof.
_FARTHEST = 1e13


class _Shared:
    """All that the solver's thread sees, so that a search that is dropped can end that thread."""

    def __init__(self) -> None:
        self.may_run, self.is_waiting = threading.Event(), threading.Event()
        self.pause_at, self.bound, self.is_cancelled = 0.0, -math.inf, False
        self.found, self.offered = deque[FloatArray](), deque[FloatArray](maxlen=1)
        self.ending: Ending | None = None

    def cancel(self) -> None:
        self.is_cancelled = True
        self.may_run.set()

    def work(self, highs: Any) -> None:
        kinds = load("highspy._core").cb.HighsCallbackType
        handlers = {
            int(kinds.kCallbackMipInterrupt): self._on_poll,
            int(kinds.kCallbackMipImprovingSolution): self._on_solution,
            int(kinds.kCallbackMipUserSolution): self._on_request,
        }
        highs.setCallback(lambda kind, _, news, reply, __: handlers[int(kind)](news, reply), None)
        for kind in handlers:
            highs.startCallbackInt(kind)
        ending: Ending = "failed"
        try:
            ending = run_highs(highs)
            if ending in ("optimal", "limit"):
                self.bound = max(self.bound, highs.getInfoValue("mip_dual_bound")[1])
            if ending == "optimal":
                self.found.append(np.array(highs.getSolution().col_value))
        finally:
            self.ending = ending
            self.is_waiting.set()

    def _on_poll(self, news: Any, reply: Any) -> None:
        self.bound = max(self.bound, news.mip_dual_bound)
        if time.monotonic() > self.pause_at and not self.is_cancelled:
            self.may_run.clear()
            self.is_waiting.set()
            while not (self.may_run.wait(10 * _POLL_SECONDS) or self.is_cancelled):
                self.is_cancelled |= not threading.main_thread().is_alive()
        reply.user_interrupt = self.is_cancelled or not threading.main_thread().is_alive()

    def _on_solution(self, news: Any, reply: Any) -> None:
        self.found.append(np.array(news.mip_solution))

    def _on_request(self, news: Any, reply: Any) -> None:
        reply.user_has_solution = False
        if self.offered:
            reply.setSolution(self.offered.pop())


class HighsSearch:
    """Minimises a problem without blocks, for points below the `cutoff`.

    :param seconds: Of the clock, pauses included.
    """

    def __init__(
        self,
        problem: Problem,
        seconds: float,
        *,
        start: FloatArray | None = None,
        cutoff: float = math.inf,
        **options: object,
    ) -> None:
        bounds, sides = (problem.lower, problem.upper), (problem.row_lower, problem.row_upper)
        scales = natural_scales(problem.matrix, problem.costs, bounds, sides, problem.integer)
        self._units, self._cutoff, self._constant = scales.columns, cutoff, problem.constant
        matrix = scales.applied_to(problem.matrix)
        bounds = bounds[0] / self._units, bounds[1] / self._units
        sides = sides[0] * scales.rows, sides[1] * scales.rows
        self._objective = objective = Objective(problem.costs * self._units, *bounds)
        near = without_far_limits(matrix, bounds, sides, problem.integer)
        bounds, sides = near or (bounds, sides)
        limits = np.abs(np.concatenate([*bounds, *sides]))
        self.is_believed = (
            near is not None
            and widest_range(matrix, np.maximum(-bounds[0], bounds[1])) <= WIDEST_RANGE
            and limits.max(where=limits < np.inf, initial=0.0) < _FARTHEST
            and bool(problem.integer.any())
        )
        self._shared = shared = _Shared()
        self._thread: threading.Thread | None = None
        weakref.finalize(self, shared.cancel)
        highs = new_highs(matrix, objective.costs, bounds, sides, problem.integer)
        if highs is None or not problem.costs.size:
            shared.ending = "failed"
            return
        settings = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "time_limit": float(seconds)}
        if start is not None:
            solution = load("highspy._core").HighsSolution()
            solution.col_value = start / self._units
            highs.setSolution(solution)
        elif cutoff < math.inf:
            settings["objective_bound"] = objective.cutoff(cutoff - problem.constant)
        for option, value in (settings | options).items():
            highs.setOptionValue(option, value)
        self._thread = threading.Thread(target=shared.work, args=[highs], name="lagrelax solver")

    @property
    def ending(self) -> Ending | None:
        """None while it can go on."""
        return self._shared.ending

    @property
    def bound(self) -> float:
        """It holds within the solver's tolerances, and only up to the cutoff."""
        shared = self._shared
        if not self.is_believed or shared.ending in ("failed", "unbounded"):
            return -math.inf
        if shared.ending == "infeasible":
            return self._cutoff
        if not abs(shared.bound) < 1e19:
            return -math.inf
        return min(self._objective.bound(shared.bound) + self._constant, self._cutoff)

    def offer(self, x: FloatArray) -> None:
        self._shared.offered.append(x / self._units)

    def resume(self, seconds: float = math.inf) -> None:
        """Let it work beside the caller, until its first chance to pause after this time."""
        shared = self._shared
        if self._thread is None or shared.ending is not None:
            return
        shared.pause_at = time.monotonic() + seconds
        shared.is_waiting.clear()
        shared.may_run.set()
        if self._thread.ident is None:
            self._thread.start()

    def advance(self, seconds: float, stopped: Callable[[], bool]) -> None:
        """Work for about this long, or until there is a solution to pass on."""
        shared = self._shared
        self.resume(seconds)
        while shared.ending is None and not shared.is_waiting.wait(_POLL_SECONDS):
            if stopped() or shared.found:
                return

    @property
    def is_working(self) -> bool:
        return self._shared.ending is None and not self._shared.is_waiting.is_set()

    def solutions(self) -> list[FloatArray]:
        """Those since the last call, best first."""
        found = self._shared.found
        return [found.pop() * self._units for _ in range(len(found))]

    def close(self) -> None:
        self._shared.cancel()
        if self._thread is not None and self._thread.ident is not None:
            self._thread.join(_GRACE_SECONDS)
