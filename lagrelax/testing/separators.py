"""The contract of separators."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lagrelax.checking.claims import check
from lagrelax.components.kinds import Driver, Separator
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import installed
from lagrelax.problem.problem import Problem
from lagrelax.result.result import Incumbent
from lagrelax.run.run import Run
from lagrelax.run.separators import given_separators
from lagrelax.solving.pipeline import solve
from lagrelax.testing.common import ContractError, as_contract_errors

# So many sets of costs, each of which leads to other points and other solutions.
_TRIALS = 8
_ITERATIONS = 2000


def check_separator(
    separator: str | Separator | type[Separator] | Callable[..., object],
    problem: Problem,
    *,
    lazy: bool = False,
) -> None:
    """Raise `ContractError` unless a separator gives rows on a small problem, and they hold.

    The problem is solved with its own costs and with random ones. No row of any of these runs
    may remove a solution of any other, and `check` must accept each result.

    :param lazy: Whether its rows are constraints of the model.
    """
    with as_contract_errors():
        plain, lazy_ones = ([], [separator]) if lazy else ([separator], [])
        ((created, is_lazy, _),) = given_separators(plain, lazy_ones, installed(), OptionValues({}))
        who, random = f"separator {created.name!r}", np.random.default_rng(0)
        use: dict[str, Any] = {"lazy_constraints" if is_lazy else "separators": [created]}
        variants = [problem]
        variants += [
            problem.replace(costs=problem.costs * random.uniform(0.2, 1.8, problem.costs.size))
            for _ in range(_TRIALS)
        ]
        solutions, cuts = list[Incumbent](), list[Any]()
        for each in variants:
            relaxed = solve(each, "column-generation", max_iterations=_ITERATIONS, **use)
            found = solve(each, "branch-and-price", max_iterations=_ITERATIONS, **use)
            for result in (relaxed, found):
                if not (report := check(each, result, lazy_constraints=[created] * is_lazy)):
                    raise ContractError(f"{who} led to a result that fails its check: {report}")
                cuts += result.cuts
            solutions += filter(None, [found.incumbent, None if is_lazy else _without_rows(each)])
    if not cuts:
        raise ContractError(f"{who} gave no row that mattered; pass a problem that it is meant for")
    for cut in (each for each in cuts if each.memory is None and each.separator == created.name):
        for solution in solutions:
            terms = [value * solution.x.get(name, 0.0) for name, value in cut.terms.items()]
            total, room = sum(terms), 1e-6 * sum(map(abs, terms))
            if (cut.lower is not None and total < cut.lower - room) or (
                cut.upper is not None and total > cut.upper + room
            ):
                raise ContractError(
                    f"{who} gave {replace(cut, evidence=None)}, "
                    f"which removes the solution {dict(solution.x)}"
                )


def _without_rows(problem: Problem) -> Incumbent | None:
    """The best solution that a search finds which asks no separator, not even an installed one."""

    class Apart(Driver):
        name, integer, rows, patience = "apart", True, "given", None

        def separates(self, problem: Problem) -> bool:
            return True

        def solve(self, run: Run) -> None:
            inner = run.nested("branch-and-price", problem=run.problem, max_iterations=_ITERATIONS)
            inner._driver.solve(inner)
            if inner.incumbent is not None:
                run.submit(inner.incumbent)

    return solve(problem, Apart()).incumbent
