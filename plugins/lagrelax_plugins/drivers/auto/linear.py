"""A large LP: the penalty method and HiGHS' simplex method race, and a crossover ends at a vertex."""

import math
import time
from collections.abc import Iterator
from contextlib import closing
from functools import cached_property, partial

from lagrelax import FloatArray, Problem, Run, flatten
from lagrelax_plugins.ascent.reduced import Reduced
from lagrelax_plugins.drivers.auto.relaxations import solve_linear
from lagrelax_plugins.drivers.penalty import Penalty
from lagrelax_plugins.drivers.penalty.control import Outlook
from lagrelax_plugins.drivers.simplex.crossover import suits_crossover
from lagrelax_plugins.master.whole_program import report_optimum
from lagrelax_plugins.scenarios.stages import is_two_stage
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.schedule import Schedule, Stage
from lagrelax_plugins.search.without_lp import entries_of
from lagrelax_plugins.solvers.highs_vertex import HighsVertex

# With fewer entries, `simplex` is done before a race would be set up. So is its own crossover, on
# a problem that suits it and has at most so many rows or columns.
_SMALL, _NARROW = 5000, 2000
# What a solution needs of the rows, and the gap from which a crossover has little left to do.
_FEASIBILITY, _FINE_GAP = 1e-7, 1e-9
# A solution's rows are measured by their own terms, which a first-order point may leave tiny.
# So it is mended to this accuracy, in as many iterations as it took and so many more.
_MENDED, _MENDING = 1e-13, 100
# A point that misses the rows or the bound by more than this is no use to a crossover.
_ROUGH = 1e-3
# The simplex method is expected to take this many pivots for each row, at this multiple of their
# latest time. Before that is known, a pivot takes this long for each row and column.
_PIVOTS_PER_ROW, _SLOWING, _SECONDS_PER_LINE = 2.0, 2.0, 1.5e-9
# Work that shows no progress is expected to take this multiple of what it has had.
_OVERDUE = 2.0
# The shares of the two ways follow this power of their expected times, but each keeps a least one.
_DECISIVENESS, _LEAST_SHARE = 3, 0.03
# Beside the run on another core, HiGHS is only asked for news, and for this long.
_POLLING_SECONDS = 0.001


def is_large_program(problem: Problem) -> bool:
    if not problem.is_explicit or problem.integer.any() or is_two_stage(problem):
        return False
    is_narrow = not problem.blocks and min(problem.matrix.shape) <= _NARROW
    return entries_of(problem) >= _SMALL and not (is_narrow and suits_crossover(problem))


def add_linear(schedule: Schedule, policy: Policy, run: Run) -> None:
    race = _Race(run, policy)
    run.details["chosen"] = choice = "penalty and simplex in turns, as no variable is integer"
    run.note(f"Chosen: {choice}.")
    schedule.add_heuristics(steps := schedule.add(_PenaltySteps(race)))
    schedule.add(_Pivots(race))
    schedule.add(_Crossover(race), after=steps)


class _Race:
    """What the searches share: the LP without blocks, and how long each expects to take yet."""

    def __init__(self, run: Run, policy: Policy) -> None:
        self.run, self.policy, whole = run, policy, flatten(run.problem)
        self.exact = run.nested(problem=None if whole is run.problem else whole)
        self.is_beside = run.settings.threads > 1 and policy.solver_share > 0
        threads, gap = run.settings.threads - self.is_beside, run.settings.gap / 2
        self.penalty = self.exact.nested(
            "penalty", gap=max(gap, _FINE_GAP), feasibility=_FEASIBILITY, threads=threads
        )
        self.outlook = self.penalty.shared(Outlook)
        self.outlook.newton_gap = max(run.closing_gap / 2, _FINE_GAP)
        self.mended: FloatArray | None = None
        self.simplex_left, self.crossover_left = math.inf, 0.0
        self.has_penalty_ended = self.has_vertex = self.is_over = False
        self.is_pivoting = policy.solver_share > 0

    @property
    def simplex_share(self) -> float:
        if self.is_beside or self.simplex_left == math.inf:
            return _LEAST_SHARE
        rival = self.crossover_left if self.has_penalty_ended else self.outlook.seconds_left
        odds = min(rival / self.simplex_left, 1 / _LEAST_SHARE) ** _DECISIVENESS
        return min(max(odds / (1 + odds), _LEAST_SHARE), 1 - _LEAST_SHARE)

    def take(self, inner: Run, *, submits: bool) -> None:
        """What a run on the LP has found goes to the whole run."""
        run, exact = self.run, self.exact
        if inner.status == "infeasible":
            exact.take_over(inner)
        if exact.lagrangian is run.lagrangian:
            if exact.status == "infeasible":
                run.take_over(exact)
        elif exact.bound > run.bound:
            run.prove(exact.bound, "simplex", exact.tolerances)
            run.multipliers = exact.multipliers[: run.multipliers.size]
        run.details.update(inner.details)
        if inner.point is not None:
            run.offer(point := run.lagrangian.point(inner.point.x))
            if submits and _violation(inner) <= _ROUGH:
                run.submit(point.x)
        if inner.ray is not None:
            run.prove_unbounded(inner.ray)

    def review(self) -> None:
        """Gives up the vertex if nobody expects it in time, and there is a good solution."""
        if min(self.simplex_left, self.crossover_left) > self.run.time_left:
            self.is_over = self._has_good_solution

    @cached_property
    def _has_good_solution(self) -> bool:
        self.submit_the_rest()
        return self.run.gap <= self.run.settings.gap

    def submit_the_rest(self) -> None:
        """The points that are no vertex."""
        self.take(self.penalty, submits=True)
        if self.mended is not None:
            self.run.submit(self.mended)
        while self.run.gap > self.run.settings.gap and self.outlook.spares:
            self.run.submit(Reduced(self.exact).presolved.point(self.outlook.spares.pop()))


def _violation(run: Run) -> float:
    return math.inf if run.point is None else run.problem.max_violation(run.point.activity)


class _Racer(Stage):
    exact = True

    def __init__(self, race: _Race) -> None:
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
            race.is_over = exact.gap <= race.run.settings.gap and _violation(exact) <= _ROUGH
        elif solver.ending == "infeasible":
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
                    if race.is_over:
                        break
                    if seen is not (seen := inner.point):
                        race.take(inner, submits=inner.gap > run.settings.gap)
                    yield None
        finally:
            race.has_penalty_ended = True
            # A solution this good would end the run, so it waits while a vertex is sought.
            race.take(inner, submits=False)
            if run.closing_gap or run.stopped():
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
        expected = _PIVOTS_PER_ROW * program.matrix.row_count
        race.simplex_left = expected * _SECONDS_PER_LINE * program.lines
        if not race.is_beside:
            # With that guess, the schedule may see no need to set it up.
            yield None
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
                    left = _SLOWING * seconds / (worker.pivots - pivots) * (expected - pivots)
                    spent, pivots, seconds = spent + seconds, worker.pivots, 0.0
                    race.simplex_left = max(left, _OVERDUE * spent)
                if solver.ending is None:
                    yield None
            self._finish(reduced, solver)


class _Crossover(_Racer):
    """If no vertex comes of it or of the simplex method, other engines try the LP as given."""

    name = "crossover"

    def reserved_share(self, run: Run) -> float:
        is_at_work = self._race.crossover_left < math.inf
        return 1 - self._race.simplex_share if is_at_work else _LEAST_SHARE

    def search(self, run: Run) -> Iterator[None]:
        race = self._race
        try:
            yield from self._turns()
            race.crossover_left = math.inf
            while race.is_pivoting and not race.is_over:
                race.review()
                time.sleep(_POLLING_SECONDS * race.is_beside)
                yield None
        finally:
            if not race.has_vertex:
                race.submit_the_rest()
            if run.incumbent and not (race.has_vertex or run.closing_gap):
                run.note("The solution may be no vertex, as none was found in the time.")
        if run.gap > run.settings.gap:
            yield from run.in_turns(lambda: solve_linear(run), race.policy.turn_seconds)

    def _turns(self) -> Iterator[None]:
        race, penalty, spent = self._race, self._race.penalty, 0.0
        if penalty.point is None or max(_violation(penalty), penalty.gap) > _ROUGH:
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
        limits = {"feasibility": _MENDED, "max_iterations": race.penalty.iterations + _MENDING}
        inner = race.exact.nested("penalty", problem=problem, **limits)
        inner.rough_start = x
        Penalty(steps="gradient", presolve=False).solve(inner)
        race.mended = inner.point and inner.point.x
        if race.run.closing_gap or race.run.stopped():
            race.submit_the_rest()
