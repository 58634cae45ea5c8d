import numpy as np
import pytest
from scipy.optimize import brentq

from lagrelax import Matrix
from lagrelax_kernels.exp_sum import log_exp_sum
from lagrelax_kernels.sweep import Sweeper
from lagrelax_plugins.solvers.products import columns_of


@pytest.mark.parametrize("alpha", [1e-3, 1, 8])
@pytest.mark.parametrize("count", [1, 7, 100_003])
def test_exp_sum_is_accurate(count, alpha):
    residuals = np.random.default_rng(count).normal(size=count) + 1
    terms = np.exp(alpha * residuals.astype(np.longdouble))
    weights = np.empty(count)
    assert log_exp_sum(residuals, alpha, weights) == pytest.approx(np.log(terms.sum()), rel=1e-14)
    np.testing.assert_allclose(weights, terms / terms.sum(), rtol=1e-14)


def test_exp_sum_does_not_overflow():
    weights = np.empty(3)
    total = log_exp_sum(np.array([1.0, 1.0, -np.inf]), 1e5, weights)
    assert total == pytest.approx(1e5 + np.log(2), rel=1e-15)
    assert weights.tolist() == [0.5, 0.5, 0]


def one_sweep(entries, cost, alpha, exponents, upper=100.0):
    """Sweeps a single column on rows that ask for an activity of 1."""
    columns = columns_of(Matrix.of(np.array([entries]).T))
    x, sweeper = np.zeros(1), Sweeper(np.ones(3), np.ones(3), alpha, 0)
    sweeper.widths, sweeper.exponents = np.ones(3), exponents
    bounds = np.array([-100.0]), np.array([upper])
    sweeper.descend(columns, np.array([0]), np.array([cost]), *bounds, None, x, np.empty(1), 1)
    return x[0], np.asarray(sweeper.activity), np.asarray(sweeper.mean_multipliers)


@pytest.mark.parametrize("entries", [[1, 1, 1], [1, -1, 1], [-1, 0, -1]])
def test_the_closed_form_minimises_the_penalty(entries):
    start, column = np.array([0.3, -0.2, 1.0]), np.array(entries)
    best = brentq(lambda t: 0.7 - column @ (2 * np.sinh(start + 0.5 * (1 - column * t))), -9, 9)
    x, activity, multipliers = one_sweep(entries, 0.7, 0.5, start.copy())
    assert x == pytest.approx(best)
    assert activity == pytest.approx(column * best)
    assert multipliers == pytest.approx(2 * np.sinh(start + 0.5 * (1 - activity)))


def test_the_newton_step_descends():
    column = np.array([3.0, -0.5, 2.0])
    x, _, _ = one_sweep(column, 0.7, 2.0, np.zeros(3))
    before, after = (0.7 * t + np.cosh(2 * (1 - column * t)).sum() for t in (0, x))
    assert after < before


def test_a_step_stops_at_the_bound_and_a_huge_alpha_stays_finite():
    assert one_sweep([1, 1, 1], 0.0, 0.5, np.zeros(3), upper=0.25)[0] == 0.25
    assert np.isfinite(one_sweep([1, 1, 1], 0.0, 1e9, np.full(3, 199.0))[2]).all()
