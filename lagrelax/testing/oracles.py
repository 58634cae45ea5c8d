"""The contract of an oracle."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from lagrelax.checking.claims import check
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import installed
from lagrelax.lagrangian.assembly import assemble, reformulation_of, with_oracle
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.subproblem import Request, Solution, Subproblem, dense_column
from lagrelax.problem.feasibility import TOLERANCE
from lagrelax.problem.oracle import Budget
from lagrelax.problem.problem import OracleChoice, Problem
from lagrelax.solving.pipeline import solve
from lagrelax.support.arrays import FloatArray
from lagrelax.testing.common import ContractError, as_contract_errors

_MOST_ENUMERATED = 5000
_SCALES = (1.0, 1e-6, 1e6, 1.0)


def check_oracle(
    problem: Problem,
    oracle: OracleChoice = None,
    *,
    feasible: Callable[[FloatArray], bool] | None = None,
    integral: bool = True,
    any_prices: bool = True,
    trials: int = 24,
    seed: int = 0,
    options: Mapping[str, object] | None = None,
) -> None:
    """Raise `ContractError` unless the oracle of each block of a small problem keeps its contract.

    It tests shapes, feasibility, determinism, optimality against the oracle's other answers and
    against enumeration, bounds, and respect for variable bounds and budgets, and any
    ``marginals`` and ``join``.

    :param oracle: As for `solve`; by default the blocks' own.
    :param feasible: Tells whether a vector is a point of a block, beyond the block's rows. Without
        it, a block that only its oracle knows cannot be enumerated.
    :param integral: False for an oracle that ignores integrality.
    :param any_prices: False for an oracle that needs prices of the form c − Aᵀy, with signs of y
        that the rows allow.
    """
    values, random = OptionValues(options or {}), np.random.default_rng(seed)
    with as_contract_errors():
        if reformulation_of(problem, installed(), values, oracle) is not None:
            result = solve(problem, "penalty", oracle=oracle, max_iterations=10 * trials)
            if not (report := check(problem, result, oracle=oracle)):
                raise ContractError(f"the reformulation's own answer fails its check:\n{report}")
            return
        problem = with_oracle(problem, installed(), values, oracle)
        lagrangian, fresh = (
            assemble(problem, installed(), values, oracle, None, trusting=False) for _ in range(2)
        )
        for subproblem, other in zip(lagrangian.subproblems, fresh.subproblems, strict=True):
            if subproblem.twin is None:
                prices = list(_prices(lagrangian, subproblem, any_prices, trials, random))
                _Examination(lagrangian, subproblem, feasible, integral, random).run(prices, other)
        if any(each.join for each in lagrangian.subproblems):
            _examine_batches(lagrangian, random, trials)


def _examine_batches(lagrangian: Lagrangian, random: Any, trials: int) -> None:
    problem = lagrangian.problem
    for _ in range(trials):
        size = (float(np.abs(problem.costs).max(initial=0.0)) or 1.0) * 10 ** random.uniform(
            -2, 0.5
        )
        joined = lagrangian.evaluate(size * random.normal(size=problem.row_lower.size))
        prices, x = joined.reduced_costs, joined.point.x
        for each in lagrangian.subproblems:
            own = each.selection
            if (
                each.join
                and not each.block.is_counted
                and (alone := each.solve(Request(prices[own]))).points
            ):
                value = float(prices[own] @ x[own])
                terms = float(np.abs(prices[own]) @ (1 + np.abs(x[own])))
                if alone.bound == alone.value and abs(value - alone.value) > 1e-7 * terms:
                    raise ContractError(
                        f"{each.title} reaches {alone.value:.10g} alone, "
                        f"but {value:.10g} through join; "
                        "the joined oracle must minimise over each of its blocks, in their order"
                    )


def _prices(
    lagrangian: Lagrangian, subproblem: Subproblem, any_prices: bool, trials: int, random: Any
) -> Iterator[FloatArray]:
    problem = lagrangian.problem
    size = float(np.abs(problem.costs).max(initial=0.0)) or 10.0
    for trial in range(trials):
        if any_prices and not subproblem.block.implicit:
            # Whole numbers bring ties and zeros; the shift makes some all of one sign.
            prices = 3 * random.normal(random.normal(), size=subproblem.block.variables.size)
            prices *= trial > 0
            yield _SCALES[trial % len(_SCALES)] * (np.rint(prices) if trial % 3 == 0 else prices)
            continue
        spread = size * 10 ** random.uniform(-2, 0.5) * (trial > 0)
        y = lagrangian.project(spread * random.normal(size=problem.matrix.shape[0]))
        reduced = lagrangian.pricer.reduced_costs(problem.costs, y)
        yield y if subproblem.block.implicit else reduced[subproblem.selection]


class _Examination:
    def __init__(
        self,
        lagrangian: Lagrangian,
        subproblem: Subproblem,
        feasible: Callable[[FloatArray], bool] | None,
        integral: bool,
        random: np.random.Generator,
    ) -> None:
        problem, own = lagrangian.problem, subproblem.selection
        self._subproblem, self._block, self._random = subproblem, subproblem.block, random
        self._feasible, self._row_count = feasible, problem.matrix.shape[0]
        self._lower, self._upper = problem.lower[own], problem.upper[own]
        self._costs, self._integer = problem.costs[own], problem.integer[own] & integral

    def run(self, all_prices: list[FloatArray], fresh: Subproblem) -> None:
        answers = [self._ask(Request(prices)) for prices in all_prices]
        for prices, first in zip(all_prices, answers, strict=True):
            again = fresh.solve(Request(prices))
            if not np.array_equal(self._vectors(first)[:1], self._vectors(again)[:1]):
                raise self._fault(
                    "gave two points for the same prices; seed any randomness, and keep no state "
                    "that changes an answer"
                )
        known = np.array(
            [*self._enumerated(), *(x for each in answers for x in self._vectors(each))]
        )
        if known.size == 0:
            return
        for prices, answer in zip(all_prices, answers, strict=True):
            self._confront(Request(prices), answer, known)
            if self._subproblem.marginals is not None and math.isfinite(answer.bound):
                self._confront_marginals(prices, answer.bound, known)
            for request in self._restrictions(prices, known):
                self._confront(request, self._ask(request), known)

    def _restrictions(self, prices: FloatArray, known: FloatArray) -> Iterator[Request]:
        inner, implicit = known[self._random.integers(len(known))], self._block.implicit
        if self._subproblem.accepts("bounds") and not implicit:
            fixed = self._random.random(inner.size) < self._random.random()
            yield Request(
                prices, (np.where(fixed, inner, self._lower), np.where(fixed, inner, self._upper))
            )
            # Mixing two points may leave the block empty, which the oracle must then say.
            mixed = np.where(fixed, inner, known[self._random.integers(len(known))])
            yield Request(prices, (mixed, mixed))
        if self._subproblem.accepts("budget"):
            cost = inner[-1] if implicit else self._costs @ inner
            yield Request(prices, budget=Budget(self._costs, float(cost) + 1e-9 * abs(cost)))

    def _ask(self, request: Request) -> Solution:
        solution = self._subproblem.solve(request)
        for x in self._vectors(solution):
            if not self._block.implicit and (flaw := self._flaw_of(x, request)):
                raise self._fault(
                    f"returned {_shown(x)}, which {flaw}; return only points of the block"
                )
            if (budget := request.budget) is not None:
                cost = float(x[-1] if self._block.implicit else budget.costs @ x)
                if cost > budget.limit + TOLERANCE * (
                    abs(budget.limit) + float(np.abs(self._costs).max(initial=0.0))
                ):
                    raise self._fault(
                        f"spent {cost:.10g} of a budget of {budget.limit:.10g}; keep budget.costs "
                        "@ x within budget.limit"
                    )
        return solution

    def _flaw_of(self, x: FloatArray, request: Request) -> str | None:
        if self._block.max_violation(self._block.matrix.dot(x)) > TOLERANCE:
            return "violates a row of its block"
        if self._feasible is not None and not self._feasible(x):
            return "`feasible` rejects"
        # Under a budget, a fractional point of the block's convex hull will do.
        if request.budget is None and (np.abs(x - np.rint(x))[self._integer] > TOLERANCE).any():
            return "is fractional in an integer variable"
        return None

    def _confront(self, request: Request, solution: Solution, known: FloatArray) -> None:
        direction, restriction = request.prices, ""
        if self._block.implicit:
            direction = np.append(-direction, float(request.budget is None))
        if request.bounds is not None:
            known = known[((known >= request.bounds[0]) & (known <= request.bounds[1])).all(axis=1)]
            restriction = " within the given variable bounds"
        if request.budget is not None:
            costs = known[:, -1] if self._block.implicit else known @ self._costs
            known, restriction = known[costs <= request.budget.limit], " within the budget"
        if len(known) == 0:
            return
        best = known[(known @ direction).argmin()]
        value = float(best @ direction)
        if solution.bound - value <= 1e-7 * float(
            np.abs(direction).max(initial=0.0) * (1 + np.abs(best).sum())
        ):
            return
        if solution.bound == math.inf:
            raise self._fault(
                f"called the block empty{restriction}, but {_shown(best)} is in it; say inf only "
                "when no point is left"
            )
        claim, advice = "the bound", "a bound must hold for every point"
        if solution.bound == solution.value:
            claim, advice = "a minimum of", "return a minimiser, or an Answer with a proven bound"
        raise self._fault(
            f"claimed {claim} {solution.bound:.10g}{restriction} at the prices "
            f"{_shown(request.prices)}, but {_shown(best)} gives {value:.10g}; {advice}"
        )

    def _confront_marginals(self, prices: FloatArray, bound: float, known: FloatArray) -> None:
        rises, values = self._subproblem.rises(prices, self._lower, self._upper), known @ prices
        slack = 1e-7 * float(np.abs(prices).max(initial=0.0)) * (1 + np.abs(known).sum(axis=1))
        for side, has_left in enumerate((known >= self._lower + 1, known <= self._upper - 1)):
            wrong = has_left & self._integer & (rises[side] > (values - bound + slack)[:, None])
            for point, variable in np.argwhere(wrong)[:1]:
                raise self._fault(
                    f"gave the marginal {rises[side, variable]:.10g} "
                    f"for leaving the {('lower', 'upper')[side]} bound "
                    f"of variable {variable} at the prices {_shown(prices)}, "
                    f"but {_shown(known[point])} costs only "
                    f"{values[point] - bound:.10g} more; a marginal must never be too high"
                )

    def _enumerated(self) -> Iterator[FloatArray]:
        hidden = self._subproblem.hides_constraints and self._feasible is None
        ranges = np.floor(self._upper) - np.ceil(self._lower) + 1
        if (
            self._block.implicit
            or hidden
            or np.log(np.maximum(ranges, 1)).sum() > math.log(_MOST_ENUMERATED)
        ):
            return
        values = (
            np.arange(count) + first
            for count, first in zip(ranges, np.ceil(self._lower), strict=True)
        )
        for x in map(np.array, itertools.product(*values)):
            if self._flaw_of(x, Request(x)) is None:
                yield x

    def _vectors(self, solution: Solution) -> list[FloatArray]:
        if self._block.implicit:
            return [dense_column(column, self._row_count) for column in solution.points]
        return list(solution.points)

    def _fault(self, what: str) -> ContractError:
        return ContractError(f"{self._subproblem.title} {what}")


def _shown(vector: FloatArray) -> str:
    return np.array2string(vector, threshold=12, precision=4, max_line_width=1000)
