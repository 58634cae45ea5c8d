"""What the shipped shapes can do, any oracle may declare."""

import numpy as np
import pytest

import lagrelax
from block_models import optimum
from lagrelax import Block, Problem
from lagrelax.testing import ContractError, check_oracle

JOBS, MACHINES = 10, 3


class OneMachine:
    """Each job picks one machine."""

    def __init__(self, calls):
        self.calls = calls

    def __call__(self, prices, lower, upper):
        self.calls.append(prices.size)
        table = self.allowed(prices, lower, upper)
        if np.isinf(table.min(axis=1)).any() or (lower.reshape(table.shape).sum(axis=1) > 1).any():
            return lagrelax.Answer([], np.inf)
        return np.eye(MACHINES)[table.argmin(axis=1)].ravel()

    @staticmethod
    def allowed(prices, lower, upper):
        prices, lower, upper = (each.reshape(-1, MACHINES) for each in (prices, lower, upper))
        return np.where((upper > 0) & (lower == lower.max(axis=1, keepdims=True)), prices, np.inf)


class Able(OneMachine):
    factor = 1

    @classmethod
    def join(cls, oracles):
        return cls(oracles[0].calls)

    def marginals(self, prices, lower, upper):
        self.calls.append("marginals")
        table = self.allowed(prices, lower, upper)
        return [self.factor * (table - table.min()).ravel() * (lower == 0), np.zeros(prices.size)]


def assignment(kind, calls, **changes):
    random = np.random.default_rng(1)
    hours = random.integers(3, 20, JOBS * MACHINES)
    loads = np.tile(np.eye(MACHINES), JOBS) * hours
    costs = 25 - hours + random.integers(0, 6, hours.size)
    rows = {"matrix": [np.ones(MACHINES)], "row_lower": 1, "row_upper": 1}
    blocks = [
        Block(own, kind and kind(calls), **rows) for own in np.arange(hours.size).reshape(JOBS, -1)
    ]
    return Problem(
        costs, loads, row_upper=32, lower=0, upper=1, integer=True, blocks=blocks, **changes
    )


def test_a_users_oracle_is_priced_in_batches_and_gives_marginals():
    problem = assignment(Able, calls := [])
    lagrelax.solve(problem, "volume", max_iterations=20)
    assert set(calls) == {JOBS * MACHINES}
    result = lagrelax.solve(problem, "branch-and-price")
    assert (result.status, result.incumbent.objective) == ("optimal", optimum(assignment(None, [])))
    assert "marginals" in calls
    assert lagrelax.check(problem, result).ok
    check_oracle(problem, feasible=lambda x: True)


def test_methods_of_those_names_with_another_purpose_are_left_alone():
    class Worker(OneMachine):
        marginals = np.zeros(3)

        def join(self, timeout=None):
            raise AssertionError

    result = lagrelax.solve(assignment(Worker, []), "branch-and-price")
    assert result.status == "optimal"


class Boastful(Able):
    factor = 2


class Muddled(Able):
    @classmethod
    def join(cls, oracles):
        return lambda prices: np.eye(MACHINES)[
            prices.reshape(-1, MACHINES).argmin(axis=1)[::-1]
        ].ravel()


@pytest.mark.parametrize(
    ("kind", "message"), [(Boastful, "must never be too high"), (Muddled, "through join|minimiser")]
)
def test_the_contract_test_finds_a_wrong_ability(kind, message):
    with pytest.raises(ContractError, match=message):
        check_oracle(assignment(kind, []), feasible=lambda x: True)


def test_data_in_structure_switches_nothing_off():
    results = [
        lagrelax.solve(assignment(OneMachine, [], structure=each), max_iterations=1)
        for each in (None, "mine")
    ]
    assert results[0].details["chosen"] == results[1].details["chosen"]
    assert results[0].bound == results[1].bound
