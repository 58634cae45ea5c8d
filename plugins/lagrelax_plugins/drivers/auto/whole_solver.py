"""HiGHS on the whole model. It starts anew where the run's prices have fixed most variables.

One cut for each block would make its LP start at the run's bound, but those dense rows slow it and
keep it from finding better cuts. The run keeps the better of the two bounds instead.
"""

import math
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from lagrelax import Domain, FloatArray, Problem, Run
from lagrelax_plugins.drivers.auto.decomposition import is_relaxed
from lagrelax_plugins.drivers.auto.finish import finish
from lagrelax_plugins.drivers.auto.relaxations import solve_linear
from lagrelax_plugins.scenarios.search import Scenarios
from lagrelax_plugins.scenarios.stages import is_two_stage
from lagrelax_plugins.search.fixing import fix_at_root, propagated, whole_of, whole_system
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.reduction import Reduction
from lagrelax_plugins.search.schedule import Stage
from lagrelax_plugins.search.submodel import completed
from lagrelax_plugins.search.without_lp import entries_of, has_time_to_prepare
from lagrelax_plugins.solvers.highs_search import HighsSearch

# Below this size, HiGHS pauses soon enough in a thread, which starts 0.15 s before a child would.
_SMALL = 1000
# Of its first share, what it keeps while it only lacks the best solution, and at the least.
_WITHOUT_SOLUTION, _LEAST = 0.8, 0.12
# Beside the tree of a split, its guessed worth counts for this share. After so many turns in which
# it has not closed this share of the gap, it keeps the last share until its own path ends,
# or more if it has the better bound.
_BESIDE_TREE, _IDLE_TURNS, _GAIN, _WHILE_IDLE = 0.15, 12, 0.02, 0.7
# Where it has the better bound within this gap, and has gained within so many turns, it gets this
# multiple of its first share, up to the last figure.
_NEARLY_CLOSED, _FINISHING_TURNS, _FINISHING, _MOST = 0.003, 25, 1.9, 0.95
# Until it has a bound, that is taken to lie this share below the solution.
_USUAL_GAP = 0.1
# It starts anew on this share of its variables; after this many turns, on half as many.
_RESTART_SHARE, _YOUNG_TURNS = 0.5, 50
# What can be fixed is looked at again when this share of the gap is left.
_REVIEW = 0.8
# Beside the run on another core, it is only asked for news: this often, and for this long.
_POLLING_SHARE, _POLLING_SECONDS = 0.05, 0.002
# It is told of solutions within this gap, and of any once it has had this share of so many seconds.
# Where it can give solutions but no bound, it has no more than that.
_GOOD_GAP, _OWN_PATH_SHARE, _LONGEST_OWN_PATH = 0.02, 0.4, 30.0
# Its own time limit comes this much before the run's, as its clock starts late; but it keeps this
# share of the time. After the run's limit, it has the last seconds to notice its own.
_EARLY_SECONDS, _EARLY_SHARE, _LAST_SECONDS = 0.3, 0.95, 0.15
# Of its share, what it keeps beside a tree that takes lazy rows as it goes.
_WITHOUT_ROWS = 0.4
# With rows that it lacks, it starts anew after so many turns, and each time after more.
_FIRST_RESTART, _PATIENCE_GROWTH = 10, 2.0
# It aims for this share of the run's gap, which the two measure a little differently.
_OWN_GAP = 0.95
# If it ends with such a gap, costs in a finer unit can close that.
_WITHIN_TOLERANCES = 1e-4

# The run's own heuristics do better where their solution has nearly closed the gap, or has let the
# prices fix most variables.
_HEURISTICS = [
    f"mip_heuristic_run_{name}"
    for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")
]


class WholeSolver(Stage):
    name = "HiGHS"
    worth = 20.0
    exact = True

    def __init__(self, policy: Policy) -> None:
        self._policy, self._share, self._turns = policy, policy.solver_share, 0.0
        self._bound = self._others_bound = -math.inf
        self._own_best = self._reviewed_gap = math.inf
        self._has_rival, self._idle_turns, self._is_out_of_time = False, 0, False
        self._rows_given, self._turns_to_restart = 0, float(_FIRST_RESTART)
        self._tolerances, self._patience, self._is_beside = {"solver"}, 0.0, False
        self._cores, self._credit, self._asked_at, self._is_paused = 1, 0.0, 0.0, True

    def fits(self, problem: Problem) -> bool:
        return problem.is_explicit and self._policy.solver_share > 0

    def present_worth(self) -> float:
        lead = self._share / self._policy.solver_share
        return (
            0.0
            if self._is_beside
            else self.worth * lead**2 * (_BESIDE_TREE if self._has_rival else 1.0)
        )

    def reserved_share(self, run: Run) -> float:
        share = _POLLING_SHARE if self._is_beside else self._share
        return share * (_WITHOUT_ROWS if run.cuts.is_lazy else 1.0)

    def search(self, run: Run) -> Iterator[None]:
        self._cores = run.hosts().width if is_two_stage(run.problem) else run.settings.threads
        self._is_beside = self._cores > 1
        if run.problem.integer.any():
            # A problem that the first turn of the others settles needs no solver.
            yield None
            if not has_time_to_prepare(run):
                return
            run.note("HiGHS joined in.")
            self._patience = (
                _OWN_PATH_SHARE * min(run.time_left, _LONGEST_OWN_PATH) / self._policy.turn_seconds
            )
            reduction: Reduction | None = self._reduction(run)
            as_given = entries_of(run.problem) >= _SMALL
            while reduction is not None:
                reduction = yield from self._attend(run, reduction, as_given=as_given)
                if self._is_out_of_time:
                    return
                if reduction is None and run.cuts.found > self._rows_given:
                    reduction = self._reduction(run)
                elif reduction is None and as_given and run.gap < _WITHIN_TOLERANCES:
                    reduction, as_given = self._reduction(run), False
        if run.cuts.is_asked:
            return
        self._share, self._is_beside = self._policy.solver_share, False
        while not is_relaxed(run):
            yield None
        yield from run.in_turns(lambda: _settle(run), self._policy.turn_seconds)

    def _attend(
        self, run: Run, reduction: Reduction, *, as_given: bool
    ) -> Generator[None, None, Reduction | None]:
        """Returns a smaller problem to start anew on, or None once it has ended."""
        self._turns, size = 0.0, reduction.kept.size
        is_cut = size < (run.unsplit or run.problem).costs.size
        known = run.incumbent if is_cut or self._may_share(run) else None
        options: dict[str, Any] = dict.fromkeys(_HEURISTICS, not is_cut)
        search = HighsSearch(
            reduction.problem,
            max(run.time_left - _EARLY_SECONDS, _EARLY_SHARE * run.time_left),
            start=None if known is None else known.x[reduction.kept],
            cutoff=math.inf if known is None else run.cutoff,
            entries_for_child=_SMALL,
            as_given=as_given,
            mip_rel_gap=_OWN_GAP * run.closing_gap * (run.problem.constant == 0),
            **options,
        )
        is_seeking = not is_cut
        most_turns = math.inf if search.is_believed else self._patience
        if not search.is_believed:
            run.note("HiGHS gives no bound, as the numbers are beyond the MIP solver's tolerances.")
        with closing(search), self._last_word(run, search, reduction):
            while search.ending is None and self._turns <= most_turns:
                is_new = run.incumbent is not known and run.upper_bound < self._own_best
                if is_new and self._may_share(run) and (known := run.incumbent) is not None:
                    search.offer(known.x[reduction.kept])
                if is_seeking and run.gap < _NEARLY_CLOSED and run.upper_bound < self._own_best:
                    is_seeking = False
                    search.change(**dict.fromkeys(_HEURISTICS, False))
                self._advance(run, search)
                for x in search.solutions()[:3]:
                    self._take(run, reduction.expand(x))
                self._review_share(run, search.bound)
                run.prove(search.bound, "search", self._tolerances)
                yield None
                if search.ending is None and self._lacks_rows(run):
                    return self._reduction(run)
                if search.ending is None and self._may_fix_more(run):
                    smaller = self._reduction(run)
                    if smaller.kept.size < _RESTART_SHARE * size / (1 + self._turns / _YOUNG_TURNS):
                        return smaller
            self._is_out_of_time = search.ending == "limit"
        return None

    @contextmanager
    def _last_word(self, run: Run, search: HighsSearch, reduction: Reduction) -> Iterator[None]:
        """It tells of what a heuristic has found only when that ends, as at its own time limit."""
        try:
            yield
        except GeneratorExit:
            is_at_work = search.ending is None and self._turns > _IDLE_TURNS
            if is_at_work and run.status == "time_limit":
                search.advance(_LAST_SECONDS, bool)
                for x in search.solutions()[:1]:
                    self._take(run, reduction.expand(x))
            raise

    def _may_share(self, run: Run) -> bool:
        """A poor solution tends to lead its heuristics astray, so that waits."""
        return run.gap < _GOOD_GAP or self._turns > self._patience

    def _advance(self, run: Run, search: HighsSearch) -> None:
        if not self._is_beside:
            search.advance(self._policy.turn_seconds, run.stopped)
            self._turns += 1
            return
        now = time.perf_counter()
        passed, self._asked_at = now - (self._asked_at or now), now
        worked = 0.0 if self._is_paused else passed
        self._turns += worked / self._policy.turn_seconds
        # The scenarios can use every core, so the others go to the search with the better bound.
        if is_two_stage(run.problem) and run.shared(Scenarios).is_busy:
            cores = self._cores if self._bound >= self._others_bound else 1
            self._credit += min(1.0, cores * self._share) * passed - worked
        else:
            self._credit = 0.0
        self._is_paused = self._credit < 0
        if self._is_paused:
            search.pause()
        else:
            search.resume()
            search.wait(_POLLING_SECONDS)

    def _review_share(self, run: Run, bound: float) -> None:
        """It shrinks by the part of the solver's own gap that the others' bound closes."""
        if run.bound > max(self._bound, self._others_bound):
            self._others_bound = run.bound
        self._has_rival = bool(run.problem.blocks) and is_relaxed(run) and run.incumbent is not None
        self._idle_turns = (
            0 if bound > self._bound + _GAIN * (run.upper_bound - bound) else self._idle_turns + 1
        )
        self._bound, best, share = max(self._bound, bound), run.upper_bound, 1.0
        if best < self._own_best:
            share = _WITHOUT_SOLUTION
        if best < math.inf:
            own_gap = best - self._bound
            if self._bound == -math.inf:
                own_gap = _USUAL_GAP * abs(best - run.problem.constant)
            share *= min(1.0, (best - self._others_bound) / own_gap) if own_gap > 0 else 1.0
        if self._has_rival and self._idle_turns > _IDLE_TURNS:
            while_idle = 1.0 if self._bound > self._others_bound else _WHILE_IDLE
            share = min(share, _LEAST if self._turns > self._patience else while_idle)
        share = self._policy.solver_share * max(share, _LEAST)
        is_leading = self._bound > self._others_bound and run.gap < _NEARLY_CLOSED
        if is_leading and self._idle_turns <= _FINISHING_TURNS:
            share = max(share, min(_FINISHING * self._policy.solver_share, _MOST))
        self._share = share

    def _take(self, run: Run, x: FloatArray) -> None:
        """Rounding the integer variables can push a row past its tolerance; the others make up."""
        x = x if run.problem.ties is None else run.problem.ties.filled(x)
        before, is_taken = run.upper_bound, run.submit(x)
        if not is_taken and run.lagrangian.point(x).objective < run.cutoff:
            is_taken = (mended := completed(run, x)) is not None and run.submit(mended)
        if is_taken:
            self._own_best = run.upper_bound
            self._idle_turns *= before - run.upper_bound < _GAIN * (run.upper_bound - run.bound)

    def _lacks_rows(self, run: Run) -> bool:
        """It can take none on its way, and goes on pruning by a solution that was refused."""
        if is_due := run.cuts.found > self._rows_given and self._turns > self._turns_to_restart:
            self._turns_to_restart = _PATIENCE_GROWTH * self._turns
        return is_due

    def _may_fix_more(self, run: Run) -> bool:
        if run.best is None or not is_relaxed(run):
            return False
        return run.upper_bound - run.best.bound < _REVIEW * self._reviewed_gap

    def _reduction(self, run: Run) -> Reduction:
        """It keeps the incumbent, for a start."""
        whole, self._rows_given = run.cuts.added_to(run.unsplit or whole_of(run)), run.cuts.found
        if not (is_relaxed(run) and run.best is not None and run.incumbent is not None):
            return Reduction.none(whole)
        self._reviewed_gap, size = run.upper_bound - run.best.bound, whole.costs.size
        lower, upper, _ = propagated(whole_system(run), fix_at_root(run)) or Domain.of(whole)
        x = run.incumbent.x[:size]
        lower, upper = np.minimum(lower[:size], x), np.maximum(upper[:size], x)
        if np.count_nonzero(lower < upper) > _RESTART_SHARE * size:
            return Reduction.none(whole)
        self._tolerances |= run.best.tolerances
        return Reduction.none(whole).within(lower, upper)


def _settle(run: Run) -> None:
    """What is left: a program that is unbounded, badly scaled, or open within the tolerances."""
    if run.problem.integer.any():
        finish(run)
    elif run.problem.ties is not None and run.proceed():
        solve_linear(run)
