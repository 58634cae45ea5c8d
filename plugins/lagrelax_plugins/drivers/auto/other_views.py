"""Searches on the same model with other rows relaxed. Each is a schedule within a turn."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

import numpy as np

from lagrelax import Evaluation, Run
from lagrelax_plugins.drivers.auto.decomposition import (
    Relaxation,
    add_decomposition,
    end_relaxation,
    is_relaxed,
)
from lagrelax_plugins.oracles.abilities import have_kernels
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.problem_kinds import is_split_model
from lagrelax_plugins.search.schedule import Schedule, Stage
from lagrelax_plugins.search.simplifying import Simplified
from lagrelax_plugins.search.view import is_stated

# Detection cannot be paused and may take a second, which must leave time for a trial.
_LEAST_SECONDS = 3.0
# A run that is done within this many turns should not pay for it.
_WAITING_TURNS = 3
# A split that has come within this gap makes better use of the time than a trial of another.
_GOOD_GAP = 0.1
# A bound that the run has proved itself, but for rounding, keeps its own proof.
_SAME_BOUND = 1e-10
_CREDITS = ("found_by", "bound_by", "relaxation_iterations")


@dataclass(frozen=True)
class AsGiven(Stage):
    """The heuristics that are written for the whole model, where detection has split it."""

    name = "the whole model's heuristics"
    worth = 10.0
    exact = True

    policy: Policy

    def search(self, run: Run) -> Iterator[None]:
        if run.unsplit is None:
            return
        if (inner := run.nested("auto", problem=run.unsplit)).heuristics:
            with closing(Schedule(inner, self.policy)) as schedule:
                schedule.add_heuristics(schedule.add(Relaxation(self.policy, is_announced=False)))
                turns = _shared(run, inner, schedule, is_users=True)
                # Each has a first turn now, as it would without the split.
                list(islice(turns, len(inner.heuristics)))
                yield from turns


@dataclass(frozen=True)
class OtherSplit(Stage):
    """The next split that detection finds useful."""

    name = "another split"
    exact = is_on_trial = True

    policy: Policy

    def search(self, run: Run) -> Iterator[None]:
        if not (run.problem.is_explicit and run.problem.integer.any()):
            return
        yield from [None] * _WAITING_TURNS
        if run.gap < _GOOD_GAP and run.problem.blocks and run.best is not None:
            return
        if run.time_left < _LEAST_SECONDS or (found := run.next_split()) is None:
            return
        run.note(f"Another split was tried ({found[1]}).")
        built, problem = list[Run](), found[0]
        # Giving thousands of blocks their oracles takes seconds.
        yield from run.in_turns(
            lambda: built.append(run.nested("auto", problem=problem)), self.policy.turn_seconds
        )
        (inner,) = built
        inner.heuristics = [each for each in inner.heuristics if each.needs_prices]
        with closing(Schedule(inner, self.policy)) as schedule:
            add_decomposition(schedule, self.policy)
            yield from _shared(run, inner, schedule, is_users=False)


@dataclass(frozen=True)
class Simpler(Stage):
    """The relaxation, the heuristics and the tree, on the model without its needless rows."""

    name = "the simplified model"
    worth = Relaxation.worth
    exact = True

    policy: Policy

    def reserved_share(self, run: Run) -> float:
        return 1 - self.policy.solver_share

    def search(self, run: Run) -> Iterator[None]:
        built, simplified = list[Run | None](), run.shared(Simplified)
        yield from run.in_turns(lambda: built.append(simplified.nested()), self.policy.turn_seconds)
        with closing(Schedule(inner := built[0] or run, self.policy)) as schedule:
            add_decomposition(schedule, self.policy)
            if inner is run:
                yield from schedule.turns()
                return
            schedule.is_outdone = lambda: run.bound > inner.bound + _SAME_BOUND * abs(run.bound)
            yield from _shared(run, inner, schedule, True, simplified)
        end_relaxation(run)


def can_simplify(run: Run) -> bool:
    """Not for a heuristic of the user's, which expects a multiplier for each of the rows."""
    problem, is_users = run.problem, any(e.label or e.priority > 0 for e in run.heuristics)
    is_plain = is_split_model(problem) and is_stated(problem) and problem.ties is None
    return bool(
        is_plain and problem.integer.any() and not is_users and run.shared(Simplified).may_differ
    )


def _shared(
    run: Run, inner: Run, schedule: Schedule, is_users: bool, simplified: Simplified | None = None
) -> Iterator[None]:
    """After each turn, each run gets what the other has found, and a user's search its say."""
    size, inner.closing_gap = inner.problem.costs.size, run.closing_gap
    turns, is_going, known = schedule.turns(), True, None
    priced: Evaluation | None = None
    part_of, filled = (simplified.part_of, simplified.solution) if simplified else (np.asarray,) * 2
    while is_going:
        if run.incumbent is not None and run.upper_bound < inner.upper_bound:
            inner.submit(part_of(run.incumbent.x[:size]))
        is_going = next(turns, True) is None
        if (
            inner.incumbent is not known
            and (known := inner.incumbent)
            and run.submit(filled(known.x))
        ):
            run.details["found_by"] = inner.details.get("found_by", "another split")
        if simplified is not None:
            # With the rows that were left out, `check` can replay the bound.
            is_due = is_relaxed(inner) or have_kernels(run.lagrangian)
            if is_due and inner.best is not None and inner.best is not priced:
                priced = inner.best
                run.evaluate(simplified.multipliers(priced.multipliers))
                x = simplified.solution((inner.point or priced.point).x, sorts=False)
                run.offer(run.lagrangian.point(x))
            if is_relaxed(inner):
                end_relaxation(run)
        # The inner run's multipliers belong to other rows, so they prove nothing here.
        is_priced, before = inner.proof in ("multipliers", "rounding", "LP"), run.bound
        bound = inner.bound - (simplified.doubt if simplified else 0.0)
        if not (is_priced and math.isclose(bound, before, rel_tol=_SAME_BOUND)):
            run.prove(bound, "search" if is_priced else inner.proof, inner.tolerances)
        if is_users:
            for note in inner.notes:
                run.note(note)
            run.details.update({k: v for k, v in inner.details.items() if k not in _CREDITS})
            if run.bound > before and not is_priced:
                run.details["bound_by"] = inner.details["bound_by"]
        yield None
