import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal
from scipy import sparse

from lagrelax import InputError, Matrix

tables = arrays(
    float,
    array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=6),
    elements=st.sampled_from([0.0, 0.0, 1.0, -1.0, 2.5]),
)


def dense(matrix):
    return matrix.to_scipy().toarray()


@given(tables)
def test_operations_agree_with_numpy(table):
    matrix = Matrix.of(table)
    rows, columns = (np.arange(size)[::-2] for size in table.shape)
    y, x = (np.arange(size) - 1.0 for size in table.shape)
    assert_array_equal(matrix.dot(x), table @ x)
    assert_array_equal(matrix.transpose_dot(y), y @ table)
    assert_array_equal(matrix.column_norms, np.abs(table).sum(axis=0))
    assert_array_equal(dense(matrix.transpose()), table.T)
    assert_array_equal(dense(matrix.take_rows(rows)), table[rows])
    assert_array_equal(dense(matrix.take_columns(columns)), table[:, columns])


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, sparse.lil_array])
def test_any_scipy_matrix_is_accepted(kind):
    table = np.array([[0, 2], [3, 0], [1, 1]])
    assert_array_equal(dense(Matrix.of(kind(table))), table)


def test_entries_are_sorted_summed_and_rid_of_zeros():
    matrix = Matrix(3, [0, 5], [2, 0, 2, 1, 1], [1, 4, 2, 1, -1])
    assert (matrix.rows.tolist(), matrix.values.tolist()) == ([0, 2], [4, 3])


def test_ones_are_not_stored():
    assert Matrix.of([[1, 0], [1, 1]]).values is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2, [0, 2], [0]), "starts must run from 0"),
        ((2, [0, 2, 1], [0]), "must not decrease"),
        ((2, [0, 1], [2]), "index 2"),
        ((2, [0, 1], [0.5]), "integers"),
        ((2, [0, 1], [0], [1, 2]), "1 entries are needed"),
        ((10**12, [0], []), "rows and columns"),
    ],
)
def test_bad_data_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Matrix(*arguments)
