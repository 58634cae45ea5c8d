"""The run's own relaxation and its tree, as searches that take turns."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass

from lagrelax import Run
from lagrelax_plugins.drivers.auto.relaxations import (
    has_general_blocks,
    method_for_family,
    relax_family,
    relax_whole,
    solve_linear,
)
from lagrelax_plugins.scenarios.search import OnPlanes, Scenarios
from lagrelax_plugins.scenarios.stages import is_two_stage
from lagrelax_plugins.search.branching import Branching, search_by
from lagrelax_plugins.search.fixing import whole_of
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.root import bound_split, methods_for
from lagrelax_plugins.search.schedule import Schedule, Seat, Stage
from lagrelax_plugins.search.view import View

# Of the time that the solver leaves.
_AWAITED_SHARE = 0.9
# Of the time limit, where a solver shares it, the ascent leaves the rest to those that wait.
_ASCENT_SHARE = 0.6


def add_decomposition(schedule: Schedule, policy: Policy) -> Seat | None:
    """Add the relaxation, the heuristics and the tree. Returns the seat that ends last."""
    has_scenarios = is_two_stage(schedule.problem)
    root = schedule.add((_ScenarioRelaxation if has_scenarios else Relaxation)(policy))
    schedule.add_heuristics(root)
    if has_scenarios:
        return schedule.add(OnPlanes(schedule, policy.turn_seconds), after=root)
    # No other search takes rows.
    return schedule.add(Search(policy, not schedule.run.cuts.is_asked), after=root)


def is_relaxed(run: Run) -> bool:
    """Whether the relaxation has ended, so that others may use its oracles and its prices."""
    return bool(run.shared(_ended))


def end_relaxation(run: Run) -> None:
    run.shared(_ended).add(True)


def _ended(run: Run) -> set[bool]:
    return set()


@dataclass(frozen=True)
class Relaxation(Stage):
    """The bound at the root, with prices and a fractional point for the heuristics."""

    name = "relaxation"
    worth = 30.0
    exact = is_owed = is_on_trial = True

    policy: Policy
    is_announced: bool = True

    def reserved_share(self, run: Run) -> float:
        """The heuristics that wait for it mostly do better than those that do not."""
        is_awaited = run.incumbent is not None and bool(run.problem.blocks)
        return _AWAITED_SHARE * (1 - self.policy.solver_share) * is_awaited

    def search(self, run: Run) -> Iterator[None]:
        choice, relax = _plan(run)
        if self.is_announced:
            run.details["chosen"] = choice
            run.note(f"Chosen: {choice}.")
        return self._turns(run, relax)

    def _turns(self, run: Run, relax: Callable[[Run], object]) -> Iterator[None]:
        try:
            yield from run.in_turns(lambda: relax(run), self.policy.turn_seconds)
        finally:
            end_relaxation(run)


class _ScenarioRelaxation(Relaxation):
    """It proves nothing while workers start or a sample is solved, and no other split would do."""

    is_on_trial = False


def _plan(run: Run) -> tuple[str, Callable[[Run], object]]:
    """How the bound is to be found, in words and as a function."""
    problem = run.problem
    if is_two_stage(problem):
        return "dual-decomposition, as only linking variables tie the blocks", _relax_scenarios
    if problem.is_explicit and not problem.integer.any():
        return "simplex, as no variable is integer", solve_linear
    if has_general_blocks(run):
        methods = ", then ".join(methods_for(run))
        return f"{methods} for the bound, and searches in turns", _relax_blocks
    # Coordinate steps need entries of ±1, and simplex is quicker on any others.
    suits_penalty = bool(problem.blocks) or problem.matrix.only_signs
    is_special = suits_penalty and any(each.priority > 0 for each in run.heuristics)
    if problem.is_explicit and not is_special:
        reason = "no split was taken"
        if not (problem.whole_model or problem.blocks):
            reason = "no blocks were given, and they are sought only with whole_model=True"
        return f"a MIP solver and heuristics on the whole model, as {reason}", relax_whole
    return f"{method_for_family(run)} for the bound, and searches in turns", relax_family


def _relax_scenarios(run: Run) -> None:
    scenarios = run.shared(Scenarios)
    with closing(turns := scenarios.root_turns()):
        for _ in turns:
            if not run.proceed():
                return
    if run.best is None and any(each.priority > 0 or each.label for each in run.heuristics):
        run.evaluate(scenarios.stages.multipliers(scenarios.first_prices()))


def _relax_blocks(run: Run) -> None:
    bound_split(run, _ASCENT_SHARE if run.problem.is_explicit else 1.0)


@dataclass(frozen=True)
class Search(Stage):
    """Branches on the run's own relaxation. Without blocks, only if the user says how."""

    name = "branch-and-price"
    worth = Branching.worth
    exact = needs_prices = True

    policy: Policy
    is_on_trial: bool = True

    def search(self, run: Run) -> Iterator[None]:
        problem = run.problem
        if run.cuts.is_asked:
            yield from Branching().search(run)
        elif has_general_blocks(run):
            if not problem.is_explicit or (run.best is not None and run.bound > -math.inf):
                yield from Branching().search(run)
        elif not problem.is_explicit and problem.integer.any():
            yield from Branching().search(run)
        elif not problem.is_explicit:
            run.note("No exact search fits this problem.")
        elif run.is_branching_guided and problem.integer.any():
            view = View(run, run.nested(problem=whole_of(run)) if problem.blocks else run)
            yield from run.in_turns(lambda: search_by(view, "simplex"), self.policy.turn_seconds)
