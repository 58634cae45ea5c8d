"""The searches of a scenario program, as they take their seats in a schedule."""

import math
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lagrelax import FloatArray, Run
from lagrelax_plugins.master.columns import WHOLE
from lagrelax_plugins.scenarios.by_copies import ByCopies
from lagrelax_plugins.scenarios.by_planes import ByPlanes
from lagrelax_plugins.scenarios.candidates import Candidates
from lagrelax_plugins.scenarios.descent import Descent
from lagrelax_plugins.scenarios.first_stage import FirstStage
from lagrelax_plugins.scenarios.recourse import RecoursePrograms, has_small_lps
from lagrelax_plugins.scenarios.stages import Stages
from lagrelax_plugins.search.schedule import Schedule, Stage, paused
from lagrelax_plugins.search.tree import Tree

# Work is counted in rounds of LPs. These are a round of integer programs with the first stage
# fixed, one with it free, and a node.
_FIXED_ROUND, _FREE_ROUND, _NODE = 10.0, 100.0, 0.1
_FIRST_REVIEW = 200.0
# The planes stay alone while each doubling of their work leaves this share of the gap.
_SHRINKING = 0.6
# Within this gap, the LP's duals are a good start for the Lagrangian.
_TIGHT = 0.2
# The LP of an integer program is solved to this gap.
_ROOT_GAP = 1e-4


class Scenarios:
    """What the searches of one run share."""

    def __init__(self, run: Run) -> None:
        self._run, self.stages = run, Stages(run)
        self.candidates = Candidates(run, self.stages)
        self.descent: Descent | None = None
        self._by_planes: ByPlanes | None = None
        self._by_copies: ByCopies | None = None
        self._searches = 0

    @property
    def is_busy(self) -> bool:
        """Whether any of its searches has begun and not ended."""
        return self._searches > 0

    @property
    def is_waiting(self) -> bool:
        """Whether the planes lack the answer of a slow worker."""
        return self._programs.is_waiting

    @contextmanager
    def _searching(self) -> Iterator[None]:
        self._searches += 1
        try:
            yield
        finally:
            self._searches -= 1
            self.report()

    @cached_property
    def has_planes(self) -> bool:
        return has_small_lps(self._run.problem)

    @property
    def work(self) -> float:
        planes, copies = self._by_planes, self._by_copies
        work = _FIXED_ROUND * self.candidates.solves / self.stages.count
        work += self._programs.rounds if self.descent else 0.0
        return (
            work
            + _NODE * (planes.nodes if planes else 0)
            + _FREE_ROUND * (copies.rounds if copies else 0)
        )

    def report(self) -> None:
        """Brings the run's figures up to date."""
        self._run.details.update(
            lp_rounds=self._programs.rounds if self.descent else 0,
            lagrangian_rounds=self._by_copies.rounds if self._by_copies else 0,
            nodes=sum(each.nodes for each in (self._by_planes, self._by_copies) if each),
            candidates=len(self.candidates),
        )

    def root_turns(self) -> Generator[None, None, None]:
        """Solves the LP relaxation. For an integer program, that is done roughly."""
        run = self._run
        if not self.has_planes:
            return
        self.descent = descent = Descent(run, self.stages, self._programs)
        gap = _ROOT_GAP if run.problem.integer.any() else 0.99 * run.closing_gap

        def is_enough(bound: float, value: float) -> bool:
            allowed = max(gap * min(abs(bound), abs(value)), 0.99 * run.settings.absolute_gap)
            return value - bound <= allowed

        with self._searching():
            try:
                yield from descent.turns(is_enough)
            finally:
                descent.conclude()

    def plane_turns(self) -> Generator[None, None, None]:
        """Nothing unless they can close the gap. They do not branch on continuous variables."""
        stages, descent = self.stages, self.descent
        is_complete = not stages.has_whole_recourse or stages.integer[stages.is_copied].all()
        if descent and math.isfinite(descent.bound) and is_complete and stages.integer.any():
            view = FirstStage(self._run, stages, np.zeros(0))
            own = ByPlanes(view, stages, self._programs, descent.master, self.candidates)
            self._by_planes = own
            with self._searching():
                yield from Tree(view, lambda _: own).turns()

    def copy_turns(self) -> Iterator[None]:
        run, stages = self._run, self.stages
        view = FirstStage(run, stages, np.append(self.first_prices(), 0.0))
        self._by_copies = own = ByCopies(view, stages, self.candidates, self._share)
        with self._searching():
            yield from self._first_candidate()
            yield from Tree(view, lambda _: own).turns()
        if run.bound == -math.inf:
            run.note("The scenarios gave no finite bound, so the program may be unbounded.")
        elif run.bound < run.cutoff and not stages.can_be_held[stages.is_copied].all():
            run.note(
                "To fix a linking variable that is not 0/1, each oracle needs the parameters "
                "'lower' and 'upper'. A 0/1 variable must be integer, with the bounds 0 and 1."
            )

    def first_prices(self) -> FloatArray:
        run, stages = self._run, self.stages
        if run.start is not None:
            return stages.balanced(-run.start[-stages.owners.size :])
        # Where integrality matters much, the LP's duals mislead.
        if (own := self.descent) and own.prices is not None:
            best = run.upper_bound - run.problem.constant
            if run.upper_bound - own.bound < _TIGHT * abs(best):
                return own.prices
        return stages.balanced(0 * stages.ties.shares)

    def _first_candidate(self) -> Iterator[None]:
        """A Lagrangian round takes long, and the LP's first stage may give a solution before it."""
        stages, first = self.stages, self.descent.first_stage if self.descent else None
        if first is None:
            return
        # The LP pays only a part of a set-up cost, and rounding that away often leaves no point.
        dearer = np.where(stages.costs < 0, np.floor(first + WHOLE), np.ceil(first - WHOLE))
        for each in (np.where(stages.integer, dearer, first), first):
            if self._run.incumbent is None and (x := stages.mended(each, stages.box)) is not None:
                self.candidates.advance(x)
                yield

    @cached_property
    def _programs(self) -> RecoursePrograms:
        return RecoursePrograms(self._run, self.stages)

    def _share(self, values: FloatArray, slopes: FloatArray) -> None:
        if self._by_planes is not None and self.descent is not None:
            self.descent.master.add(self._programs.grouped(values, slopes), self.stages.spans)


@dataclass(frozen=True)
class OnPlanes(Stage):
    """The tree on the planes. It calls in the Lagrangian once they are weak or have ended."""

    name = "branching on planes"
    worth = 20.0
    exact = needs_prices = True

    schedule: Schedule
    turn_seconds: float | None = None

    def search(self, run: Run) -> Iterator[None]:
        review, gap, scenarios = _FIRST_REVIEW, math.inf, run.shared(Scenarios)
        with closing(turns := scenarios.plane_turns()):
            for _ in turns:
                yield None
                if scenarios.work >= review:
                    if not run.upper_bound - run.bound < _SHRINKING * gap:
                        self.schedule.add(OnCopies(self.turn_seconds))
                        review = math.inf
                    else:
                        review, gap = 2 * scenarios.work, run.upper_bound - run.bound
            if review < math.inf:
                self.schedule.add(OnCopies(self.turn_seconds))


@dataclass(frozen=True)
class OnCopies(Stage):
    """The tree on the Lagrangian bounds. With `turn_seconds`, it pauses within a round."""

    name = "branching on copies"
    worth = OnPlanes.worth
    exact = needs_prices = True

    turn_seconds: float | None

    def search(self, run: Run) -> Iterator[None]:
        turns = run.shared(Scenarios).copy_turns()
        if self.turn_seconds is None or not run.problem.is_explicit:
            return turns
        return paused(run, turns, self.turn_seconds)
