"""Solving again, explaining infeasibility, and reading more of an answer."""

import itertools
import logging
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import lagrelax
from benchmarks.generated import power_system
from lagrelax import Problem
from lagrelax_plugins.solvers import conflicts
from lagrelax_plugins.solvers.highs_search import HighsSearch


def location(sites=6, shops=15, rules=()):
    """Each site's shops, and last whether it is open. A rule limits the sum of two sites."""
    random = np.random.default_rng(0)
    demand = random.integers(10, 60, shops)
    capacity = random.integers(2, 4, sites) * demand.sum() // sites
    costs = np.c_[random.integers(10, 100, (sites, shops)) * demand, 25 * capacity].ravel()
    room = np.kron(np.eye(sites), np.ones(shops + 1)) * np.c_[[demand] * sites, -capacity].ravel()
    opened = np.kron(np.eye(sites), np.eye(1, shops + 1, shops))
    extra = [weights @ opened[: len(weights)] for weights, _, _ in rules]
    return Problem(
        costs,
        np.vstack([np.tile(np.eye(shops, shops + 1), sites), room, *extra]),
        [1] * shops + [-np.inf] * sites + [each[1] for each in rules],
        [1] * shops + [0] * sites + [each[2] for each in rules],
        upper=1,
        integer=True,
        row_names=[f"r{at}" for at in range(shops + sites)] + list("ab")[: len(rules)],
        whole_model=True,
    )


def has_solution(problem, members):
    def kept(kind, names, values, missing):
        return np.where([(kind, name) in members for name in names], values, missing)

    rows, variables = problem.row_names, problem.variable_names
    sides = kept(0, rows, problem.row_lower, -np.inf), kept(0, rows, problem.row_upper, np.inf)
    found = milp(
        0 * problem.costs,
        integrality=problem.integer,
        bounds=Bounds(
            kept(1, variables, problem.lower, -np.inf), kept(2, variables, problem.upper, np.inf)
        ),
        constraints=LinearConstraint(problem.matrix.to_scipy(), *sides),
        # With its presolve, HiGHS gives no verdict on the conflict of klein1.
        options={"presolve": bool(problem.integer.any())},
    )
    return {0: True, 2: False}[found.status]


def confirm(problem, conflict):
    kinds = enumerate((conflict.rows, conflict.lower, conflict.upper))
    members = {(kind, name) for kind, names in kinds for name in names}
    assert conflict.irreducible
    assert not has_solution(problem, members)
    assert [each for each in members if not has_solution(problem, members - {each})] == []


@pytest.mark.skipif("LAGRELAX_DATA" not in os.environ, reason="needs the public instances")
@pytest.mark.parametrize("name", ["galenet", "itest2", "klein1", "woodinfe"])
def test_highs_confirms_the_conflicts_of_public_programs(name):
    problem = lagrelax.read(Path(os.environ["LAGRELAX_DATA"], "infeasible", f"{name}.mps"))
    confirm(problem, lagrelax.solve(problem, conflict_time=60).conflict)


@pytest.mark.parametrize("seed", range(30))
def test_highs_confirms_the_conflicts_of_random_programs(seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(-4, 5, (14, 6)) * (random.random((14, 6)) < 0.5)
    sides, integer = random.integers(-6, 7, 14), random.random(6) < seed % 3 / 2
    problem = Problem(np.ones(6), matrix, sides, sides + 3, upper=4, integer=integer)
    confirm(problem, lagrelax.solve(problem, conflict_time=60).conflict)


@pytest.mark.parametrize(
    "rules",
    [
        [(np.array([1, 1]), 2, 2), (np.array([1, 1, 1]), 0, 1)],
        [(np.array([1, 1]), 1, 1), (np.array([1, -1]), 0, 0)],
    ],
    ids=["in the LP", "only in whole numbers"],
)
def test_two_rules_that_conflict_are_named_alone(rules, tmp_path):
    problem = location(20, 80, rules)
    result = lagrelax.solve(problem, conflict_time=60, output=tmp_path / "saved.json")
    assert (result.status, result.conflict.rows) == ("infeasible", ("a", "b"))
    assert lagrelax.Result.load(tmp_path / "saved.json").conflict == result.conflict
    confirm(problem, result.conflict)


def test_a_conflict_of_integers_in_a_large_model_is_found_in_a_small_part(monkeypatch):
    searches = []
    monkeypatch.setattr(
        conflicts,
        "HighsSearch",
        lambda part, *more, **options: searches.append(part) or HighsSearch(part, *more, **options),
    )
    problem = location(30, 200, [(np.full(4, 2), 3, np.inf), (np.full(4, 2), -np.inf, 3.5)])
    assert conflicts.find_conflict(problem, np.zeros(232), 600, bool).rows == ("a", "b")
    assert max(each.costs.size for each in searches) < problem.costs.size / 100


def test_bounds_are_sifted_once_the_only_row_of_integers_has_gone():
    matrix, sides = [[-2, 1, 0, -4], [0, 4, 1, 2]], ([-19, 2], [-17, 2])
    bounds = {"lower": [0, -2, 0, 0], "upper": [4, 1, 1, 1]}
    problem = Problem(np.ones(4), matrix, *sides, **bounds, integer=[0, 0, 1, 0])
    confirm(problem, lagrelax.solve(problem).conflict)


def test_the_least_violation_mends_the_model():
    problem = Problem([1, 1], [[1, 1], [2, 0], [0, 1]], [9, 0, 0], [9, 4, 3])
    assert dict(lagrelax.solve(problem, least_violation=True).least_violation) in (
        {"r1": -4},
        {"r3": 4},
    )


@pytest.mark.parametrize("method", ["auto", "simplex"])
def test_a_sweep_takes_few_pivots_even_from_a_file(method, tmp_path):
    problem = power_system(3, 100)
    lagrelax.solve(problem, method, output=tmp_path / "saved.json")
    result = lagrelax.Result.load(tmp_path / "saved.json")
    for step in (1.01, 1.02, 1.03):
        costs = problem.costs * np.resize([step, 1], problem.costs.size)
        sides = {"row_lower": step * problem.row_lower, "row_upper": step * problem.row_upper}
        changed = problem.replace(costs=costs, **sides)
        result = lagrelax.solve(changed, method, start=result)
        cold = lagrelax.solve(changed, "simplex")
        assert result.details["pivots"] < cold.details["pivots"] / 2
        assert result.objective == pytest.approx(cold.objective, rel=1e-8)
        assert lagrelax.check(changed, result).ok


def test_columns_that_no_longer_fit_their_block_are_not_inherited():
    problem, rows = location(), [f"r{at}" for at in range(15)]
    first = lagrelax.solve(problem, "column-generation", relax=rows)
    same = lagrelax.solve(problem, "column-generation", start=first)
    matrix = problem.matrix.to_scipy().toarray()
    tighter = problem.replace(matrix=np.where(matrix < 0, np.ceil(0.7 * matrix), matrix))
    warm = lagrelax.solve(tighter, "column-generation", start=first)
    cold = lagrelax.solve(tighter, "column-generation", relax=rows)
    assert 0 < warm.details["inherited_columns"] < same.details["inherited_columns"]
    assert (warm.status, warm.bound) == (cold.status, pytest.approx(cold.bound, rel=1e-5))


def test_a_start_does_not_hide_that_the_changed_program_is_infeasible():
    problem = Problem([1, 2], [[1, 1], [1, 0]], [3, 0], [9, 2], upper=2)
    result = lagrelax.solve(problem.replace(row_lower=[5, 0]), start=lagrelax.solve(problem))
    assert (result.status, result.conflict.rows) == ("infeasible", ("r1",))


def test_prices_are_those_of_the_lp_with_the_integers_fixed():
    problem = Problem([10, 2, 7], [[0, 1, 1], [-4, 1, 0]], [5, -np.inf], [5, 0], upper=[1, 9, 9])
    result = lagrelax.solve(problem.replace(integer=[1, 0, 0]), prices=True)
    assert np.asarray(result.prices) == pytest.approx([7, -5])
    assert "integer variables fixed" in " ".join(result.notes)
    assert result.table("rows")["price"].tolist() == pytest.approx([7, -5])


def test_the_best_few_solutions_are_distinct_and_in_order():
    values, weights = np.array([9, 7, 6, 4, 3.5]), np.array([5, 4, 4, 3, 2])
    problem = Problem(values, [weights], row_upper=9, upper=1, integer=True, sense="max")
    every = [values @ x for x in itertools.product((0, 1), repeat=5) if weights @ x <= 9]
    result = lagrelax.solve(problem, solutions=4)
    objectives = [each.objective for each in result.solutions]
    assert objectives == sorted(objectives, reverse=True)
    assert objectives[0] == max(every)
    assert set(objectives) <= set(every)
    assert len({tuple(each.x) for each in result.solutions}) == 4
    assert lagrelax.check(problem, result).ok


def test_an_absolute_gap_and_a_cutoff_end_a_run():
    problem, optimum = location(), lagrelax.solve(location()).objective
    rough = lagrelax.solve(problem, absolute_gap=optimum)
    assert (rough.status, rough.objective - rough.bound > 1) == ("converged", True)
    beaten = lagrelax.solve(problem, cutoff=optimum / 2)
    assert beaten.status == "cutoff"
    assert optimum / 2 <= beaten.bound <= optimum
    assert lagrelax.check(problem, rough).ok
    assert lagrelax.check(problem, beaten).ok


def test_progress_carries_the_solution_and_the_log_the_result(caplog):
    problem, seen = location(), []
    with caplog.at_level(logging.INFO, "lagrelax"):
        result = lagrelax.solve(problem, callback=seen.append)
    last = [each for each in seen if each.solution is not None][-1]
    assert problem.costs @ np.asarray(last.solution) == last.objective
    assert caplog.messages[-1] == repr(result)
    assert "verified" in result._repr_html_()


def test_an_oracle_learns_its_variables_names():
    seen = []

    def oracle(costs, variable_names):
        seen.append(variable_names)
        return (costs < 0) * 1.0

    problem = Problem([2, 3], [[1, 1]], 1, upper=1, oracle=oracle, variable_names=["a", "b"])
    assert lagrelax.solve(problem, "bundle").bound == pytest.approx(2)
    assert set(seen) == {("a", "b")}
