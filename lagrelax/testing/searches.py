"""The contracts of heuristics and branching rules."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import numpy as np

from lagrelax.checking.claims import check
from lagrelax.components.kinds import BranchingRule, Driver, Heuristic
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import installed
from lagrelax.problem.problem import Block, Problem, minimising
from lagrelax.result.result import Result
from lagrelax.run.branching import as_rule
from lagrelax.run.function_heuristic import as_heuristic
from lagrelax.run.run import Run
from lagrelax.solving.pipeline import solve
from lagrelax.testing.common import ContractError, as_contract_errors

# Enough for prices that a heuristic can follow, and for a tree on a small problem.
_ITERATIONS, _NODES = 300, 5000


def check_heuristic(
    heuristic: str | Heuristic | type[Heuristic] | Callable[..., object],
    problem: Problem,
    *,
    optimum: float | None = None,
    within: float = 0.25,
    turns: int = 200,
) -> None:
    """Raise `ContractError` unless a heuristic finds a solution of a small problem that it fits.

    It must also repeat itself, cope without prices, and prove no bound beyond the optimum.

    :param optimum: The problem's. By default `solve` finds it.
    :param within: How near to it the best solution must come in so many `turns`, relatively.
    """
    with as_contract_errors():
        created: Heuristic = installed().create(
            Heuristic, as_heuristic(heuristic), OptionValues({})
        )
        who = f"heuristic {created.label or created.name!r}"
        sign = 1 if problem.sense == "min" else -1
        if not created.fits(minimising(problem)):
            raise ContractError(f"{who} does not fit this problem; give one that it is meant for")
        (first, bound), (again, _), (_, blind) = (
            _alone(created, problem, n, turns) for n in (_ITERATIONS, _ITERATIONS, 0)
        )
        if first.incumbent is None:
            raise ContractError(
                " ".join([f"{who} found no solution in {turns} turns.", *first.notes[:-1]])
            )
        if again.incumbent is None or dict(first.incumbent.x) != dict(again.incumbent.x):
            raise ContractError(f"{who} gave two results for one seed; draw only from run.random")
        if optimum is None:
            best = solve(problem, start=first).incumbent or first.incumbent
            optimum = best.objective
    if max(bound, blind) > sign * optimum + 1e-9 * abs(optimum):
        raise ContractError(
            f"{who} claimed the bound {sign * max(bound, blind):g} "
            f"where the optimum is {optimum:g}; give run.prove only what is proved"
        )
    if sign * (first.incumbent.objective - optimum) > within * abs(optimum):
        raise ContractError(
            f"{who} reached {first.incumbent.objective:g} where the optimum is {optimum:g}"
        )


def _alone(
    heuristic: Heuristic, problem: Problem, iterations: int, turns: int
) -> tuple[Result, float]:
    """The result, and the highest bound that was claimed on the way."""
    bounds = [-np.inf]

    class Alone(Driver):
        name, integer, rows, patience = "alone", True, "given", None

        def solve(self, run: Run) -> None:
            if iterations and (point := run.delegate("volume", max_iterations=iterations).point):
                run.offer(point)
            search: Any = run.search(heuristic)
            with closing(search):
                bounds.extend(run.bound for _ in islice(search, turns))
            bounds.append(run.bound)

    return solve(problem, Alone()), max(bounds)


def check_branching_rule(
    rule: str | BranchingRule | type[BranchingRule] | Callable[..., object],
    *,
    problems: Iterable[Problem] | None = None,
) -> None:
    """Raise `ContractError` unless the tree can use a rule, and then repeats itself.

    :param problems: Small ones that need branching. By default there are some with single variables
        and some with copies of a block, and the rule must branch in one of them.
    """
    with as_contract_errors():
        created: BranchingRule = installed().create(BranchingRule, as_rule(rule), OptionValues({}))
        who, has_branched = f"branching rule {created.name!r}", False
        for problem in _examples() if problems is None else problems:
            method = "branch-and-price" if problem.blocks else "branch-and-bound"
            options: dict[str, Any] = {
                "use_heuristics" if problem.blocks else "root_heuristics": False
            }
            first, again = (
                solve(problem, method, branching=created, max_iterations=_NODES, **options)
                for _ in range(2)
            )
            if first.status not in ("optimal", "infeasible") or not check(problem, first):
                raise ContractError(f"{who} left a small problem open: {first!r}")
            if any(
                first.details.get(key) != again.details.get(key) for key in ("nodes", "branching")
            ):
                raise ContractError(
                    f"{who} gave two trees for one problem; "
                    "keep its state in the function that start returns, and seed any randomness"
                )
            has_branched |= created.name in first.details.get("branching", ())
    if not has_branched:
        raise ContractError(
            f"{who} never named a subject that could be split; pass problems that it is meant for"
        )


def _examples() -> Iterator[Problem]:
    random = np.random.default_rng(0)
    for upper, sense in ((1, "max"), (3, "min"), (1, "min")):
        weights, costs = random.integers(3, 30, (3, 10)), random.integers(5, 40, 10)
        sides: dict[str, Any] = {
            "row_upper" if sense == "max" else "row_lower": weights.sum(axis=1) * upper // 3
        }
        yield Problem(costs, weights, **sides, upper=upper, integer=True, sense=sense)  # type: ignore[arg-type]
    # Each of up to five crews takes two of five duties, so the relaxation takes half crews.
    crew = Block(range(6), matrix=[[1, 1, 1, 1, 1, -2]], row_upper=0, count=(0, 5))
    yield Problem([1, 2, 3, 4, 5, 9], np.eye(5, 6), 1, 1, upper=1, integer=True, blocks=[crew])
    # Six items fill two bins to the brim, which the relaxation may do with a mixture.
    bin_ = Block(range(7), matrix=[[8, 8, 8, 7, 5, 4, -20]], row_upper=0, count=3)
    yield Problem([0, 0, 0, 0, 0, 0, 1], np.eye(6, 7), 1, 1, upper=1, integer=True, blocks=[bin_])
