"""The kernels that pass over all columns once, against NumPy on all of them."""

import numpy as np
import pytest

from lagrelax import Matrix
from lagrelax_kernels.admission import Admission
from lagrelax_kernels.selection import Core
from lagrelax_plugins.solvers.products import columns_of


def wide_box(seed):
    random = np.random.default_rng(seed)
    table = random.integers(-2, 3, (5, 200)) * (random.random((5, 200)) < 0.4)
    lower = random.choice([0.0, 0.0, -1.0, 2.0], 200)
    return random, table, random.normal(size=200), lower, lower + random.integers(0, 3, 200)


@pytest.mark.parametrize("seed", range(5))
def test_the_core_keeps_the_minimiser_and_the_mean_of_all_columns(seed):
    random, table, costs, lower, upper = wide_box(seed)
    core = Core(columns_of(Matrix.of(table)), costs, lower, upper, lower, seed)
    mean = lower.copy()
    for _ in range(12):
        slopes = random.normal(1.5, 1, 200)
        x = np.where(slopes < 0, upper, lower)
        assert core.survey(slopes) == pytest.approx(slopes @ x)
        core.recentre(slopes)
        assert core.x.tolist() == x.tolist()
        assert [core.cost, *core.activity] == pytest.approx([costs @ x, *table @ x])
        chosen, kept = core.choose(slopes, slopes, 0.1), random.choice([0, 0.3])
        assert set(np.flatnonzero(np.abs(mean - x) > 0.1 * (upper - lower))) <= set(chosen)
        mean = x + kept * (mean - x)
        mean[chosen] = random.uniform(lower, upper)[chosen]
        assert core.average(chosen, mean[chosen], kept) == pytest.approx(costs @ mean)
        assert core.mean == pytest.approx(mean)


@pytest.mark.parametrize("seed", range(5))
def test_admission_values_all_columns_but_lists_few(seed):
    random, table, costs, lower, upper = wide_box(seed)
    resting = np.clip(0, lower, upper)
    admission = Admission(columns_of(Matrix.of(table)), costs, lower, upper, resting, seed)
    for now in range(12):
        slopes = random.normal(1.5, 1, 200)
        least = slopes @ np.where(slopes < 0, upper, lower)
        assert admission.survey(slopes, now + 2) == pytest.approx((least, 0))
        chosen, *_, places = admission.working_set(now, now + 1)
        assert 0 < chosen.size <= 10
        assert admission.columns[places].tolist() == chosen.tolist()
    x, listed = resting.copy(), admission.columns[: admission.count]
    x[listed] = upper[listed]
    cost, activity, _ = admission.measure(x[listed])
    assert [cost, *activity] == pytest.approx([costs @ x, *table @ x])


def test_each_row_admits_its_best_resting_column():
    columns, zeros = columns_of(Matrix.of([[1, 1, 1, 0, 0], [0, 0, 0, 1, 1]])), np.zeros(5)
    admission = Admission(columns, zeros, zeros, np.ones(5), np.array([0.5, 0, 0, 0, 1]), 0)
    admission.survey(np.array([-9.0, 2, 1, -1, 3]), 2)
    assert admission.working_set(0, 1)[0].tolist() == [2, 4]
