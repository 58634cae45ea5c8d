"""Shares the time among searches, by the part of the gap that each has lately closed."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from lagrelax import Heuristic, Problem, Run
from lagrelax_plugins.oracles.abilities import use_solvers
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.without_lp import entries_of

# Before any measurement, a search of worth 1 is taken to have closed this part of the gap in this
# many turns.
_GUESSED_GAIN, _GUESSED_TURNS = 0.003, 2.5
# Until there is a solution within such a gap, the guess for a heuristic is this many times higher.
_CRUDE_GAP, _URGENCY = 0.25, 5.0
# What was measured at the time t counts for (t / now) to this power: half after a quarter more.
_FORGETTING = 3
# Each of a search's own turns also leaves only this share of its earlier gains.
_KEPT_GAIN = 0.7
# In turns. The first ones count alike unless they are long, so that a short run is repeatable. So
# do all under an iteration limit.
_FIRST_TURNS, _LONG_TURN, _SHORTEST_TURN = 20, 4.0, 0.1
# A search sets itself up in about a turn for each this many entries, so they join in one by one.
_ENTRIES_PER_TURN = 100_000
# Between these times to set up, the searches that need no prices go first. A smaller problem is
# solved at once, and on a larger one they would hold up the first bound.
_QUICK_FIRST = 0.1, 10.0
# In turns, for a heuristic that is made for the problem, and for the relaxation before it.
_HEAD_START = 10.0
# No trial is longer, whatever the time limit.
_LONGEST_TRIAL_SECONDS = 15.0
# The first rounds of a master seldom raise the bound. So a split has this many trials' time, while
# no other bound is better.
_SLOW_START = 2.5
# In seconds. A search that had less had nothing to do.
_UNSEEN = 5e-4
_ENDED = object()


class Stage(Heuristic):
    """A search that a method brings itself. It submits its own solutions."""

    needs_prices = False
    is_owed = False
    """Whether it is finished before the run's first iteration would be. Its turns do not count."""
    is_on_trial = False
    """Whether it is dropped once it gains nothing while another search raises the bound."""

    def fits(self, problem: Problem) -> bool:
        return True

    def present_worth(self) -> float:
        """With 0, it gets only what is reserved for it."""
        return self.worth

    def reserved_share(self, run: Run) -> float:
        """What it gets of the time, whatever it gains."""
        return 0.0


@dataclass(eq=False)
class Seat:
    """A search's place in the schedule. All times are in turns."""

    search: Heuristic
    turns: Iterator[object]
    after: "Seat | None"
    credit: float = 0.0
    """The time that it is due, less the time that it has had."""
    time: float = 0.0
    recent_gain: float = 0.0
    recent_time: float = 0.0
    idle_time: float = 0.0
    """What it has had since its last gain."""
    has_ended: bool = False

    @property
    def name(self) -> str:
        return self.search.label or self.search.name

    @property
    def is_owed(self) -> bool:
        return isinstance(self.search, Stage) and self.search.is_owed

    @property
    def is_on_trial(self) -> bool:
        return isinstance(self.search, Stage) and self.search.is_on_trial


class Schedule:
    def __init__(
        self, run: Run, policy: Policy, clock: Callable[[], float] = time.perf_counter
    ) -> None:
        self.run, self._policy, self._clock = run, policy, clock
        self._active, self._waiting = list[Seat](), list[Seat]()
        self._now = self._gained_at = 0.0
        self._bound_by: Seat | None = None
        self._set_up = entries_of(run.problem) / _ENTRIES_PER_TURN
        trial = min(policy.trial_share * run.time_left, _LONGEST_TRIAL_SECONDS)
        self._trial = trial / policy.turn_seconds
        self.problem, self.seconds = run.problem, dict[str, float]()
        self.is_outdone: Callable[[], bool] = bool
        """Whether a search outside this schedule has the better bound."""

    def add(self, search: Heuristic, after: Seat | None = None) -> Seat | None:
        """Let it take turns, once `after` has ended. If it does not fit, `after` is returned."""
        run = self.run
        if isinstance(search, Stage) and not search.fits(run.problem):
            return after
        turns: Iterator[object] = (
            search.search(run) if isinstance(search, Stage) else run.search(search)
        )
        if search.needs_prices and _has_slow_blocks(run):
            turns = paused(run, turns, self._policy.turn_seconds)
        self._waiting.append(seat := Seat(search, turns, after))
        return seat

    def add_heuristics(self, prices: Seat | None = None) -> None:
        """Those that need prices wait for the search that gives them."""
        for each in self.run.heuristics:
            self.add(each, prices if each.needs_prices else None)

    def complete(self) -> None:
        for _ in self.turns():
            pass

    def turns(self) -> Iterator[None]:
        """Until the run must stop, every search has ended, or heuristics alone gain no more."""
        run = self.run
        while self._admit() and run.proceed(0) == 0 and run.status is None:
            if self._is_stale():
                run.note("The heuristics have stopped gaining, and no exact search is left.")
                return
            seat = self._next()
            if not (seat.is_owed or run.proceed()):
                break
            self._give_turn(seat)
            self._drop_idle()
            yield
        if run.status in ("iteration_limit", "time_limit"):
            for seat in [each for each in self._active if each.is_owed]:
                while not seat.has_ended:
                    self._give_turn(seat)

    def shares(self) -> dict[Seat, float]:
        """Of the time. They sum to 1."""
        seats, policy = self._active, self._policy
        kept = {e: e.search.reserved_share(self.run) for e in seats if isinstance(e.search, Stage)}
        others = [each for each in seats if not kept.get(each)]
        favoured = [each for each in others if each.search.exact or self._is_urgent(each)]
        rates = {each: self._rate(each) for each in seats}
        total = sum(rates.values()) or 1.0
        parts = {each: (1 - policy.exact_share) * rates[each] / total for each in seats}
        for each in others:
            least = policy.exact_share / len(favoured) if each in favoured else policy.least_share
            parts[each] += least
        rest = max(1 - sum(kept.values()), policy.least_share) / (sum(parts.values()) or 1.0)
        shares = {each: kept.get(each, 0.0) + rest * parts[each] for each in seats}
        whole = sum(shares.values())
        return {each: share / whole for each, share in shares.items()}

    def close(self) -> None:
        seats, self._active, self._waiting = [*self._active, *self._waiting], [], []
        with ExitStack() as endings:
            endings.callback(self._report)
            for seat in reversed(seats):
                seat.has_ended = True
                endings.callback(self._attend, seat, getattr(seat.turns, "close", bool))

    def _report(self) -> None:
        spent = {name: round(each, 3) for name, each in self.seconds.items() if each >= _UNSEEN}
        self.run.details["seconds"] = spent

    def _rate(self, seat: Seat) -> float:
        search = seat.search
        if not (worth := search.present_worth() if isinstance(search, Stage) else search.worth):
            return 0.0
        guess = _GUESSED_GAIN * worth * (_URGENCY if self._is_urgent(seat) else 1.0)
        measured = seat.recent_gain * (1 - _KEPT_GAIN)
        return guess / (_GUESSED_TURNS + seat.recent_time) + measured

    def _is_urgent(self, seat: Seat) -> bool:
        """No bound is worth as much as a first solution, or a first one that follows prices."""
        run, search = self.run, seat.search
        is_crude = search.needs_prices and run.gap > _CRUDE_GAP
        if search.exact:
            # On a small problem, a tree soon reaches a leaf.
            is_small = self._set_up <= _QUICK_FIRST[0]
            return run.incumbent is None and search.needs_prices and is_small
        return run.incumbent is None or is_crude

    def _next(self) -> Seat:
        """On a small problem, each has a first turn before any has a second."""
        new = [each for each in self._active if self._lacks_first_turn(each)]
        if new and self._set_up <= _QUICK_FIRST[0]:
            return max(new, key=lambda each: (each.search.priority, each.search.needs_prices))
        return max(self._active, key=lambda each: each.credit)

    def _lacks_first_turn(self, seat: Seat) -> bool:
        """That of a heuristic that is made for the problem has the full length, in any steps."""
        is_short = self.seconds.get(seat.name, 0.0) < self._policy.turn_seconds
        is_special = seat.search.priority > 0 and seat.time < _HEAD_START
        return seat.name not in self.seconds or (is_special and is_short)

    def _admit(self) -> bool:
        """Whether any search is left."""
        ready = [each for each in self._waiting if each.after is None or each.after.has_ended]
        has_special = any(each.search.priority > 0 for each in self._waiting)
        if _QUICK_FIRST[0] < self._set_up < _QUICK_FIRST[1] and not has_special:
            ready.sort(key=lambda each: not _is_quick(each))
        for place, seat in enumerate(ready):
            self._waiting.remove(seat)
            self._active.append(seat)
            seat.credit = -place * self._set_up / len(ready)
            if has_special and not (seat.search.priority > 0 or seat.is_owed):
                seat.credit -= _HEAD_START
            if seat.after is not None and seat.search.needs_prices:
                # The tree of a split goes on with the trial of its relaxation.
                seat.idle_time = seat.after.idle_time
        return bool(self._active)

    def _is_stale(self) -> bool:
        """No gain for the policy's turns, nor in the latter half of all."""
        if any(each.search.exact for each in self._active):
            return False
        return self._now - self._gained_at > max(self._policy.idle_turns, self._gained_at)

    def _give_turn(self, seat: Seat) -> None:
        shares = self.shares()
        outcome, gain, seconds = self._attend(seat, lambda: next(seat.turns, _ENDED))
        length = max(seconds / self._policy.turn_seconds, _SHORTEST_TURN)
        are_counted = self.run.settings.max_iterations is not None
        is_early = self._now < _FIRST_TURNS and seat.search.priority <= 0
        if (is_early or are_counted) and length < _LONG_TURN:
            length = 1.0
        fading = ((_FIRST_TURNS + self._now) / (_FIRST_TURNS + self._now + length)) ** _FORGETTING
        for each, share in shares.items():
            each.credit += share * length
            each.recent_gain = fading * each.recent_gain
            each.recent_time = fading * each.recent_time
        self._now, seat.credit = self._now + length, seat.credit - length
        seat.recent_gain = seat.recent_gain * _KEPT_GAIN**length + gain
        seat.time += length
        seat.recent_time += length
        seat.idle_time += length
        if gain > 0:
            seat.idle_time, self._gained_at = 0.0, self._now
        if outcome is _ENDED:
            self._end(seat)

    def _attend(self, seat: Seat, step: Callable[[], Any]) -> tuple[object, float, float]:
        """Returns what the step does, its gain and its seconds."""
        run, details = self.run, self.run.details
        before, began = (run.bound, run.upper_bound), self._clock()
        # A search may give the credit to a part of itself.
        finder, prover = details.pop("found_by", None), details.pop("bound_by", None)
        outcome = _ENDED
        try:
            # A round of oracle calls that is dropped ends only the search that asked for it.
            with run.until_abandoned():
                outcome = step()
        finally:
            seconds = self._clock() - began
            if run.bound > before[0]:
                self._bound_by, prover = seat, seat.name
            finder = seat.name if run.upper_bound < before[1] else finder
            for key, name in (("found_by", finder), ("bound_by", prover)):
                if name is not None:
                    details.setdefault(key, name)
        if seat.name in self.seconds or not seat.has_ended:
            self.seconds[seat.name] = self.seconds.get(seat.name, 0.0) + seconds
        return outcome, gain_of(before, (run.bound, run.upper_bound), run.problem.constant), seconds

    def _drop_idle(self) -> None:
        """A search gives way to one that has the better bound, and a preparation to any."""
        for seat in [each for each in self._active if each.is_on_trial]:
            rivals = [each for each in self._active if each.search.exact and each is not seat]
            is_beaten = self._bound_by in rivals or self.is_outdone()
            patience = 1.0 if is_beaten else math.inf
            if seat.is_owed and rivals and not is_beaten:
                patience = _SLOW_START if self.problem.blocks else 1.0
            if seat.idle_time > patience * self._trial:
                self.run.note(f"As {seat.name} gained no more, its time went to the others.")
                self._attend(seat, getattr(seat.turns, "close", bool))
                self._end(seat)

    def _end(self, seat: Seat) -> None:
        seat.has_ended = True
        self._active.remove(seat)


def _is_quick(seat: Seat) -> bool:
    return not (seat.search.exact or seat.search.needs_prices)


def _has_slow_blocks(run: Run) -> bool:
    """A round of their solvers can take longer than many turns, so searches pause within it."""
    return use_solvers(run.lagrangian) and run.problem.is_explicit and run.problem.ties is None


def paused(run: Run, turns: Iterator[object], seconds: float) -> Iterator[None]:
    """The same search in turns of this length, which may end between two blocks."""
    return run.in_turns(partial(_drain, run, turns), seconds)


def _drain(run: Run, turns: Iterator[object]) -> None:
    try:
        for _ in turns:
            run.proceed(0)
            if run.status is not None:
                return
    finally:
        getattr(turns, "close", bool)()


def gain_of(before: tuple[float, float], after: tuple[float, float], constant: float) -> float:
    """The part of the gap between a bound and a solution that was closed. A first one counts as 1.

    A gap beyond the size of the objective counts as that size, so that a poor solution neither
    hides what the bound gains nor earns much by getting a little better.
    """
    if before == after:
        return 0.0
    if any(math.isinf(old) and old != new for old, new in zip(before, after, strict=True)):
        return 1.0
    (bound, best), (higher, better) = before, after
    size = max(abs(each - constant) for each in (*before, *after) if math.isfinite(each))
    rise = higher - bound if higher > bound else 0.0
    fall = best - better if better < best else 0.0
    own = max(abs(higher - constant), abs(bound - constant)) if rise else size
    gap = best - bound
    return min(1.0, rise / (min(gap, own) or 1.0) + fall / (min(gap, size) or 1.0))
