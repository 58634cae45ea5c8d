import numpy as np
import pytest
import qdldl
import scipy.sparse

from lagrelax import Matrix
from lagrelax_kernels.fill import factor_work
from lagrelax_plugins.solvers.normal_equations import normal_equations


def random_matrix(rows, density, long_columns=0):
    random = np.random.default_rng(rows)
    sparse = scipy.sparse.random_array((rows, 2 * rows), density=density, random_state=random)
    dense = scipy.sparse.csc_array(random.normal(size=(rows, long_columns)))
    return scipy.sparse.hstack([sparse, dense, scipy.sparse.eye_array(rows)]).tocsc()


@pytest.mark.parametrize(
    "shape", [(1, 1.0), (40, 0.2), (300, 0.005), (300, 0.005, 3), (300, 0.1), (1100, 0.001, 2)]
)
def test_every_kind_of_factor_solves_the_equations(shape):
    matrix, random = random_matrix(*shape), np.random.default_rng(0)
    equations = normal_equations(Matrix.of(matrix), 1e8, 1e10)
    for damping in (1e-9, 0.5):
        weights, right = random.uniform(0.01, 9, matrix.shape[1]), random.normal(size=shape[0])
        assert equations.factorise(weights, damping)
        y = equations.solve(right)
        assert matrix @ (weights * (matrix.T @ y)) + damping * y == pytest.approx(right, abs=1e-7)


def test_long_columns_do_not_fill_the_factor():
    work = [
        normal_equations(Matrix.of(random_matrix(1100, 0.001, k)), 1e8, 1e10).work for k in (0, 2)
    ]
    assert work[1] < 2 * work[0]


@pytest.mark.parametrize("limits", [(1e4, 1e10), (1e8, 1e5)])
def test_a_factor_beyond_either_limit_is_refused(limits):
    assert normal_equations(Matrix.of(random_matrix(1200, 0.003)), *limits) is None


@pytest.mark.parametrize("kind", ["grid", "random", "arrow"])
def test_the_predicted_work_is_near_the_true_work(kind):
    line, eye = scipy.sparse.eye_array(30) - scipy.sparse.eye_array(30, k=1), np.eye(30)
    matrix = {
        "grid": scipy.sparse.hstack([scipy.sparse.kron(line, eye), scipy.sparse.kron(eye, line)]),
        "random": random_matrix(800, 0.002),
        "arrow": scipy.sparse.vstack([random_matrix(600, 0.003), np.ones((2, 1800))]),
    }[kind]
    square = matrix @ matrix.T + scipy.sparse.eye_array(matrix.shape[0])
    upper = scipy.sparse.csc_matrix(scipy.sparse.triu(square))
    counts = np.diff(qdldl.Solver(upper, upper=True).factors()[0].indptr).astype(float)
    assert 0.6 < factor_work(upper != 0, np.inf, np.inf) / (counts @ counts / 2) < 1.7
