"""Scenario trees of any depth, against HiGHS on the written-out program."""

import math
import signal

import numpy as np
import pytest

import lagrelax
from lagrelax import PluginError
from lagrelax_plugins.scenarios.recourse import RecoursePrograms
from reference import draws
from scenario_trees import RandomTree


def assert_agrees(tree, odd_units, method):
    problem, best = tree.problem(odd_units=odd_units), tree.best() * (1e-3 if odd_units else 1)
    result = lagrelax.solve(problem, method, gap=1e-6, max_iterations=20_000)
    assert lagrelax.check(problem, result).ok
    if math.isinf(best):
        assert result.status == "infeasible"
        return
    assert result.status in ("optimal", "converged")
    assert result.objective == pytest.approx(best, rel=1e-5)
    assert (1 if tree.sense == "min" else -1) * (result.bound - best) <= 1e-7 * abs(best)


@pytest.mark.parametrize("odd_units", [False, True])
@pytest.mark.parametrize("seed", draws(12))
def test_planes_solve_a_random_continuous_tree(seed, odd_units):
    assert_agrees(RandomTree(seed), odd_units, "dual-decomposition")


@pytest.mark.parametrize("seed", draws(4))
def test_auto_solves_a_random_integer_tree(seed):
    assert_agrees(RandomTree(seed, branches=[3, 2], integer=True), seed % 4 > 1, "auto")


def test_planes_alone_solve_a_deep_tree_and_check_proves_their_bound():
    tree = RandomTree(1, branches=[5, 4, 4, 4], escape=True)
    result = lagrelax.solve(problem := tree.problem(), "dual-decomposition")
    assert len(problem.blocks) == 5
    assert result.objective == pytest.approx(tree.best(), rel=1e-4)
    assert result.details["lp_rounds"] <= 30
    assert result.oracle_calls == 0
    findings = lagrelax.check(problem, result).findings
    assert next(each for each in findings if each.subject == "bound").verdict == "passed"


@pytest.mark.parametrize("iterations", [1, 2, 4, 8])
def test_a_run_that_stops_early_keeps_a_true_bound_and_its_solution(iterations):
    tree = RandomTree(2, branches=[6, 4, 3], escape=True)
    problem = tree.problem()
    result = lagrelax.solve(problem, "dual-decomposition", max_iterations=iterations)
    assert result.bound is None or result.bound <= tree.best()
    assert result.objective >= tree.best() - 1e-9
    assert lagrelax.check(problem, result).ok


def test_any_duals_prove_at_most_the_optimum_and_wrong_ones_are_refused():
    tree, bounds = RandomTree(4, branches=[3, 2], escape=False), []
    problem = tree.problem()
    problem = problem.replace(upper=np.minimum(problem.upper, 9))

    class Guess(lagrelax.Driver):
        name = "guess"

        def solve(self, run):
            count = sum(each.row_lower.size for each in (run.problem, *run.problem.blocks))
            bounds.extend(run.prove_by_duals(run.random.normal(0, 0.1, count)) for _ in range(20))
            with pytest.raises(PluginError, match=f"each of the {count} rows"):
                run.prove_by_duals(np.zeros(count + 1))

    result = lagrelax.solve(problem, Guess())
    assert -math.inf < result.bound == max(bounds) < lagrelax.solve(problem).objective
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("seed", [4, 26, 66, 72, 83])
def test_a_node_whose_first_cuts_leave_it_unbounded_gets_a_plane(seed):
    result = lagrelax.solve(RandomTree(seed).problem(), "dual-decomposition")
    assert (result.proof, result.details["lagrangian_rounds"]) == ("LP", 0)


@pytest.mark.parametrize("last", [1, 2, 5])
def test_a_signal_loses_no_solution_that_a_round_has_found(last, monkeypatch):
    costs, ask = [], RecoursePrograms.ask

    def watched(programs, *arguments, **named):
        planes, round = ask(programs, *arguments, **named)
        costs.append(round.cost)
        if len(costs) == last:
            signal.raise_signal(signal.SIGINT)
        return planes, round

    monkeypatch.setattr(RecoursePrograms, "ask", watched)
    problem = RandomTree(2, branches=[6, 4, 3], escape=True).problem()
    result = lagrelax.solve(problem, "dual-decomposition")
    assert (result.status, result.objective) == ("interrupted", pytest.approx(min(costs)))


def test_the_lps_first_stage_gives_an_integer_tree_a_solution_before_any_lagrangian_round():
    problem = RandomTree(2, branches=[3, 3], integer=True, escape=True).problem()
    problem = problem.replace(integer=problem.integer & (problem.structure.nodes > 0))
    result = lagrelax.solve(
        problem, "dual-decomposition", callback=lambda each: each.objective is not None
    )
    assert result.incumbent is not None
    assert result.details["lagrangian_rounds"] == 0
