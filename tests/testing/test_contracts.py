import itertools

import numpy as np
import pytest

import block_models
import lagrelax
from lagrelax import Answer, Block, Column
from lagrelax.components.registry import installed
from lagrelax.problem.linking import split_by_labels
from lagrelax.reading.row_choice import choose_rows
from lagrelax.testing import ContractError, check_driver, check_oracle, check_step_rule
from lagrelax_plugins import families

RANDOM = np.random.default_rng(0)
SMALL = lagrelax.Problem(
    [4, 2, 5, 3, 1], [[1, 1, 0, 1, 0], [0, 1, 1, 0, 1]], 1, upper=1, integer=True
)
TWO_ROWS = Block(range(5), matrix=[[3, 1, 4, 1, 5], [1, -1, 1, 0, 1]], row_upper=[7, 1])
TOUR = families.travelling_salesman(RANDOM.random((9, 2)))
CYCLE = np.eye(5) + np.roll(np.eye(5), 1, axis=0)


def split(model):
    return choose_rows(model.problem(), installed(), ["link*"], None)[0]


ORACLE_CASES = {
    "box": (SMALL, {}),
    "binary": (SMALL, {}),
    "knapsack": (families.generalized_assignment(*RANDOM.integers(1, 9, (2, 2, 7)), 15), {}),
    "switch": (split(block_models.packing((3, 5, 6, 4), bins=2)), {}),
    "cardinality": (SMALL.replace(blocks=[Block(range(5), matrix=[[1] * 5], row_upper=2)]), {}),
    "bounded-knapsack": (
        SMALL.replace(upper=2, blocks=[Block(range(5), matrix=[[3, 1, 4, 1, 5]], row_upper=7)]),
        {},
    ),
    "lot-sizing": (split(block_models.lot_sizing(items=2, periods=3)), {"trials": 8}),
    "stable-set": (SMALL.replace(blocks=[Block(range(5), matrix=CYCLE, row_upper=1)]), {}),
    "ufl": (families.facility_location([4, 5], RANDOM.integers(1, 9, (2, 3))), {}),
    "diagram": (SMALL.replace(blocks=[TWO_ROWS]), {}),
    "packing": (
        SMALL.replace(
            blocks=[Block(range(5), matrix=[[2, 3, 4, 3, 2], [4, 2, 3, 2, 3]], row_upper=7)]
        ),
        {},
    ),
    "lp": (SMALL.replace(blocks=[TWO_ROWS]), {"integral": False}),
    "mip": (SMALL.replace(blocks=[TWO_ROWS]), {}),
    "one-tree": (TOUR, {}),
    "min-cut": (TOUR, {}),
}


def shipped(kind):
    return [
        each.component.name
        for each in installed().entries
        if each.package == "lagrelax" and each.component.kind == kind
    ]


@pytest.mark.parametrize("name", shipped("oracle"))
def test_every_shipped_oracle(name):
    problem, arguments = ORACLE_CASES[name]
    assert check_oracle(problem, name, **arguments) is None


@pytest.mark.parametrize("name", shipped("step rule"))
def test_every_shipped_step_rule(name):
    assert check_step_rule(name) is None


@pytest.mark.parametrize("name", shipped("method"))
def test_every_shipped_driver(name):
    problems = None
    if name == "dual-decomposition":
        whole = block_models.two_stage(scenarios=2).problem()
        first = sum(name.startswith("link") for name in whole.row_names)
        scenarios = split_by_labels(whole, (np.arange(len(whole.row_names)) - first) // 7)
        problems = [(scenarios, block_models.optimum(whole))]
    assert check_driver(name, problems=problems) is None


def best_two(prices):
    x = np.zeros(5)
    x[np.argsort(prices)[:2]] = 1
    return x


def restless(prices, turns=itertools.count()):  # noqa: B008
    return best_two(prices + 1e-18 * np.roll(np.arange(5), next(turns)))


WRONG = {
    "short": (lambda prices: np.ones(4), "expected a vector of 5 numbers"),
    "nan": (lambda prices: np.full(5, np.nan), "returned NaN"),
    "raises": (lambda prices: 1 / 0, "raised ZeroDivisionError"),
    "outside": (lambda prices: 2 * best_two(prices), "expected a value from 0 to 1"),
    "infeasible": (lambda prices: 1.0 * (prices < 0), "return only points of the block"),
    "fractional": (lambda prices: np.full(5, 0.4), "fractional in an integer variable"),
    "maximises": (lambda prices: best_two(-prices), "return a minimiser"),
    "rounds": (lambda prices: best_two(np.rint(prices)), "return a minimiser"),
    "blind spot": (lambda prices: best_two(np.append(prices[:4], np.inf)), "return a minimiser"),
    "random": (restless, "seed any randomness"),
    "boasts": (
        lambda prices: Answer([best_two(prices)], prices.max() * 2 + 1),
        "a bound must hold",
    ),
    "gives up": (lambda prices: Answer([], np.inf), "say inf only when no point is left"),
    "ignores bounds": (lambda prices, lower, upper: best_two(prices), "expected a value from"),
    "ignores the budget": (lambda prices, budget: best_two(prices), "within budget.limit"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_oracle_is_caught_with_advice(fault):
    oracle, advice = WRONG[fault]
    with pytest.raises(ContractError, match=advice):
        check_oracle(SMALL, oracle, feasible=lambda x: abs(x.sum() - 2) < 1e-9)


def test_the_right_oracle_passes_and_a_trusted_wrong_one_does_not():
    assert check_oracle(SMALL, best_two, feasible=lambda x: x.sum() == 2) is None

    def sloppy(prices):
        return np.ones(4)

    sloppy.trusted = True
    with pytest.raises(ContractError, match="expected a vector of 5"):
        check_oracle(SMALL, sloppy)


def test_an_implicit_oracle_with_the_wrong_sign_is_caught():
    columns = [Column(1.0, [1, 0]), Column(2.0, [0, 1]), Column(4.0, [1, 1])]
    block = Block(None, lambda y: min(columns, key=lambda each: each.cost + y @ each.activity))
    with pytest.raises(ContractError, match="return a minimiser"):
        check_oracle(lagrelax.Problem([], np.zeros((2, 0)), 1, blocks=[block]))


def ascend(run, factor, going):
    y = run.multipliers
    for step in range(1, 300):
        if going():
            y = run.lagrangian.project(
                y + factor / step * run.lagrangian.residual(y, run.evaluate(y).point.activity)
            )


@pytest.mark.parametrize(
    ("solve", "advice"),
    [
        (lambda run: run.prove(1e9, "hope"), "only what is proved"),
        (lambda run: None, "pass better multipliers"),
        (
            lambda run: ascend(run, 3 + np.random.default_rng().random(), run.proceed),
            "draw only from run.random",
        ),
        (lambda run: ascend(run, 3, run.proceed), "scale every step"),
        (
            lambda run: ascend(run, abs(run.problem.costs).mean(), lambda: True),
            r"while run.proceed\(\)",
        ),
    ],
)
def test_a_wrong_driver_is_caught_with_advice(solve, advice):
    driver = type("Wrong", (lagrelax.Driver,), {"name": "wrong", "solve": staticmethod(solve)})
    with pytest.raises(ContractError, match=advice):
        check_driver(driver)


@pytest.mark.parametrize(
    ("base", "members", "advice"),
    [
        (lagrelax.DualStepRule, {"start": lambda _, gap: lambda step: -1.0}, "0 or more"),
        (lagrelax.DualStepRule, {"start": lambda _, gap: lambda step: 0.1}, "scale every step"),
        (lagrelax.PrimalStepRule, {"move": lambda _, step: 2 * step.weights}, "sum to 1"),
        (lagrelax.PrimalStepRule, {"move": lambda _, step: step.weights}, "did not lower"),
    ],
)
def test_a_wrong_step_rule_is_caught_with_advice(base, members, advice):
    with pytest.raises(ContractError, match=advice):
        check_step_rule(type("Wrong", (base,), {"name": "wrong", **members}))
