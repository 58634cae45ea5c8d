import numpy as np
import pytest
from scipy import sparse

from lagrelax import Matrix
from lagrelax_kernels.columns import Columns
from lagrelax_kernels.near_rows import near_rows, with_rows
from lagrelax_kernels.pricing import SlicedColumns
from lagrelax_plugins.solvers.products import columns_of

KINDS = {"ones": np.ones_like, "signs": lambda data: np.sign(data - 0.5), "reals": np.log}


def sample(shape, kind, entries):
    table = sparse.random(*shape, entries / max(1, shape[0] * shape[1]), "csc", None, 1)
    table.data = KINDS[kind](table.data)
    return table, columns_of(Matrix.of(table))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("shape", "entries"), [((1, 1), 1), ((5, 0), 0), ((30, 2501), 9000), ((70000, 13), 5000)]
)
def test_products_match_scipy(shape, entries, kind):
    table, columns = sample(shape, kind, entries)
    random = np.random.default_rng(0)
    costs, y = random.normal(size=shape[1]), random.normal(size=shape[0])
    assert SlicedColumns(columns).reduced_costs(costs, y) == pytest.approx(costs - table.T @ y)
    assert columns.dot(costs) == pytest.approx(table @ costs)
    assert columns.transpose_dot(y) == pytest.approx(table.T @ y)
    chosen = random.permutation(shape[1])[::2].copy()
    part = SlicedColumns(columns, chosen).reduced_costs(costs[chosen], y)
    assert part == pytest.approx((costs - table.T @ y)[chosen])


def test_threads_change_no_digit():
    _, columns = sample((100, 20000), "reals", 250_000)
    sliced, y = SlicedColumns(columns), np.random.default_rng(0).normal(size=100)
    one, two = (sliced.reduced_costs(np.ones(20000), y, threads) for threads in (1, 2))
    assert (one == two).all()


def test_row_minima():
    columns = columns_of(Matrix.of([[1, 1, 0], [0, 1, 1], [0, 0, 0]]))
    assert columns.row_minima(np.array([3.0, 5, 4])).tolist() == [3, 4, np.inf]


@pytest.mark.parametrize("row", [-1, 2])
def test_an_index_out_of_range_is_refused(row):
    with pytest.raises(ValueError, match="inconsistent"):
        Columns(2, np.array([0, 1]), np.array([row], dtype=np.int32), None)


@pytest.mark.parametrize("kind", KINDS)
def test_a_subset_of_rows_matches_scipy(kind):
    table, columns = sample((40, 70), kind, 300)
    rows, x = np.array([0, 3, 4, 39]), np.random.default_rng(0).normal(size=70)
    assert with_rows(columns, rows).dot(x) == pytest.approx((table @ x)[rows])


def test_near_rows_have_a_multiplier_or_little_slack():
    activity, multipliers = np.array([0.5, 0.5, 0.02, 1.2, 0.25]), np.array([0, -1.0, 0, 0, 0])
    scales = np.array([1, 1, 1, 1, 4.0])
    rows, binds = near_rows(activity, scales, np.zeros(5), np.ones(5), multipliers, 0.03)
    assert (rows.tolist(), binds.tolist()) == ([1, 2, 3, 4], [True, False, True, True])
