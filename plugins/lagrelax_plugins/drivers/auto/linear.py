"""A large LP: the penalty method races HiGHS' simplex method, and a crossover finds a vertex."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial

from lagrelax import FloatArray, Problem, Run
from lagrelax_plugins.ascent.reduced import Reduced
from lagrelax_plugins.drivers.auto.linear_race import (
    LEAST_SHARE,
    ROUGH,
    Race,
    simplex_guess,
    violation_of,
)
from lagrelax_plugins.drivers.auto.relaxations import solve_linear
from lagrelax_plugins.drivers.penalty import Penalty
from lagrelax_plugins.drivers.simplex.crossover import suits_crossover
from lagrelax_plugins.master.whole_program import report_optimum
from lagrelax_plugins.scenarios.search import Scenarios
from lagrelax_plugins.scenarios.stages import is_two_stage
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.schedule import Schedule, Stage
from lagrelax_plugins.search.without_lp import entries_of
from lagrelax_plugins.solvers.highs_vertex import HighsVertex

# With fewer entries, `simplex` is done before a race would be set up. So is its own crossover, on
# a problem that suits it and has at most so many rows or columns.
_SMALL, _NARROW = 5000, 2000
# A solution's rows are measured by their own terms, which a first-order point may leave tiny.
# So it is mended to this accuracy, in as many iterations as it took and so many more.
_MENDED, _MENDING = 1e-13, 100
# The pivots that are left are expected to take this multiple of the latest ones' time.
_SLOWING = 1.5
# The first pivots say little, so their pace counts in full only after this share of the guess.
_TRIAL = 0.4
# Work that shows no progress is expected to take this multiple of what it has had.
_OVERDUE = 2.0
# Beside the run on another core, HiGHS is only asked for news, and for this long.
_POLLING_SECONDS = 0.001
# The planes of a scenario program are alone for about the time that the race would need. They stay
# so while each doubling of their time leaves at most the last share of their gap.
_HEAD_START_SECONDS, _SECONDS_PER_ENTRY, _REVIEW, _SHRINKING = 0.2, 5e-6, 2.0, 0.6
# A gap that no other method would improve on.
_ROUNDING = 1e-9


def is_large_program(problem: Problem) -> bool:
    if not problem.is_explicit or problem.integer.any():
        return False
    is_narrow = not problem.blocks and min(problem.matrix.shape) <= _NARROW
    return entries_of(problem) >= _SMALL and not (is_narrow and suits_crossover(problem))


def race_on_program(run: Run, policy: Policy) -> None:
    has_planes = is_two_stage(run.problem) and run.shared(Scenarios).has_planes
    run.details["chosen"] = choice = (
        "planes from the scenarios' LPs" if has_planes else "penalty and simplex in turns"
    ) + ", as no variable is integer"
    run.note(f"Chosen: {choice}.")
    with ExitStack() as races, closing(Schedule(run, policy)) as schedule:

        def begin_race() -> None:
            race = races.enter_context(closing(Race(run, policy)))
            schedule.add_heuristics(steps := schedule.add(_PenaltySteps(race)))
            schedule.add(_Pivots(race))
            schedule.add(_Crossover(race), after=steps)

        if has_planes:
            schedule.add(_Planes(begin_race))
        else:
            begin_race()
        schedule.complete()


class _Planes(Stage):
    """They call in the race once they end short of the gap, or are overdue and gain slowly."""

    name = "planes"
    exact = True

    def __init__(self, begin_race: Callable[[], None]) -> None:
        self._begin_race, self._is_alone = begin_race, True

    def reserved_share(self, run: Run) -> float:
        return 1.0

    def search(self, run: Run) -> Iterator[None]:
        began, gap, scenarios = time.perf_counter(), math.nan, run.shared(Scenarios)
        review = max(_HEAD_START_SECONDS, _SECONDS_PER_ENTRY * entries_of(run.problem))
        with closing(turns := scenarios.root_turns()):
            for _ in turns:
                assert scenarios.descent is not None
                is_judged = self._is_alone and not scenarios.is_waiting
                if is_judged and (spent := time.perf_counter() - began) > review:
                    before, gap = gap, scenarios.descent.value - scenarios.descent.bound
                    review = _REVIEW * spent
                    if gap >= _SHRINKING * before:
                        self._call_race(run)
                yield None
        if self._is_alone and not run.stopped() and run.gap > max(run.closing_gap, _ROUNDING):
            self._call_race(run)

    def _call_race(self, run: Run) -> None:
        run.note("As the planes gained slowly, penalty and simplex joined in.")
        self._is_alone = False
        self._begin_race()


class _Racer(Stage):
    exact = True

    def __init__(self, race: Race) -> None:
        self._race = race

    def present_worth(self) -> float:
        return 0.0

    def _finish(self, reduced: Reduced, solver: HighsVertex) -> None:
        race, exact = self._race, self._race.exact
        exact.details["pivots"] = exact.details.get("pivots", 0) + solver.worker.pivots
        if solver.ending == "optimal":
            x = reduced.presolved.point(solver.point())
            report_optimum(exact, x, reduced.multipliers(solver.multipliers()))
            race.has_vertex = race.run.submit(x)
            # No other vertex would fare better with rounding than this one.
            race.is_over = exact.gap <= race.run.settings.gap and violation_of(exact) <= ROUGH
        elif solver.ending in ("infeasible", "unbounded"):
            # If that proves nothing, other engines seek the proof.
            race.is_over = True
            if solver.ending == "infeasible":
                reduced.refute(solver.multipliers())
        race.take(exact, submits=False)


class _PenaltySteps(_Racer):
    name = "penalty"

    def reserved_share(self, run: Run) -> float:
        return 1 - self._race.simplex_share

    def search(self, run: Run) -> Iterator[None]:
        race, inner, seen = self._race, self._race.penalty, None
        turns = run.in_turns(lambda: Penalty().solve(inner), race.policy.turn_seconds)
        try:
            with closing(turns):
                for _ in turns:
                    # From a near point, a crossover is quicker than what would follow a stall.
                    if race.is_over or (race.outlook.has_stalled and race.is_penalty_near):
                        break
                    race.guess_simplex()
                    if seen is not (seen := inner.point):
                        race.take(inner, submits=inner.gap > run.settings.gap)
                    yield None
        finally:
            race.has_penalty_ended = True
            race.guess_simplex()
            # A solution this good would end the run, so it waits while a vertex is sought.
            race.take(inner, submits=False)
            if run.closing_gap:
                race.submit_the_rest()


class _Pivots(_Racer):
    name = "simplex"

    def fits(self, problem: Problem) -> bool:
        return self._race.is_pivoting

    def reserved_share(self, run: Run) -> float:
        return self._race.simplex_share

    def search(self, run: Run) -> Iterator[None]:
        race = self._race
        try:
            if not run.stopped() and (reduced := Reduced(race.exact)).program.entries:
                yield from self._turns(reduced)
        finally:
            race.is_pivoting, race.simplex_left = False, math.inf

    def _turns(self, reduced: Reduced) -> Iterator[None]:
        race, program = self._race, reduced.program
        expected, guess = simplex_guess(program.matrix.row_count, program.matrix.count)
        with closing(solver := HighsVertex(program, None, is_beside=race.is_beside)):
            worker, spent, pivots, seconds = solver.worker, 0.0, 0, 0.0
            began = time.perf_counter()
            while solver.ending is None and not race.is_over:
                if race.is_beside:
                    worker.resume()
                    worker.is_resting.wait(_POLLING_SECONDS)
                else:
                    began = time.perf_counter()
                    worker.advance(race.policy.turn_seconds, race.run.stopped)
                seconds, began = seconds + time.perf_counter() - began, time.perf_counter()
                if worker.pivots > pivots:
                    pace = _SLOWING * seconds / (worker.pivots - pivots)
                    left = pace * (expected - worker.pivots)
                    spent, pivots, seconds = spent + seconds, worker.pivots, 0.0
                    trust = min(spent / (_TRIAL * guess), 1.0)
                    left = max(left, 0.0) ** trust * guess ** (1 - trust)
                    race.simplex_left, race.is_timed = max(left, _OVERDUE * spent), True
                if solver.ending is None:
                    yield None
            self._finish(reduced, solver)


class _Crossover(_Racer):
    """If no vertex comes of it or of the simplex method, other engines try the LP as given."""

    name = "crossover"

    def reserved_share(self, run: Run) -> float:
        is_at_work = self._race.crossover_left < math.inf
        return 1 - self._race.simplex_share if is_at_work else LEAST_SHARE

    def search(self, run: Run) -> Iterator[None]:
        race = self._race
        if not race.is_over:
            yield from self._turns()
        race.crossover_left = math.inf
        while race.is_pivoting and not race.is_over:
            race.review()
            time.sleep(_POLLING_SECONDS * race.is_beside)
            yield None
        if not race.has_vertex:
            race.submit_the_rest()
        if run.gap > run.settings.gap:
            race.has_fallen_back = True
            yield from run.in_turns(lambda: solve_linear(run), race.policy.turn_seconds)

    def _turns(self) -> Iterator[None]:
        race, penalty, spent = self._race, self._race.penalty, 0.0
        if penalty.point is None or not race.is_penalty_near:
            return
        if "newton_steps" not in penalty.details:
            yield from race.run.in_turns(
                partial(self._mend, penalty.point.x), race.policy.turn_seconds
            )
            # Where a factor is dear, so are the bases of a crossover.
            if race.outlook.newton_seconds > race.run.time_left:
                return
        if not (reduced := Reduced(race.exact)).program.entries:
            return
        near = reduced.presolved.own(penalty.point.x, penalty.multipliers)
        with closing(solver := HighsVertex(reduced.program, near, is_beside=False)):
            while solver.ending is None and not race.is_over:
                solver.worker.advance(race.policy.turn_seconds, race.run.stopped)
                race.crossover_left = _OVERDUE * (spent := spent + race.policy.turn_seconds)
                if solver.ending is None:
                    race.review()
                    yield None
            self._finish(reduced, solver)

    def _mend(self, x: FloatArray) -> None:
        """Takes a first-order point to a solution nearby, by gradient steps without the costs."""
        race = self._race
        problem = race.exact.problem.replace(costs=0 * x, constant=0.0)
        most = race.penalty.iterations + _MENDING
        inner = race.exact.nested(
            "penalty", problem=problem, feasibility=_MENDED, max_iterations=most
        )
        inner.rough_start = x
        Penalty(steps="gradient", presolve=False).solve(inner)
        race.mended = None if inner.point is None else inner.point.x
        if race.run.closing_gap:
            race.submit_the_rest()
