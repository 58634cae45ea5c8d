"""One search or LP solve of HiGHS, in this process or as a child's whole work.

The child runs this file by its path, so the file imports nothing of lagrelax.
"""

import ctypes
import math
import os
import pickle
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any, NamedTuple

import numpy as np

_SET_DEATH_SIGNAL = 1


class Job(NamedTuple):
    model: Sequence[Any]
    """The arguments of ``passModel``."""
    options: Mapping[str, object]
    start: Any
    """A solution of an integer program. For an LP, its values, reduced costs and duals."""
    is_linear: bool = False


class Session:
    """`tell` gets "point" with a vector, "bound" with a number, and "end" with HiGHS' status.

    An LP gives "pivots" in place of bounds, and "duals", which may be a ray, before its end.
    """

    def __init__(self, core: Any, job: Job, tell: Callable[[str, Any], object]) -> None:
        self._core, self._job, self._tell, self._bound = core, job, tell, -math.inf
        self._offered, self._changes = deque[Any](maxlen=1), deque[dict[str, object]]()

    def take(self, message: Any) -> None:
        """A solution, or a dict of options that are to hold from now on."""
        (self._changes if isinstance(message, dict) else self._offered).append(message)

    def work(self, run: Callable[[Any], object], must_end: Callable[[], bool] = bool) -> None:
        """`must_end` is asked whenever HiGHS can be interrupted, and may block to pause it."""
        highs = self._core._Highs()
        for option, value in self._job.options.items():
            highs.setOptionValue(option, value)
        if highs.passModel(*self._job.model).name == "kError":
            self._tell("end", "kModelError")
        elif self._job.is_linear:
            self._pivot(highs, run, must_end)
        else:
            self._search(highs, run, must_end)

    def _pivot(
        self, highs: Any, run: Callable[[Any], object], must_end: Callable[[], bool]
    ) -> None:
        """With a start, HiGHS' crossover finds the first basis."""
        kinds, is_over = self._core.cb.HighsCallbackType, False

        def on_poll(kind: int, message: str, news: Any, reply: Any, data: object) -> None:
            nonlocal is_over
            if int(kind) == int(kinds.kCallbackSimplexInterrupt):
                self._tell("pivots", news.simplex_iteration_count)
            reply.user_interrupt = is_over = must_end()

        highs.setCallback(on_poll, None)
        highs.startCallback(kinds.kCallbackSimplexInterrupt)
        highs.startCallback(kinds.kCallbackIpmInterrupt)
        if self._job.start is not None:
            start = self._core.HighsSolution()
            start.col_value, start.col_dual, start.row_dual = self._job.start
            start.value_valid = start.dual_valid = True
            if highs.crossover(start).name == "kError" or is_over or not highs.getBasis().valid:
                self._tell("end", "kUnknown")
                return
        run(highs)
        if (status := highs.getModelStatus().name) == "kOptimal":
            solution = highs.getSolution()
            self._tell("point", np.array(solution.col_value))
            self._tell("duals", np.array(solution.row_dual))
        elif status == "kInfeasible":
            self._tell("duals", np.array(highs.getDualRay()[2]))
        self._tell("pivots", highs.getInfoValue("simplex_iteration_count")[1])
        self._tell("end", status)

    def _search(
        self, highs: Any, run: Callable[[Any], object], must_end: Callable[[], bool]
    ) -> None:
        kinds = self._core.cb.HighsCallbackType
        if self._job.start is not None:
            solution = self._core.HighsSolution()
            solution.col_value = self._job.start
            highs.setSolution(solution)

        def on_poll(news: Any, reply: Any) -> None:
            self._raise_bound(news.mip_dual_bound)
            reply.user_interrupt = must_end()
            for option, value in self._changes.popleft().items() if self._changes else ():
                highs.setOptionValue(option, value)

        handlers = {
            int(kinds.kCallbackMipInterrupt): on_poll,
            int(kinds.kCallbackMipImprovingSolution): self._on_solution,
            int(kinds.kCallbackMipUserSolution): self._on_request,
        }
        highs.setCallback(lambda kind, _, news, reply, __: handlers[int(kind)](news, reply), None)
        for kind in handlers:
            highs.startCallbackInt(kind)
        run(highs)
        if (status := highs.getModelStatus().name) == "kOptimal":
            self._tell("point", np.array(highs.getSolution().col_value))
        if status in ("kOptimal", "kTimeLimit", "kSolutionLimit", "kInterrupt"):
            self._raise_bound(highs.getInfoValue("mip_dual_bound")[1])
        self._tell("end", status)

    def _raise_bound(self, bound: float) -> None:
        if bound > self._bound:
            self._bound = bound
            self._tell("bound", bound)

    def _on_solution(self, news: Any, reply: Any) -> None:
        self._tell("point", np.array(news.mip_solution))

    def _on_request(self, news: Any, reply: Any) -> None:
        reply.user_has_solution = False
        if self._offered:
            reply.setSolution(self._offered.pop())


def _serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    from highspy import _core

    def tell(kind: str, value: Any) -> None:
        pickle.dump((kind, value), answers)
        answers.flush()

    def take_offers() -> None:
        try:
            while True:
                session.take(pickle.load(requests))
        finally:
            # The input ends when the parent does, however it ends.
            os._exit(1)

    job = Job(*pickle.load(requests))
    session = Session(_core, job._replace(options={**job.options, "threads": 1}), tell)
    threading.Thread(target=take_offers, daemon=True).start()
    session.work(lambda highs: highs.run())


if __name__ == "__main__":
    # A paused child cannot see its input end. Linux then kills it; elsewhere it gets SIGHUP, as
    # the stopped member of an orphaned process group.
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with suppress(AttributeError):
        ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)
    # What a solver prints must not land among the answers.
    private_output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    try:
        _serve(sys.stdin.buffer, private_output)
    finally:
        os._exit(0)
