import numpy as np
import pytest
from scipy import sparse

from lagrelax import Matrix
from lagrelax_kernels.column_lists import ColumnList
from lagrelax_kernels.proximal import ProximalMaster
from lagrelax_plugins.solvers.products import columns_of


def table_of(columns):
    starts, rows, values = columns.arrays
    table = sparse.csc_array((values, rows, starts), (columns.row_count, columns.count))
    assert table.has_canonical_format
    assert values.all()
    return table.toarray()


@pytest.mark.parametrize("rows", [1, 7, 900])
@pytest.mark.parametrize("terms", [0, 5, 300])
def test_sums_of_columns_match_numpy(rows, terms):
    random = np.random.default_rng(terms)
    source = random.integers(-1, 2, (rows, rows)) * (random.random((rows, rows)) < 3 / rows)
    places, indices = random.integers(0, 4, terms), random.integers(0, rows, terms)
    weights, chosen = 1.0 * random.integers(-2, 3, terms), np.array([7, 0, 7, 2])
    sums = np.zeros((rows, 4))
    np.add.at(sums, (indices, places), weights)
    first = ColumnList(rows).with_sums(4, places, indices, weights)
    both = first.with_sums(4, places, indices, weights, columns_of(Matrix.of(source)))
    assert np.array_equal(table_of(first), sums)
    assert np.array_equal(table_of(both), np.c_[sums, source @ sums])
    assert np.array_equal(table_of(both.take(chosen)), table_of(both)[:, chosen])


@pytest.mark.parametrize(("place", "index"), [(1, 0), (-1, 0), (0, 3), (0, -1)])
def test_a_term_out_of_range_is_refused(place, index):
    with pytest.raises(ValueError, match="out of range"):
        ColumnList(3).with_sums(1, np.array([place]), np.array([index]), np.ones(1))


@pytest.mark.parametrize("density", [0.05, 0.6])
def test_the_master_meets_its_optimality_conditions(density):
    random = np.random.default_rng(0)
    table = sparse.random(60, 24, density, "csc", None, random)
    costs, groups, centre = random.random(24), np.arange(24) % 3, random.normal(size=60)
    sides = np.where(np.arange(60) % 2, 0.3, -np.inf), np.where(np.arange(60) % 3, 0.3, np.inf)
    master = ProximalMaster(
        (table.indptr.astype(np.int64), table.indices.astype(np.int32), table.data),
        costs,
        (np.zeros(24), np.full(24, np.inf)),
        groups,
        sides,
        centre,
        0.7,
        np.full(24, 1 / 8),
    )
    assert master.descend(0.0, 0.0, 1e-10, 100_000)
    weights, y = master.weights, master.multipliers
    below, above = (centre + 0.7 * (side - table @ weights) for side in sides)
    assert y == pytest.approx(np.maximum(below, 0) + np.minimum(above, 0))
    assert weights.min() >= 0
    assert weights.reshape(8, 3).sum(axis=0) == pytest.approx(1)
    slopes = costs - table.T @ y
    assert slopes @ weights == pytest.approx(slopes.reshape(8, 3).min(axis=0).sum())
