"""The kernels that seek a point with no LP, against enumeration."""

import itertools

import numpy as np
import pytest

from lagrelax import Matrix
from lagrelax_kernels.columns import Columns
from lagrelax_kernels.propagation import Propagation
from lagrelax_kernels.tight_moves import TightMoves
from reference import draws

SIZE = 6


def drawn(seed):
    """The kernels' arguments, every feasible point, and the costs, which are the last row."""
    random = np.random.default_rng(seed)
    table = random.integers(-4, 5, (5, SIZE)) * (random.random((5, SIZE)) < 0.6)
    lower, upper = -1.0 * random.integers(0, 2, SIZE), 1.0 * random.integers(1, 3, SIZE)
    activity = table @ random.integers(lower, upper + 1)
    sides = np.array(
        [activity - random.choice([0, 2, np.inf], 5), activity + random.choice([1, np.inf], 5)]
    )
    sides[:, -1] = -np.inf, np.inf
    points = np.array(list(itertools.product(*map(np.arange, lower, upper + 1))))
    points = points[((sides[0] <= points @ table.T) & (points @ table.T <= sides[1])).all(axis=1)]
    matrices = (Matrix.of(each) for each in (table, table.T))
    both = [Columns(e.shape[0], e.starts, e.rows, e.entry_values()) for e in matrices]
    return (*both, sides, (lower, upper), np.ones(SIZE, bool)), points, table[-1]


@pytest.mark.parametrize("seed", draws(30))
def test_tight_moves_give_ever_better_solutions(seed):
    data, points, costs = drawn(seed)
    search, found = TightMoves(*data, seed), []
    search.restart(np.zeros(SIZE), np.inf)
    for _ in range(50):
        found += [x for x in [search.advance(2e4)] if x is not None]
    assert found
    assert all((points == x).all(axis=1).any() for x in found)
    assert (np.diff([costs @ x for x in found]) < 0).all()


@pytest.mark.parametrize("seed", draws(30))
def test_propagation_keeps_a_solution_that_it_is_told_to_follow(seed):
    data, points, _ = drawn(seed)
    search, wanted = Propagation(*data), points[seed % len(points)]
    assert search.fix(np.arange(SIZE), wanted, 1e9) == SIZE
    assert not search.conflicts
    assert np.array_equal(search.bounds, [wanted, wanted])


@pytest.mark.parametrize("seed", draws(30))
def test_propagation_ends_on_a_solution_unless_it_reports_a_conflict(seed):
    data, points, _ = drawn(seed)
    search = Propagation(*data)
    search.fix(np.arange(SIZE), data[3][seed % 2], 1e9)
    assert (points == search.bounds[0]).all(axis=1).any() == (not search.conflicts)
