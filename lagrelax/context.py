"""What a run shares with the runs inside it."""

import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from lagrelax.assembly import assemble
from lagrelax.blas import single_threaded_blas
from lagrelax.calling import Crew
from lagrelax.components import Heuristic
from lagrelax.errors import Abandoned
from lagrelax.lagrangian import Lagrangian
from lagrelax.monitor import Monitor
from lagrelax.options import OptionValues
from lagrelax.problem import OracleChoice, Problem
from lagrelax.registry import Registry, those_that


class Context:
    def __init__(
        self,
        registry: Registry,
        options: OptionValues,
        threads: int,
        heuristics: Sequence[Heuristic],
        monitor: Monitor,
    ) -> None:
        self._started = time.perf_counter()
        self.registry, self.options, self.monitor = registry, options, monitor
        self._threads, self._crew = threads, Crew(threads)
        self._given_heuristics = heuristics
        self._signalled = False

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def interrupted(self) -> bool:
        return self._signalled or self.monitor.asked_to_stop

    def heuristics(self, problem: Problem) -> list[Heuristic]:
        choices = [*self._given_heuristics, *self.registry.classes(Heuristic)]
        created: list[Heuristic] = [
            self.registry.create(Heuristic, each, self.options) for each in choices
        ]
        fitting = those_that(created, lambda each: each.fits(problem))
        return sorted(fitting, key=lambda each: -each.priority)

    def lagrangian(self, problem: Problem, oracle: OracleChoice = None) -> Lagrangian:
        pricer = self.registry.pricer(problem.matrix, self._threads)
        lagrangian = assemble(problem, self.registry, self.options, oracle, pricer)
        lagrangian.caller.crew = self._crew
        return lagrangian

    @contextmanager
    def running(self) -> Iterator[None]:
        """The first Ctrl-C asks the run to stop; a second one raises as usual."""
        usual = signal.default_int_handler
        in_main_thread = threading.current_thread() is threading.main_thread()
        catches = in_main_thread and signal.getsignal(signal.SIGINT) is usual
        if catches:
            signal.signal(signal.SIGINT, self._on_interrupt)
        try:
            with single_threaded_blas():
                yield
        finally:
            self._crew.close()
            if catches:
                signal.signal(signal.SIGINT, usual)

    def _on_interrupt(self, *_: object) -> None:
        self._signalled = True
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # An oracle may take any time, and breaking into it leaves the run as it was.
        if self._crew.in_oracle:
            raise Abandoned
