"""Deliberately wrong oracles get an error that names the oracle and its mistake."""

import numpy as np
import pytest

from lagrelax import Answer, Block, Column, OracleError, Problem
from lagrelax.lagrangian.subproblem import Request, Subproblem


def subproblem_with(oracle, variables=(0, 1)):
    block = Block(variables, oracle)
    problem = Problem([1, 1], [[1, 1]], 1, lower=0, upper=1, blocks=[block])
    return Subproblem(problem, block, oracle, "mine", "block 1", None)


def ask(subproblem, *prices):
    return subproblem.solve(Request(np.array(prices, dtype=float)))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "returned None; expected a vector of 2 numbers"),
        ([0, 1, 0], r"shape \(3,\)"),
        ("ab", "returned a str"),
        ([0, np.nan], "NaN for variable x2"),
        ([np.inf, 0], "unbounded in variable x1"),
        ([0, 2], "returned 2 for variable x2; expected a value from 0 to 1"),
        (Answer([]), "returned no point"),
        (Answer([[0, 0]], bound=1), "above the value 0 of its own point"),
        (Answer([[0, 0]], bound=np.nan), "expected a number or None"),
    ],
)
def test_a_wrong_answer_is_named(answer, message):
    with pytest.raises(OracleError, match=f"oracle 'mine' .*{message}"):
        ask(subproblem_with(lambda prices: answer), 1, 1)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([1.0], "an implicit block gives a Column"),
        (Column(np.nan, [1]), "bad Column: cost"),
        (Column(1, [1, 1]), "bad Column: activity"),
        (Column(1, [1], rows=[5]), "bad Column: rows"),
    ],
)
def test_a_wrong_column_is_named(answer, message):
    with pytest.raises(OracleError, match=message):
        ask(subproblem_with(lambda multipliers: answer, variables=None), 1)


def test_an_exception_is_wrapped():
    with pytest.raises(OracleError, match="oracle 'mine' of block 1 raised ZeroDivisionError"):
        ask(subproblem_with(lambda prices: 1 / 0), 1, 1)


def test_an_oracle_that_maximises_contradicts_itself():
    subproblem = subproblem_with(lambda prices: prices > 0)
    ask(subproblem, 1, -1)
    with pytest.raises(OracleError, match="return a minimiser"):
        ask(subproblem, -1, 1)


def test_points_are_ranked_and_the_bound_is_kept_apart():
    solution = ask(subproblem_with(lambda prices: Answer([[1, 1], [0, 1]], bound=-5)), 1, -2)
    assert (solution.points[0].tolist(), solution.value, solution.bound) == ([0, 1], -2, -5)


def test_an_oracle_may_overwrite_its_argument():
    def in_place(prices):
        prices[:] = prices < 0
        return prices

    assert ask(subproblem_with(in_place), 1, -2).bound == -2


def test_parameter_names_declare_abilities():
    subproblem = subproblem_with(lambda prices, lower, upper: np.where(prices < 0, upper, lower))
    assert (subproblem.accepts("bounds"), subproblem.accepts("budget")) == (True, False)
    assert ask(subproblem, -1, 1).points[0].tolist() == [1, 0]
