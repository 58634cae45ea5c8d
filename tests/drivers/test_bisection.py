import dataclasses
import math

import numpy as np
import pytest
from scipy.special import logsumexp

import lagrelax
from lagrelax_plugins.families import market_split, random_market_split
from lagrelax_plugins.steps.line_search import best_step
from lagrelax_plugins.steps.primal import Fixed
from random_programs import glop_answer, random_cover, random_lp
from reference import each_instance, shortfall, shuffled

METHOD = "penalty-bisection"
TRIANGLE = lagrelax.Problem([2, 3, 4], [[1, 1, 0], [0, 1, 1], [1, 0, 1]], 1, 1, upper=1)


def test_every_fixed_step_gives_the_decrease_of_theorem_1():
    ratios = []

    class Watched(Fixed):
        def move(self, step):
            weights = super().move(step)
            before, after = (
                logsumexp(step.alpha * w @ step.residuals) for w in (step.weights, weights)
            )
            promised = (
                (1 + step.epsilon) / (3 + step.epsilon) / (2 * step.alpha * step.width()) ** 2
            )
            # The theorem speaks of points that are not yet ε-feasible.
            if (step.weights @ step.residuals).max() > step.epsilon:
                ratios.append((after - before) / math.log1p(-promised))
            return weights

    problem = lagrelax.Problem([-1, -2, -1], [[1, 1, 0], [0, 1, 1]], row_upper=1, upper=4)
    result = lagrelax.solve(problem, METHOD, step_rule=Watched(), max_iterations=1000)
    assert result.details["exits"]["CP1"] > 0
    assert len(ratios) > 100
    assert min(ratios) > 1


def test_the_line_search_finds_the_minimum_without_overflow():
    random = np.random.default_rng(0)
    for alpha in (1, 30, 1e5):
        residuals = random.normal(size=20)
        direction = random.normal(size=20) - residuals
        step = best_step(residuals, direction, alpha, 1.0)
        grid = logsumexp(alpha * (residuals + np.linspace(0, 1, 2001)[:, None] * direction), axis=1)
        assert logsumexp(alpha * (residuals + step * direction)) <= grid.min() + 1e-6 * alpha


def exits(problem, **arguments):
    result = lagrelax.solve(problem, METHOD, **arguments)
    assert lagrelax.check(problem, result).ok
    return result, result.details["exits"]


def test_cp1_finds_feasible_points():
    result, counts = exits(TRIANGLE)
    assert counts["CP1"] > 0
    assert result.status == "converged"
    assert result.details["epsilon"] < 1e-4


def test_cp2_and_cp5_raise_the_bound():
    counts = [exits(random_cover(12, 60, seed))[1] for seed in range(6)]
    counts.append(exits(random_market_split(3))[1])
    assert sum(each["CP2"] for each in counts) > 0
    assert sum(each["CP5"] for each in counts) > 0


def test_after_cp3_only_the_violation_counts():
    result, counts = exits(TRIANGLE, delta=1e12)
    assert counts["CP3"] > 0
    assert result.status == "stalled"
    assert result.details["epsilon"] >= result.relaxed.max_violation


def test_cp4_never_moves_the_bound():
    result, counts = exits(TRIANGLE, step_rule="fixed", inner_iterations=1)
    assert counts["CP4"] > 0
    assert result.status == "stalled"
    assert result.bound == result.details["first_bound"] <= 4.5


@pytest.mark.parametrize("rule", ["line-search", "pairwise", "newton"])
@pytest.mark.parametrize("reduction", [2, 10])
def test_each_rule_reaches_a_percent(rule, reduction):
    problem = random_cover(8, 30)
    result, _ = exits(problem, step_rule=rule, reduction=reduction, gap=0.02, feasibility=0.02)
    assert result.details["epsilon"] < 0.02
    assert shortfall(result, glop_answer(problem)) < 0.02


@pytest.mark.parametrize("seed", range(30))
def test_agrees_with_glop(seed):
    problem = random_lp(seed)
    expected = glop_answer(problem)
    result = lagrelax.solve(problem, METHOD, max_iterations=3000)
    assert lagrelax.check(problem, result).ok
    if expected == "infeasible":
        assert result.status == "infeasible"
    else:
        assert result.status == "converged"
        assert -1e-9 < (expected - result.bound) * (-1) ** (seed % 2) < 2e-3 * (1 + abs(expected))


@pytest.mark.parametrize("oracle", ["lp", "mip"])
def test_a_general_polyhedron_takes_a_budget(oracle):
    block = lagrelax.Block([0, 1, 2], oracle, matrix=[[1, 1, 1]], row_upper=2)
    result, _ = exits(TRIANGLE.replace(blocks=[block]), gap=1e-2, feasibility=1e-2)
    assert shortfall(result, 4.5) < 1e-2


def test_an_oracle_without_a_budget_is_named():
    def corner(reduced_costs):
        return 1.0 * (reduced_costs < 0)

    with pytest.raises(lagrelax.InputError, match="a budget, which oracle 'corner' of block"):
        lagrelax.solve(TRIANGLE, METHOD, oracle=corner)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_budget_proves_more_than_the_lp_and_check_rejects_an_edit(sign):
    problem = market_split([[2, 2, 1]], [3], sign).replace(sense="min" if sign > 0 else "max")
    result, _ = exits(problem)
    assert 1.99 < sign * result.bound == sign * result.budget <= 2
    assert "not a split" in " ".join(result.notes)
    edited = dataclasses.replace(result, bound=sign * 2.5, budget=sign * 2.5)
    assert lagrelax.check(problem, edited).findings[0].verdict == "failed"


@pytest.mark.parametrize("cost_factor", [1, 1e-6])
@each_instance("spp", where=lambda instance: instance.path.suffix == ".txt")
def test_newton_solves_the_papers_problems(instance, cost_factor):
    problem = instance.read() if cost_factor == 1 else shuffled(instance.read(), cost_factor)
    result, _ = exits(problem, max_iterations=800)
    assert result.status == "converged"
    assert result.details["epsilon"] < 1e-4
    assert shortfall(result, instance.relaxation * cost_factor) < 1e-4


@each_instance("marketsplit")
def test_market_split_bounds_lie_between_the_lp_and_the_optimum(instance):
    result, _ = exits(lagrelax.read(instance.path), max_iterations=500)
    assert instance.relaxation <= result.bound <= instance.best_known
