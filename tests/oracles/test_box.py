import numpy as np

from lagrelax_plugins.oracles.box import BoxOracle

INF = np.inf


def test_takes_the_favoured_bound():
    answer = BoxOracle()(np.array([1.0, -1, 0]), np.array([-2.0, 0, -INF]), np.array([INF, 3, -1]))
    assert answer.points[0].tolist() == [-2, 3, -1]
    assert answer.bound is None


def test_names_the_steepest_unbounded_variable():
    answer = BoxOracle()(np.array([-1.0, 5]), np.array([0, -INF]), np.array([INF, 2]))
    assert (answer.bound, answer.unbounded) == (-INF, 1)
    assert np.isfinite(answer.points[0]).all()
