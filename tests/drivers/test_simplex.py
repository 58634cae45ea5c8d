import numpy as np
import pytest

import lagrelax
from lagrelax_plugins.families import max_cut
from random_programs import glop_answer, random_lp
from reference import each_instance, shortfall, shuffled

LECTURE = lagrelax.Problem(
    np.ones(5), [[3, 2, 1, 0, 0], [5, 1, 1, 1, 0], [2, 5, 1, 0, 1]], [1, 3, 4], [1, 3, 4]
)
BEALE = lagrelax.Problem(
    [-0.75, 20, -0.5, 6],
    [[0.25, -8, -1, 9], [0.5, -12, -0.5, 3], [0, 0, 1, 0]],
    row_upper=[0, 0, 1],
)
RULES = ["most-negative", "greatest-improvement", "bland"]


def assert_exact(problem, result, expected):
    assert lagrelax.check(problem, result).ok
    if isinstance(expected, str):
        assert (result.status, result.bound) == (expected, None)
    else:
        assert result.status == "optimal"
        assert result.bound == pytest.approx(expected, rel=1e-7, abs=1e-9)
        assert result.relaxed.objective == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("seed", range(120))
def test_simplex_and_tableau_agree_with_glop(seed):
    problem = random_lp(seed, open_bounds=seed % 3 > 0)
    expected = glop_answer(problem)
    options = {"engine": ["clp", "glop"][seed // 2 % 2], "crossover": seed % 5 < 2}
    assert_exact(problem, lagrelax.solve(problem, "simplex", **options), expected)
    # Equalities that hold only to rounding are infeasible in exact arithmetic.
    equal = problem.row_lower == problem.row_upper
    problem = problem.replace(row_lower=problem.row_lower - 0.01 * equal)
    assert_exact(
        problem, lagrelax.solve(problem, "tableau", rule=RULES[seed % 3]), glop_answer(problem)
    )


def test_max_cut_crosses_over_on_a_working_set_of_rows():
    weights = np.random.default_rng(0).normal(size=91)
    problem = max_cut(np.transpose(np.triu_indices(14, 1)), weights)
    result = lagrelax.solve(problem, "simplex", crossover=True)
    assert_exact(problem, result, glop_answer(problem))
    assert result.details["rows"] < problem.matrix.shape[0] / 2


@each_instance("netlib", "infeasible", "miplib", "dialects", "blocks", "spp", "scp", "rail")
def test_simplex_matches_the_reference(instance):
    problem = instance.read()
    assert_exact(problem, lagrelax.solve(problem, "simplex"), instance.relaxation)


@pytest.mark.parametrize("cost_factor", [1e-6, 1e6])
@each_instance("spp", "scp", "rail", where=lambda instance: instance.path.suffix == ".gz")
def test_the_crossover_needs_few_columns_at_any_scale(instance, cost_factor):
    problem = shuffled(instance.read(), cost_factor)
    result = lagrelax.solve(problem, "simplex")
    assert result.status == "optimal"
    assert shortfall(result, instance.relaxation * cost_factor) < 1e-7
    assert result.details["pivots"] < 10 * problem.matrix.shape[0]


def test_tableau_reproduces_the_lecture():
    result = lagrelax.solve(
        LECTURE, "tableau", basis="x3,x4,x5", rule="greatest-improvement", show=True
    )
    assert result.details["pivots"] == [["x2", "x3"]]
    assert (result.status, result.details["objective"]) == ("optimal", "9/2")
    assert result.relaxed.x == {"x2": 0.5, "x4": 2.5, "x5": 1.5}
    first, last = (
        [" ".join(line.split()) for line in note.splitlines()[2:]] for note in result.notes
    )
    assert first == ["-z -6 -3 -3 0 0 0", "x3 1 3 2 1 0 0", "x4 2 2 -1 0 1 0", "x5 3 -1 3 0 0 1"]
    assert last == [
        "-z -9/2 3/2 0 3/2 0 0",
        "x2 1/2 3/2 1 1/2 0 0",
        "x4 5/2 7/2 0 1/2 1 0",
        "x5 3/2 -11/2 0 -3/2 0 1",
    ]


@pytest.mark.parametrize("rule", RULES)
def test_tableau_solves_beales_example(rule):
    result = lagrelax.solve(BEALE, "tableau", rule=rule, max_iterations=30)
    assert (result.status, result.details["objective"]) == ("optimal", "-5/4")
    assert any("Bland" in note for note in result.notes) == (rule == "most-negative")


def test_gomory_cuts_reach_the_integer_optimum():
    problem = lagrelax.Problem(
        [0, 1], [[3, 2], [-3, 2]], row_upper=[6, 0], integer=True, sense="max"
    )
    assert lagrelax.solve(problem, "tableau").bound == pytest.approx(1.5)
    result = lagrelax.solve(problem, "tableau", cuts=10)
    assert (result.details["objective"], result.proof) == ("1", "Gomory cuts")
    assert 1 <= result.bound < 1 + 1e-12
    assert lagrelax.check(problem, result).ok


def test_tableau_points_large_problems_to_simplex():
    with pytest.raises(lagrelax.InputError, match="use --method simplex"):
        lagrelax.solve(lagrelax.Problem(1, np.eye(300), 1), "tableau")


def wide_cover(rows, seed=0):
    random, count = np.random.default_rng(seed), 12 * rows
    members = (
        random.integers(rows, size=(count, 1)) + random.integers(1, rows // 8, (count, 8)).cumsum(1)
    ) % rows
    matrix = lagrelax.Matrix(rows, 8 * np.arange(count + 1), members.ravel())
    return lagrelax.Problem(random.integers(1, 100, count), matrix, row_lower=1, upper=1)


def test_a_guessed_basis_saves_pivots_unless_it_is_too_large(monkeypatch):
    problem = wide_cover(240)
    guessed = lagrelax.solve(problem, "simplex")
    monkeypatch.setattr("lagrelax_plugins.drivers.simplex.corrections._MOST_GUESSED", 10)
    plain = lagrelax.solve(problem, "simplex")
    assert_exact(problem, guessed, plain.bound)
    assert guessed.details["pivots"] < plain.details["pivots"] / 2


def test_the_engine_takes_over_when_highs_needs_too_many_pivots(monkeypatch):
    problem = wide_cover(240).replace(row_upper=1)
    quick = lagrelax.solve(problem, "simplex")
    monkeypatch.setattr("lagrelax_plugins.drivers.simplex.corrections._PIVOTS_PER_ROW", 0)
    late = lagrelax.solve(problem, "simplex")
    assert_exact(problem, late, quick.bound)
    assert late.details["pivots"] > quick.details["pivots"] > 100


@pytest.mark.parametrize("seed", range(12))
def test_the_crossover_is_exact_beside_far_bounds(seed):
    problem = random_lp(seed, open_bounds=True)
    if not isinstance(expected := glop_answer(problem), str):
        problem = problem.replace(upper=np.where(problem.upper == np.inf, 1e9, problem.upper))
    assert_exact(problem, lagrelax.solve(problem, "simplex", crossover=True), expected)
