"""What a run shares with the runs inside it."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from signal import Signals
from typing import Any, NamedTuple

from lagrelax.components.kinds import Heuristic, Pricer
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import Registry, those_that
from lagrelax.errors import Abandoned
from lagrelax.lagrangian.assembly import assemble
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.rounds import Crew
from lagrelax.problem.linking import with_copies
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.names import Names
from lagrelax.problem.problem import OracleChoice, Problem
from lagrelax.run.branching import Branching
from lagrelax.run.monitor import Monitor
from lagrelax.run.turns import Turns
from lagrelax.support.blas import single_threaded_blas
from lagrelax.support.signals import catching_signals

# Of the time that is left, oracles that are slow to build may take this share.
_SHARE_FOR_ORACLES = 0.5


class Whole(NamedTuple):
    """What a run knows of a model that came whole."""

    unsplit: Problem | None = None
    """As a minimisation, if it was split."""
    heuristics: frozenset[type] = frozenset()
    """Those that are written for it, if that split came from detection."""
    other_splits: Iterator[tuple[Problem, str]] = iter(())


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
        self.given_heuristics = heuristics
        self.signal: Signals | None = None
        self.deadline = math.inf
        self.turns = Turns(self._crew)
        self.whole, self.branching = Whole(), Branching()
        self.kept: dict[object, Any] = {}
        self.handed_down: Mapping[object, Any] = {}
        self.name_of: Callable[[object], str] | None = None
        self.shown: Names | None = None
        """The variables that results show, if helpers follow them."""

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def interrupted(self) -> bool:
        return self.signal is not None or self.monitor.asked_to_stop

    @property
    def signal_details(self) -> dict[str, Any]:
        """So that a program can tell a request to end from a callback's stop."""
        return {"signal": self.signal.name} if self.signal else {}

    def heuristics(self, problem: Problem) -> list[Heuristic]:
        """One that is written for the model as it was given sees no other."""
        fitting, unsplit = self._fitting(problem), self.whole.unsplit
        if not (problem.blocks or problem is unsplit):
            return fitting
        written = self.whole.heuristics
        return [each for each in fitting if (type(each) in written) == (problem is unsplit)]

    def specials_among(self, heuristics: Sequence[Heuristic]) -> frozenset[type]:
        """Those that the user gave, and those that are made for what they fit."""
        given = {each if isinstance(each, type) else type(each) for each in self.given_heuristics}
        return frozenset(type(e) for e in heuristics if e.priority > 0 or type(e) in given)

    def _fitting(self, problem: Problem) -> list[Heuristic]:
        choices = [*self.given_heuristics, *self.registry.classes(Heuristic)]
        created: list[Heuristic] = [
            self.registry.create(Heuristic, each, self.options) for each in choices
        ]
        fitting = those_that(created, lambda each: each.fits(problem))
        return sorted(fitting, key=lambda each: -each.priority)

    def pricer(self, matrix: Matrix) -> Pricer | None:
        return self.registry.pricer(matrix, self._threads)

    def lagrangian(
        self, problem: Problem, oracle: OracleChoice = None, watch: Callable[[], object] = bool
    ) -> Lagrangian:
        problem = with_copies(problem)
        pricer = self.pricer(problem.matrix)
        ends = self.elapsed + _SHARE_FOR_ORACLES * (self.deadline - self.elapsed)
        lagrangian = assemble(
            *(problem, self.registry, self.options, oracle, pricer),
            watch=watch,
            is_hurried=lambda: self.interrupted or self.elapsed > ends,
        )
        lagrangian.caller.crew = self._crew
        return lagrangian

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            with catching_signals(self._on_signal), single_threaded_blas():
                yield
        finally:
            self._crew.close()

    def _on_signal(self, signal: Signals) -> None:
        self.signal, self._crew.signalled = self.signal or signal, True
        # An oracle may take any time, and breaking into it leaves the run as it was.
        if self._crew.in_oracle:
            raise Abandoned
