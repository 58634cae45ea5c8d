"""The contracts of drivers and step rules, tried on tiny problems with known optima."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lagrelax.checking.claims import check
from lagrelax.components.kinds import Driver, DualStep, DualStepRule, StepRule
from lagrelax.components.options import OptionValues
from lagrelax.components.primal_steps import PrimalStep, PrimalStepRule
from lagrelax.components.registry import installed
from lagrelax.errors import InputError
from lagrelax.problem.problem import Problem
from lagrelax.result.result import Result
from lagrelax.solving.pipeline import solve
from lagrelax.testing.common import ContractError, as_contract_errors

_SCALE = 2.0**-20
_TRIANGLE = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]


def _cases() -> list[tuple[Problem, float]]:
    """With their integer optima."""
    packing = Problem([4, 5, 3], [[2, 3, 1], [1, 1, 1]], row_upper=[4, 2], upper=1, integer=True)
    return [
        (Problem([2, 3, 4], _TRIANGLE, 1, upper=1, integer=True), 5.0),
        (Problem([1, -2, 3], [[1, 1, 1], [1, -1, 0]], [2, 0], [2, 1], upper=2, integer=True), -1.0),
        (packing.replace(sense="max", constant=10), 18.0),
    ]


def check_driver(
    driver: str | Driver | type[Driver],
    *,
    problems: Iterable[tuple[Problem, float]] | None = None,
    within: float = 0.25,
    max_iterations: int = 2000,
    options: Mapping[str, object] | None = None,
) -> None:
    """Raise `ContractError` unless a driver is honest, repeatable, useful and obeys its limits.

    :param problems: Each with its integer optimum; by default three tiny box problems.
    :param within: How near to that optimum the bound must come, relatively.
    """
    with as_contract_errors():
        method: Driver = installed().create(Driver, driver, OptionValues(options or {}))
        for problem, optimum in _cases() if problems is None else problems:
            _examine(
                f"method {method.name!r}", problem, optimum, within, max_iterations, method=method
            )


def check_step_rule(rule: str | StepRule | type[StepRule], *, within: float = 0.25) -> None:
    """Raise `ContractError` unless a step rule gives valid, repeatable, scale-free steps."""
    with as_contract_errors():
        created: StepRule = installed().create(StepRule, rule, OptionValues({}))
        who = f"step rule {created.name!r}"
        if isinstance(created, PrimalStepRule):
            _examine_primal(who, created)
        elif isinstance(created, DualStepRule):
            _examine_dual(who, created)
            for problem, optimum in _cases():
                _examine(
                    who, problem, optimum, within, 500, method="subgradient", step_rule=created
                )
        else:
            raise InputError("a step rule derives from DualStepRule or PrimalStepRule")


def _examine(
    who: str, problem: Problem, optimum: float, within: float, limit: int, **method: Any
) -> None:
    def run(factor: float = 1.0, **limits: Any) -> Result:
        scaled = problem.replace(costs=factor * problem.costs, constant=factor * problem.constant)
        result = solve(scaled, **method, **{"max_iterations": limit, **limits})
        if not (report := check(scaled, result)):
            raise ContractError(f"{who} gave a result that fails its check:\n{report}")
        sign = 1 if problem.sense == "min" else -1
        passes = result.bound is not None and sign * (result.bound / factor - optimum) > 1e-9 * abs(
            optimum
        )
        if passes or result.status in ("infeasible", "unbounded"):
            raise ContractError(
                f"{who} claimed {result!r} where the optimum is {factor * optimum:g}; give "
                "run.prove only what is proved"
            )
        return result

    first, again, scaled = run(), run(), run(_SCALE)
    if first.multipliers != again.multipliers or first.bound != again.bound:
        raise ContractError(f"{who} gave two results for one seed; draw only from run.random")
    for result, factor in ((first, 1.0), (scaled, _SCALE)):
        if result.bound is None or abs(result.bound / factor - optimum) > within * abs(optimum):
            advice = (
                "pass better multipliers to run.evaluate"
                if factor == 1
                else "scale every step and tolerance with the costs"
            )
            raise ContractError(
                f"{who} reached the bound {result.bound} where the optimum is "
                f"{factor * optimum:g}; {advice}"
            )
    late = run(time_limit=0)
    if late.oracle_calls > max(10, first.oracle_calls // 2):
        raise ContractError(
            f"{who} called the oracles {late.oracle_calls} times after its limit; loop while "
            "run.proceed()"
        )


def _examine_dual(who: str, rule: DualStepRule) -> None:
    random = np.random.default_rng(0)
    steps = [
        DualStep(
            number,
            9.0,
            10.0,
            bool(random.random() < 0.3),
            random.normal(),
            1 + random.random(),
            math.inf,
            10.0,
            3.0,
        )
        for number in range(1, 201)
    ]
    first, second = ([*map(rule.start(0.01), steps)] for _ in range(2))
    if first != second:
        raise ContractError(
            f"{who} gave other steps when started again; keep its state in the function that "
            "start returns"
        )


def _examine_primal(who: str, rule: PrimalStepRule) -> None:
    random = np.random.default_rng(0)
    for _ in range(20):
        residuals = random.normal(size=(6 if rule.keeps_points else 2, 4))
        # Some point is feasible, as when the budget is large enough.
        residuals[-1] = -np.abs(residuals[-1])
        residuals[:-1, 0] = 1 + np.abs(residuals[:-1, 0])
        weights = np.append(random.dirichlet(np.ones(len(residuals) - 1)), 0.0)
        width = float(np.ptp(residuals, axis=0).max()).__float__
        alpha = rule.alpha(0.5, 4, width)
        step = PrimalStep(residuals, weights, len(weights) - 1, alpha, 0.5, width)
        before = float(np.logaddexp.reduce(alpha * weights @ residuals))
        moved, again = (
            np.asarray(rule.move(step._replace(weights=weights.copy()))) for _ in range(2)
        )
        if moved.shape != weights.shape or not (
            moved.min() >= -1e-12 and abs(moved.sum() - 1) <= 1e-9
        ):
            raise ContractError(
                f"{who} must return {weights.size} weights that are not negative and sum to 1"
            )
        if not np.array_equal(moved, again):
            raise ContractError(f"{who} gave two answers to one step; use no randomness or state")
        if not np.logaddexp.reduce(alpha * moved @ residuals) < before:
            raise ContractError(f"{who} did not lower the penalty; move weight towards step.newest")
