"""Compares whole models."""

import numpy as np


def assert_same_model(found, expected):
    """The variables may come in another order."""
    assert sorted(found.variable_names) == sorted(expected.variable_names)
    assert list(found.row_names) == list(expected.row_names)
    assert (found.sense, found.constant) == (expected.sense, expected.constant)
    order = np.array([found.variable_names.find(name) for name in expected.variable_names], int)
    for field in ("costs", "lower", "upper", "integer"):
        np.testing.assert_array_equal(getattr(found, field)[order], getattr(expected, field), field)
    for field in ("row_lower", "row_upper"):
        np.testing.assert_allclose(getattr(found, field), getattr(expected, field), rtol=1e-15)
    assert (found.matrix.take_columns(order).to_scipy() != expected.matrix.to_scipy()).nnz == 0
