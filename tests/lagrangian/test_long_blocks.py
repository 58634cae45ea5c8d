"""A long block's reduced costs and points are written out only where they are read."""

import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import lagrelax

SIZE, ROWS = 5000, 12


def evaluations(multipliers, oracle, sense="min"):
    random, found = np.random.default_rng(0), []
    table = sparse.random(ROWS, SIZE, 0.3, "csc", None, random)
    costs = random.uniform(1, 2, SIZE) * (1 if sense == "min" else -1)

    class Probe(lagrelax.Driver):
        name = "probe"

        def solve(self, run):
            found.extend(run.evaluate(each) for each in multipliers)

    problem = lagrelax.Problem(costs, table, row_lower=1, upper=1, oracle=oracle, sense=sense)
    lagrelax.solve(problem, Probe())
    return np.abs(costs), table, found


def overwriting(prices):
    x = prices < 0
    prices[:] = -1e9
    return x


@pytest.mark.parametrize("sense", ["min", "max"])
def test_an_oracle_may_overwrite_its_prices_between_sparse_and_dense_answers(sense):
    sizes = [0.3, 0.35, 0.0, 0.4, 3.0, 0.3, 0.3]
    costs, table, found = evaluations([np.full(ROWS, y) for y in sizes], overwriting, sense)
    assert [each.point.support is None for each in found] == [y == 3.0 for y in sizes]
    for each in found:
        prices = costs - table.T @ each.multipliers
        x = 1.0 * (prices < 0)
        assert each.bound == pytest.approx(each.multipliers.sum() + prices @ x, rel=1e-9)
        assert replace(each, value=0.0).reduced_costs == pytest.approx(prices)
        assert np.array_equal(each.point.x, x)
        assert np.array_equal(each.answers[0][0], x)
        assert np.array_equal(each.point.nonzeros[0], np.flatnonzero(x))
        assert each.point.activity == pytest.approx(table @ x)
        assert np.array_equal(pickle.loads(pickle.dumps(each.point)).x, x)


def test_the_bound_is_below_the_exact_lagrangian():
    multipliers = np.random.default_rng(1).uniform(0.2, 0.5, (4, ROWS))
    costs, table, found = evaluations(multipliers, overwriting)
    entries = table.tocoo()
    for each in found:
        y, prices = list(map(Fraction, each.multipliers)), list(map(Fraction, costs))
        for row, column, value in zip(entries.row, entries.col, entries.data, strict=True):
            prices[column] -= Fraction(value) * y[row]
        assert Fraction(each.bound) <= sum(y) + sum(price for price in prices if price < 0)
