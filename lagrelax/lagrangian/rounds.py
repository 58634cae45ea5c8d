"""Calls the oracles of all blocks: one after another, on threads, or on a cluster."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from lagrelax.errors import Abandoned
from lagrelax.lagrangian.subproblem import Request, Solution, Subproblem
from lagrelax.support.arrays import FloatArray

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

POLL_SECONDS = 0.02
# How long a round may go on after the run has had to stop.
GRACE_SECONDS = 0.15
_SHARE_OF_ROUND = 0.7


class Round(NamedTuple):
    multipliers: FloatArray
    cost_weight: float
    requests: dict[int, Request]
    """By the position of their blocks."""
    must_give_up: Callable[[], bool]


class Remote(Protocol):
    def solve(self, round: Round) -> dict[int, Solution]: ...
    def hosts(self, crew: "Crew") -> Any: ...


def _go_on() -> None:
    pass


class Crew:
    """The threads of a run, and whether a Ctrl-C may break into what it is doing."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self.pool: ThreadPoolExecutor | None = None
        if threads > 1:
            from concurrent import futures

            self.pool = futures.ThreadPoolExecutor(threads, "lagrelax block")
        self.in_oracle = False
        self.signalled = False
        self.pause: Callable[[], None] = _go_on
        """Lets other searches have their turns, between two calls of a general solver."""
        self.longest_call = math.inf
        """In seconds, for a call of an oracle that was built from a block's rows."""

    def is_signalled(self) -> bool:
        return self.signalled

    def close(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(wait=False, cancel_futures=True)


class Caller:
    """Identical blocks that get the same request are solved once. Answers come in block order."""

    def __init__(self, subproblems: Sequence[Subproblem]) -> None:
        self._subproblems = subproblems
        self._twins = {each.twin for each in subproblems} - {None}
        self.crew = Crew()
        self.remote: Remote | None = None
        self.calls, self.seconds = 0, 0.0

    def solve(
        self,
        multipliers: FloatArray,
        cost_weight: float,
        requests: Sequence[Request],
        stopped: Callable[[], bool],
    ) -> list[Solution]:
        return self.solve_some(multipliers, cost_weight, dict(enumerate(requests)), stopped)

    def solve_some(
        self,
        multipliers: FloatArray,
        cost_weight: float,
        requests: dict[int, Request],
        stopped: Callable[[], bool],
    ) -> list[Solution]:
        leaders = list(requests)
        if self._twins:
            first: dict[object, int] = {}
            leaders = [first.setdefault(self._key(at, requests[at]), at) for at in leaders]
        distinct = {at: requests[at] for at in leaders}
        self.calls += len(distinct)
        round = Round(multipliers, cost_weight, distinct, _Patience(stopped))
        solutions = {} if self.remote is None else self.remote.solve(round)
        for at, solution in solutions.items():
            self._subproblems[at].adopt(distinct[at], solution)
        rest = {at: request for at, request in distinct.items() if at not in solutions}
        if self.crew.pool is not None and len(rest) > 1:
            solutions |= self._on_threads(self.crew.pool, round._replace(requests=rest))
        else:
            solutions |= in_turn(self._subproblems, round._replace(requests=rest), self.crew)
        self.seconds += sum(each.seconds for each in solutions.values())
        return [solutions[leader] for leader in leaders]

    def _on_threads(self, pool: "ThreadPoolExecutor", round: Round) -> dict[int, Solution]:
        from concurrent.futures import wait

        is_over = threading.Event()
        futures = {}
        for at, request in round.requests.items():
            subproblem, limit = self._subproblems[at], request.time_limit
            if subproblem.block.oracle is None:
                limit = min(limit, self.crew.longest_call)
            own = request._replace(abandoned=is_over.is_set, time_limit=limit)
            futures[at] = pool.submit(subproblem.solve, own)
        try:
            while wait(futures.values(), POLL_SECONDS).not_done:
                if round.must_give_up():
                    raise Abandoned
        finally:
            is_over.set()
            for future in futures.values():
                future.cancel()
        return {at: future.result() for at, future in futures.items()}

    def _key(self, position: int, request: Request) -> object:
        twin = self._subproblems[position].twin
        if twin is None and position not in self._twins:
            return position
        arrays = request.prices, *(request.bounds or ())
        return position if twin is None else twin, *(array.tobytes() for array in arrays)


def in_turn(
    subproblems: Sequence[Subproblem] | Mapping[int, Subproblem], round: Round, crew: Crew
) -> dict[int, Solution]:
    solutions: dict[int, Solution] = {}
    began = time.perf_counter()
    timed = [at for at in round.requests if subproblems[at].uses_tolerances]
    for at, request in round.requests.items():
        is_general = subproblems[at].block.oracle is None
        if is_general and subproblems[at].uses_tolerances:
            crew.pause()
        if (spent := time.perf_counter() - began) > POLL_SECONDS:
            if round.must_give_up():
                raise Abandoned
            if subproblems[at].accepts("time_limit") or spent > request.time_limit:
                request = request._replace(time_limit=max(0.0, request.time_limit - spent))
        if timed and at != timed[-1] and subproblems[at].uses_tolerances:
            # A solver has a bound when it stops early, but the other blocks need one too.
            request = request._replace(time_limit=_SHARE_OF_ROUND * request.time_limit)
        if is_general and request.time_limit > crew.longest_call:
            request = request._replace(time_limit=crew.longest_call)
        if subproblems[at].accepts("abandoned"):
            # It stops by itself, and may still have a bound to give.
            request = request._replace(abandoned=crew.is_signalled)
        else:
            crew.in_oracle = True
        try:
            solutions[at] = subproblems[at].solve(request)
        finally:
            crew.in_oracle = False
    return solutions


class _Patience:
    def __init__(self, stopped: Callable[[], bool]) -> None:
        self._stopped = stopped
        self._ends: float | None = None

    def __call__(self) -> bool:
        if self._ends is None and self._stopped():
            self._ends = time.perf_counter() + GRACE_SECONDS
        return self._ends is not None and time.perf_counter() > self._ends
