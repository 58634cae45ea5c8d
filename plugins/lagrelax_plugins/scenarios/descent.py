"""Solves the LP of a scenario program by planes, in short steps from the best first stage."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from lagrelax import FloatArray, Run
from lagrelax_plugins.scenarios.bundles import Plane
from lagrelax_plugins.scenarios.level import can_project, projected
from lagrelax_plugins.scenarios.plane_master import PlaneMaster, Proposal
from lagrelax_plugins.scenarios.recourse import RecoursePrograms, Round
from lagrelax_plugins.scenarios.stages import Stages

# With so many blocks in a group, one of each finds a start first, to this gap.
_LEAST_TO_SAMPLE, _SAMPLE_GAP = 4, 2e-3
# A step aims to close this share of the gap. The share grows after a step that gave at least the
# last figure of what it promised, and shrinks again after one that gave nothing.
_DARING, _GROWTH, _KEPT_PROMISE = 0.15, 1.5, 0.6
# The first steps go straight towards the master's optimum, as many programs need no more.
_STRAIGHT_ROUNDS = 8
# Later, a jump there spoils the bases, so it waits for so many rounds without a gain.
_PATIENT_ROUNDS = 3
# The share of the gap that the subtrees may leave open.
_LEFT_BELOW = 0.3
# It ends after so many rounds that close less than this share of the gap. With new planes it waits
# one more round for each variable.
_IDLE_ROUNDS, _LEAST_GAIN = 10, 1e-3
# A gap this small is rounding, and the second may be all that the master's tolerances allow.
_CLOSED, _NEARLY_CLOSED = 1e-12, 1e-8
# On the way, the bound is lowered by this share, so that its duals can take over at the end.
_HELD_BACK = 1e-7
# Testing a solution costs a few rounds. So on the way, it waits until the rounds have grown by this
# factor, or until the last test has become this share of the time.
_SUBMITTING, _SUBMITTING_SHARE = 5, 0.03
# After a stop, workers have so many seconds to hand over, and so many for each variable.
_LAST_SECONDS, _SECONDS_PER_VARIABLE = 0.5, 1e-6


class Descent:
    """`bound` is proved, and `value` is the cost of the best first stage so far."""

    def __init__(self, run: Run, stages: Stages, programs: RecoursePrograms) -> None:
        self._run, self._stages, self._programs = run, stages, programs
        self.master = PlaneMaster(run, stages, programs.group_count)
        self.bound, self.value = -math.inf, math.inf
        self._best: Round | None = None
        self._unsubmitted: Round | None = None
        self._empty: list[Plane] = []
        self._is_proved = True
        self.prices: FloatArray | None = None
        """Of the copies, once it has concluded. They give the blocks at least its bound."""

    @property
    def first_stage(self) -> FloatArray | None:
        return self._best.x if self._best else None

    def turns(self, is_enough: Callable[[float, float], bool]) -> Iterator[None]:
        """Until the bound and the best cost are near enough, or gain no more."""
        run, stages, programs, start = self._run, self._stages, self._programs, None
        stages.tolerances.add("solver")
        if stages.count >= _LEAST_TO_SAMPLE * programs.group_count:
            sample = Descent(run, stages, programs)
            yield from sample._steps(
                None, lambda low, high: high - low <= _SAMPLE_GAP * abs(low), is_sample=True
            )
            start = sample.first_stage
            self.master.add(sample._empty, stages.spans)
        rounds_due, time_due = 0, 0.0
        for _ in self._steps(start, is_enough, is_sample=False):
            self._is_proved = False
            held_back = _HELD_BACK * abs(self.bound) if abs(self.bound) < math.inf else 0.0
            run.prove(self.bound - held_back * programs.gives_duals, "search", stages.tolerances)
            is_due = programs.rounds >= rounds_due or time.perf_counter() > time_due
            if is_due and self._unsubmitted is not None and not programs.is_waiting:
                began = time.perf_counter()
                self._submit(run.stopped, is_last=False)
                rounds_due = _SUBMITTING * programs.rounds
                time_due = began + (time.perf_counter() - began) / _SUBMITTING_SHARE
            yield

    def conclude(self) -> None:
        """The run gets the best solution, and the bound with the duals that prove it."""
        run, is_proved, self._is_proved = self._run, self._is_proved, True
        with run.until_abandoned():
            # Until the run must stop, it waits for every worker.
            self._submit(run.stopped, is_last=True)
        with run.until_abandoned():
            self._submit(self._lateness(), is_last=True)
        with run.until_abandoned():
            is_wanted = not is_proved and math.isfinite(self.bound)
            found = self._duals(self._lateness()) if is_wanted else None
            if found is not None and self._programs.gives_duals:
                proved = run.prove_by_duals(found[1])
                is_proved = proved >= self.bound - 1e-3 * _HELD_BACK * abs(self.bound)
            if found is not None and not is_proved and run.best is None:
                run.multipliers = self._stages.multipliers(found[0])
            self.prices = found[0] if found is not None else self.prices
        if not is_proved:
            run.prove(self.bound, "search", self._stages.tolerances)

    def _lateness(self) -> Callable[[], bool]:
        """Tells when work that begins now must end. Even a run that has stopped gives it time."""
        run = self._run
        ends = time.perf_counter() + _LAST_SECONDS + _SECONDS_PER_VARIABLE * run.problem.costs.size
        return lambda: time.perf_counter() > ends and not run.time_left

    def _duals(self, stopped: Callable[[], bool]) -> tuple[FloatArray, FloatArray] | None:
        """The prices of the copies, and the duals of all rows."""
        mixture = self.master.mixture()
        if mixture is None or (mixed := self._programs.mixed(mixture[1], stopped)) is None:
            return None
        slopes, duals = mixed
        return self._stages.balanced(-slopes), np.concatenate([mixture[0], 0 * slopes, *duals])

    def _submit(self, stopped: Callable[[], bool], *, is_last: bool) -> None:
        run, round = self._run, self._unsubmitted
        if round is None or round.cost >= run.upper_bound:
            return
        x = self._programs.point(round, stopped, must_have=is_last)
        if x is None:
            # A worker that is lost or slow has a part of it, so the steps must find another.
            self.value = run.upper_bound
        else:
            self._unsubmitted = None
            if run.submit(x):
                run.details["found_by"] = "fixing the first stage"

    def _steps(
        self,
        start: FloatArray | None,
        is_enough: Callable[[float, float], bool],
        *,
        is_sample: bool,
    ) -> Iterator[None]:
        stages, programs, master = self._stages, self._programs, self.master
        proposal, daring, idle, promised = Proposal(start, -math.inf), _DARING, 0, 0.0
        if start is None:
            proposal = master.solve(stages.box)
        x = self._middle() if start is None and stages.integer.any() else proposal.x
        while x is not None:
            gap, sources = self.value - self.bound, {e for e in master.sources if e is not None}
            planes, round = programs.ask(
                x, _LEFT_BELOW * gap, sources, waits=False, is_sample=is_sample
            )
            is_cut = master.add(planes, x, proposal if master.solves > 1 else None)
            self._empty += [each for each in planes if each.group < 0 and is_sample]
            if round is not None:
                gain = self._take(round, is_sample)
                if promised and gain > _KEPT_PROMISE * promised:
                    daring = min(1.0, daring * _GROWTH)
                elif not gain > 0:
                    daring = max(_DARING, daring / _GROWTH**2)
            proposal = master.solve(stages.box)
            self.bound = max(self.bound, proposal.bound)
            yield
            has_gained = self.value - self.bound < (1 - _LEAST_GAIN) * gap or (
                is_cut and gap == math.inf and any(each.group < 0 for each in planes)
            )
            idle = 0 if has_gained else idle + (round is not None)
            gap = self.value - self.bound
            may_gain = is_cut and not gap <= _NEARLY_CLOSED * abs(self.bound) < math.inf
            if proposal.x is None or idle > _IDLE_ROUNDS + may_gain * stages.costs.size:
                return
            if gap < math.inf and (
                gap <= _CLOSED * abs(self.bound) or is_enough(self.bound, self.value)
            ):
                return
            # If nothing has cut off the master's optimum, that may be the answer.
            is_patient = programs.rounds > _STRAIGHT_ROUNDS and idle < _PATIENT_ROUNDS
            share = daring if is_cut or is_patient else 1.0
            x, promised = (
                self._next(proposal.x, start, share),
                share * gap if gap < math.inf else 0.0,
            )
        self.bound = max(self.bound, proposal.bound)
        yield

    def _take(self, round: Round, is_sample: bool) -> float:
        """Returns by how much it is better than the best so far."""
        # The planes of a switch can lie above the LP.
        gain = self.value - (value := max(round.cost, round.bound))
        # Only the first point may break the first stage's rows.
        if not (gain > 0 and (self.master.solves > 1 or self._stages.admits(round.x))):
            return 0.0
        self._best, self.value = round, value
        if not is_sample and self._programs.gives_duals:
            self._unsubmitted, self._programs.kept_point = round, round.number
        return gain

    def _middle(self) -> FloatArray:
        """Planes from there say the most about 0/1 variables."""
        box = self._stages.box
        return np.asarray(np.clip(0.5 * self._stages.spans + np.clip(0.0, *box), *box))

    def _next(self, best: FloatArray, start: FloatArray | None, share: float) -> FloatArray:
        """A step that promises this share of the gap. `best` is the master's optimum."""
        stages, master, gap, x = self._stages, self.master, self.value - self.bound, None
        if share == 1:
            return best
        if self._best is None:
            if start is not None and can_project(stages):
                x = projected(stages, master, start, math.inf, 0.0)
            return best if x is None else x
        centre = self._best.x
        if self._programs.rounds > _STRAIGHT_ROUNDS and gap < math.inf and can_project(stages):
            x = projected(stages, master, centre, self.value - share * gap, share * gap)
        return centre + share * (best - centre) if x is None else x
