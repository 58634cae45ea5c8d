import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import splu

from lagrelax import Matrix
from lagrelax_kernels.ordering import elimination_order
from lagrelax_kernels.supernodes import Supernodes
from lagrelax_plugins.solvers.normal_equations import normal_equations
from lagrelax_plugins.solvers.program import spelled_out


def random_matrix(rows, density, long_columns=0):
    random = np.random.default_rng(rows)
    sparse = scipy.sparse.random_array((rows, 2 * rows), density=density, random_state=random)
    dense = scipy.sparse.csc_array(random.normal(size=(rows, long_columns)))
    return scipy.sparse.hstack([sparse, dense, scipy.sparse.eye_array(rows)]).tocsc()


def grid(side):
    line, eye = scipy.sparse.eye_array(side) - scipy.sparse.eye_array(side, k=1), np.eye(side)
    return scipy.sparse.hstack([scipy.sparse.kron(line, eye), scipy.sparse.kron(eye, line)])


def equations_of(matrix, most_entries=1e8, most_work=1e10, threads=1):
    return normal_equations(spelled_out(Matrix.of(matrix)), most_entries, most_work, threads)


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize(
    "shape",
    [
        (1, 1.0),
        (40, 0.2),
        (300, 0.005),
        (300, 0.005, 3),
        (300, 0.1),
        (1100, 0.001, 2),
        (3000, 5e-4),
    ],
)
def test_every_kind_of_factor_solves_the_equations(shape, threads):
    matrix, random = random_matrix(*shape), np.random.default_rng(0)
    equations = equations_of(matrix, threads=threads)
    for damping in (1e-9, 0.5):
        weights, right = random.uniform(0.01, 9, matrix.shape[1]), random.normal(size=shape[0])
        assert equations.factor.factorise(weights, damping, 0.0) == 0
        y = equations.solve(right)
        assert matrix @ (weights * (matrix.T @ y)) + damping * y == pytest.approx(right, abs=1e-7)


def test_long_columns_do_not_fill_the_factor():
    work = [equations_of(random_matrix(1100, 0.001, k)).work for k in (0, 2)]
    assert work[1] < 2 * work[0]


def test_a_tall_matrix_gets_the_square_of_its_columns():
    data = np.random.default_rng(0).normal(size=(2000, 600))
    data[np.abs(data) < 2.4] = 0
    tall = scipy.sparse.hstack([scipy.sparse.csc_array(data), scipy.sparse.eye_array(2000)])
    assert equations_of(tall).entries < 600**2


@pytest.mark.parametrize("limits", [(1e4, 1e10), (1e8, 1e5)])
def test_a_factor_beyond_either_limit_is_refused(limits):
    assert equations_of(random_matrix(1200, 0.003), *limits) is None


@pytest.mark.parametrize("repeated", [1, 5])
def test_zero_pivots_are_counted_and_their_rows_left_out(repeated):
    plain = np.random.default_rng(0).integers(-3, 4, (30, 60)).astype(float)
    matrix = np.vstack([plain, plain[:repeated], np.zeros(60)])
    equations, right = equations_of(matrix), matrix @ np.ones(60)
    assert equations.factor.factorise(np.ones(60), 0.0, 0.0) == repeated + 1
    assert matrix @ (matrix.T @ equations.solve(right)) == pytest.approx(right)


@pytest.mark.parametrize("kind", ["grid", "random", "arrow"])
def test_the_order_fills_about_as_little_as_superlu_s(kind):
    matrix = {
        "grid": grid(30),
        "random": random_matrix(800, 0.002),
        "arrow": scipy.sparse.vstack([random_matrix(600, 0.003), np.ones((2, 1800))]),
    }[kind]
    square = (abs(matrix) @ abs(matrix).T).tocsc()
    graph = (square - scipy.sparse.diags_array(square.diagonal())).tocsc()
    graph.eliminate_zeros()
    starts, links, size = graph.indptr.astype(np.int64), graph.indices.astype("i4"), graph.shape[0]
    order = elimination_order(starts, links, np.zeros(size, bool), np.inf, np.inf)
    assert sorted(order) == list(range(size))
    square += 1e3 * square.max() * scipy.sparse.eye_array(size)
    counts = np.diff(splu(square.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).L.indptr) - 1.0
    assert Supernodes(starts, links, order, 1).multiplications < 1.3 * (counts @ counts / 2)
