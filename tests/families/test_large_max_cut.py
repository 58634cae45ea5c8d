"""The two ways around the cubic number of triangles: chosen cycles, and working rows."""

import hashlib
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lagrelax
from lagrelax import InputError, Result, monitor
from lagrelax.problem.feasibility import incumbent_fault
from lagrelax_plugins.families import max_cut, maxcut
from lagrelax_plugins.families.frustration import frustrated_cycles
from lagrelax_plugins.families.triangle_rows import TriangleRows
from reference import seeds

AMPLE = 3600


def torus(height, width):
    nodes = np.arange(height * width).reshape(height, width)
    rolled = (np.roll(nodes, 1, axis).ravel() for axis in (0, 1))
    return np.concatenate([np.column_stack([nodes.ravel(), other]) for other in rolled])


def random_graph(nodes, edges, seed=0):
    random = np.random.default_rng(seed)
    ends, weights = random.integers(nodes, size=(edges, 2)), random.integers(-4, 9, edges)
    return max_cut(ends, weights, node_count=nodes)


@pytest.mark.parametrize("seed", seeds(8))
def test_the_solutions_of_the_sparse_model_are_the_cuts(seed, monkeypatch):
    def values(problem):
        points = map(np.array, product((0.0, 1.0), repeat=problem.costs.size))
        return sorted(problem.costs @ x for x in points if incumbent_fault(problem, x) is None)

    complete = random_graph(5, 8, seed)
    monkeypatch.setattr(maxcut, "MAX_NODES", 2)
    sparse = random_graph(5, 8, seed)
    assert values(sparse) == values(complete)
    assert_array_equal(sparse.structure.weights.toarray(), complete.structure.weights)


def test_every_cut_of_a_large_graph_satisfies_its_rows():
    problem = random_graph(600, 2000)
    tails, heads = problem.structure.pairs.T
    for sides in np.random.default_rng(1).integers(2, size=(30, 600)):
        assert incumbent_fault(problem, 1.0 * (sides[tails] != sides[heads])) is None


def test_the_size_follows_the_edges():
    problem = max_cut(torus(49, 101))
    assert problem.costs.size < 1.5 * 9898
    assert problem.matrix.rows.size < 100 * 9898


def test_a_graph_always_gives_the_same_rows():
    """Saved results name rows by position, so a change here makes them fail their check."""
    matrix = max_cut(torus(20, 20), np.arange(800) ** 2 % 11 - 4).matrix
    digest = hashlib.sha256(matrix.rows.astype("<i4").tobytes()).hexdigest()
    assert (matrix.shape, digest[:12]) == ((3390, 1195), "22609757e1df")


def test_the_bound_of_a_spin_glass_is_within_a_percent_of_a_cut():
    problem = max_cut(torus(20, 20), np.random.default_rng(0).choice([-1, 1], 800))
    result = lagrelax.solve(problem, gap=0.01, max_iterations=30)
    assert result.incumbent.objective <= result.bound <= 1.01 * result.incumbent.objective
    assert lagrelax.check(problem, result).ok


def test_a_long_odd_ring_has_its_exact_bound():
    ring = np.column_stack([np.arange(301), np.roll(np.arange(301), 1)])
    assert lagrelax.solve(max_cut(ring, node_count=500), "simplex").bound == pytest.approx(300)


def test_too_many_edges_are_refused(monkeypatch):
    monkeypatch.setattr(maxcut, "_MOST_EDGES", 799)
    with pytest.raises(InputError, match="at most 799 edges, not 800"):
        max_cut(torus(20, 20))


@pytest.mark.parametrize("nodes", [3, 4, 9])
def test_lazy_rows_agree_with_the_matrix(nodes):
    problem, lazy = random_graph(nodes, 20), TriangleRows(nodes)
    rows = np.arange(problem.matrix.shape[0])[1::3]
    assert_array_equal(
        lazy.take(rows).to_scipy().toarray(), problem.matrix.take_rows(rows).to_scipy().toarray()
    )
    x = np.random.default_rng(0).random(problem.costs.size)
    violations = (problem.matrix.dot(x) - problem.row_upper) / np.maximum(1, problem.row_upper)
    violated, amounts = lazy.violated(x, 0.1)
    assert_array_equal(violated, np.flatnonzero(violations > 0.1))
    assert_allclose(amounts, violations[violated])
    assert lazy.max_violation(x) == pytest.approx(problem.max_violation(problem.matrix.dot(x)))


@pytest.mark.parametrize("length", [3, 4, 5, 8, 11])
def test_the_first_rows_add_up_to_a_frustrated_cycle(length):
    random = np.random.default_rng(length)
    nodes, weights = random.permutation(12)[:length], random.choice([-1, 1], length)
    weights[0] *= 1 if (weights > 0).sum() % 2 else -1
    problem = max_cut(np.column_stack([nodes, np.roll(nodes, 1)]), weights, node_count=12)
    lazy = TriangleRows(12)
    assert frustrated_cycles(12, lazy.pairs, problem.costs, 100)[1].tolist() == [length]
    rows = lazy.first_rows(problem, for_solutions=False)[-(length - 2) :]
    assert_array_equal(lazy.take(rows).transpose_dot(np.ones(rows.size)), problem.costs)
    assert problem.row_upper[rows].sum() == (weights > 0).sum() - 1


@pytest.fixture
def lazy_problem(monkeypatch):
    monkeypatch.setattr(maxcut, "_LAZY_NODES", 3)
    return random_graph(18, 60)


@pytest.mark.parametrize("method", ["simplex", "penalty", "volume", "auto", "branch-and-bound"])
def test_working_rows_reach_the_answer_on_all_rows(lazy_problem, method):
    whole = lagrelax.solve(lazy_problem, method, time_limit=np.inf)
    result = lagrelax.solve(lazy_problem, method, time_limit=AMPLE)
    assert "working_rows" not in whole.details
    assert result.details["working_rows"] < lazy_problem.matrix.shape[0]
    assert result.status == whole.status
    assert result.bound == pytest.approx(whole.bound, rel=2 * result.setup["gap"])
    assert lagrelax.check(lazy_problem, result).ok
    again = lagrelax.solve(lazy_problem, method, start=result, time_limit=0)
    assert again.bound <= result.bound + 1e-9


@pytest.mark.parametrize("iterations", [0, 5, 25])
def test_working_rows_share_the_limits_and_save_results_that_check(
    lazy_problem, iterations, tmp_path, monkeypatch
):
    monkeypatch.setattr(monitor, "_SAVE_SECONDS", 0.0)
    monkeypatch.setattr(monitor, "_SAVE_SHARE", np.inf)
    output, seen, saved = tmp_path / "result.json", [], []

    def check_saved(progress):
        seen.append(progress.iteration)
        saved.extend([Result.load(output)] if output.exists() else [])

    limits = {"time_limit": AMPLE, "max_iterations": iterations, "feasibility": 1e-9}
    result = lagrelax.solve(lazy_problem, "penalty", output=output, callback=check_saved, **limits)
    assert (result.status, result.iterations) == ("iteration_limit", iterations)
    assert seen == sorted(seen)
    assert len(saved) == len(seen) - 1 >= min(iterations, 2)
    for each in (*saved, Result.load(output)):
        assert lagrelax.check(lazy_problem, each).ok
    assert lagrelax.check(lazy_problem, result).ok


@pytest.mark.parametrize("change", [{"integer": False}, {"row_upper": 2}, {"upper": 2}])
def test_a_changed_problem_is_solved_on_all_its_rows(lazy_problem, change):
    result = lagrelax.solve(lazy_problem.replace(**change), "volume", time_limit=0)
    assert "working_rows" not in result.details
