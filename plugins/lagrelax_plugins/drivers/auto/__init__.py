"""Chooses how to solve an integer program from its structure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lagrelax import Driver, Heuristic, Problem, Run, flatten, option
from lagrelax_plugins.drivers.auto.enumeration import enumerate_partitions, suits_enumeration
from lagrelax_plugins.drivers.auto.finish import ExactSearch
from lagrelax_plugins.drivers.auto.scenario_search import search_scenarios
from lagrelax_plugins.drivers.auto.split_search import search_split
from lagrelax_plugins.drivers.branch_and_bound.tree import Tree
from lagrelax_plugins.drivers.branch_and_price.root import bound_split, methods_for
from lagrelax_plugins.drivers.branch_and_price.totals_tree import search_totals, suits_totals
from lagrelax_plugins.drivers.scenarios.stages import is_two_stage
from lagrelax_plugins.master.portfolio import Portfolio
from lagrelax_plugins.reduction import fix_by_reduced_costs
from lagrelax_plugins.shapes import is_split_model

_ROOT_SHARE = 0.2
# Up to this many nonzeros after fixing, a MIP solver stands a chance.
_SMALL = 40_000
# Turns without a better solution that end the heuristics' first spell, and their second.
_SHORT_PATIENCE = 25
_LONG_PATIENCE = 1500
_FIRST_MIP_SHARE = 0.15
_LAST_MIP_SHARES = {True: 0.4, False: 0.15}


@dataclass(frozen=True)
class Auto(Driver):
    """The best integer solution and its proven gap, by whatever suits the problem."""

    name = "auto"
    integer = True
    rows = "given"
    patience = None
    default_time_limit = 60.0

    detect: bool = option(True, "look for blocks in a whole model")

    def detects(self, problem: Problem, heuristics: Sequence[Heuristic]) -> bool:
        return self.detect and not any(each.priority > 0 for each in heuristics)

    def solve(self, run: Run) -> None:
        problem, limit = run.problem, run.settings.time_limit
        run.note(
            f"The time limit is {limit:g} s."
            if limit is not None and limit < math.inf
            else "There is no time limit."
        )
        special = [each.name for each in run.heuristics if each.priority > 0]
        if is_two_stage(problem):
            _solve_scenarios(run)
        elif suits_totals(run):
            _say(run, "branch and price on the blocks' totals")
            if not search_totals(run):
                _solve_split(run)
        elif problem.is_explicit and not problem.integer.any():
            _say(run, "simplex, as no variable is integer")
            _solve_linear(run)
        elif problem.is_explicit and not (
            special or is_split_model(problem) or _has_users_blocks(problem)
        ):
            _say(run, f"OR-Tools' MIP solver, as {self._why_whole(problem)}")
            # The solver may need longer than the time limit for its first bound.
            run.evaluate(run.multipliers)
            ExactSearch(run, relaxes=False).attempt(math.inf)
        elif is_split_model(problem) or _has_users_blocks(problem):
            _solve_split(run)
        else:
            _relax_and_search(run, special)

    def _why_whole(self, problem: Problem) -> str:
        if not (problem.whole_model or problem.blocks):
            return "no blocks were given, and they are sought only with whole_model=True"
        return "no structure would make relaxation pay" if self.detect else "detection is off"


def _has_users_blocks(problem: Problem) -> bool:
    is_counted = any(block.is_counted for block in problem.blocks)
    is_own = not problem.is_explicit or any(block.complete for block in problem.blocks)
    return is_counted or (is_own and problem.structure is None)


def _solve_split(run: Run) -> None:
    _say(
        run,
        f"{', then '.join(methods_for(run))} for the bound, then heuristics and searches in turns",
    )
    bound_split(run)
    search_split(run)


def _solve_scenarios(run: Run) -> None:
    """A solver on all rows settles what is left, such as a program that is unbounded."""
    _say(run, "dual-decomposition, as only linking variables tie the blocks")
    search_scenarios(run)
    if run.problem.is_explicit and run.proceed():
        if run.problem.integer.any():
            ExactSearch(run).attempt(math.inf)
        else:
            _solve_linear(run)


def _solve_linear(run: Run) -> None:
    whole = flatten(run.problem)
    inner = run.delegate("simplex", problem=None if whole is run.problem else whole)
    run.proceed(inner.iterations)
    run.prove(inner.bound, "simplex", inner.tolerances)
    run.multipliers = inner.multipliers[: run.multipliers.size]
    run.details.update(inner.details)
    if inner.point is not None:
        run.offer(run.lagrangian.point(inner.point.x))
        run.submit(inner.point.x)
    if inner.ray is not None:
        run.prove_unbounded(inner.ray)


def _relax_and_search(run: Run, special: list[str]) -> None:
    problem = run.problem
    implicit = any(block.implicit for block in problem.blocks)
    method = "volume" if implicit else "bundle" if problem.blocks and not special else "penalty"
    names = ", ".join(each.name for each in run.heuristics) or "none that fit"
    _say(run, f"{method} for the bound, then heuristics ({names})")
    tolerances = {"gap": 1e-3} if implicit else {}
    # Where no exact search can follow, the bound is all there is to gain.
    share = _ROOT_SHARE if special or problem.is_explicit else 0.7
    seconds, start = share * run.time_left, run.start
    if method == "penalty" and problem.blocks:
        # On a large problem, volume gets near the bound long before the pool does.
        rough = run.delegate("volume", time_limit=seconds / 2, start=start, max_iterations=1000)
        start = rough.multipliers
        if rough.point is not None:
            run.offer(rough.point)
    root = run.delegate(method, time_limit=seconds, start=start, **tolerances)
    run.details["relaxation_iterations"] = root.iterations
    if root.point is not None:
        run.offer(root.point)
    for point in (root.point, root.best and root.best.point):
        if point and not implicit:
            run.submit(point.x)
    if suits_enumeration(problem) and run.proceed():
        run.note("Partitions were enumerated first, as there are few rows.")
        enumerate_partitions(run)
    portfolio = Portfolio(run)
    if problem.is_explicit:
        _alternate(run, portfolio)
        return
    _take_turns(run, portfolio, _LONG_PATIENCE, 0.0 if implicit else _LAST_MIP_SHARES[True])
    if not run.proceed():
        return
    if not implicit and problem.integer.any() and run.lagrangian.accepts("bounds"):
        run.note("Branch and bound followed.")
        Tree(run, run, "penalty").search(root.multipliers)
    else:
        run.note("The heuristics have ended, and no exact search fits this problem.")


def _alternate(run: Run, portfolio: Portfolio) -> None:
    """A short exact search settles an easy problem; on a hard one the heuristics gain more."""
    _take_turns(run, portfolio, _SHORT_PATIENCE, _LAST_MIP_SHARES[True])
    if not run.proceed():
        return
    search = ExactSearch(run)
    if not portfolio.exhausted:
        small = _entries_left(run) <= _SMALL
        if small and search.attempt(_FIRST_MIP_SHARE * run.time_left):
            return
        _take_turns(run, portfolio, _LONG_PATIENCE, _LAST_MIP_SHARES[small])
    if not search.attempt(math.inf):
        _take_turns(run, portfolio, _LONG_PATIENCE, 0.0)


def _take_turns(run: Run, portfolio: Portfolio, patience: int, share_to_leave: float) -> None:
    reserve = share_to_leave * run.time_left if run.time_left < math.inf else 0.0
    while not (portfolio.exhausted or portfolio.is_stale(patience)) and run.proceed():
        portfolio.take_turn()
        if run.time_left < reserve:
            return


def _entries_left(run: Run) -> int:
    problem = run.problem
    lower, upper = fix_by_reduced_costs(problem, run.best, run.cutoff)
    in_blocks = sum(block.matrix.rows.size for block in problem.blocks)
    return int(problem.matrix.lengths[lower < upper].sum()) + in_blocks


def _say(run: Run, choice: str) -> None:
    run.details["chosen"] = choice
    run.note(f"Chosen: {choice}.")
