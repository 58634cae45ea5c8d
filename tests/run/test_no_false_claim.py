"""No method claims more than holds, whatever the units."""

import dataclasses
import itertools
import math

import numpy as np
import pytest

import lagrelax
from exact_lp import minimum
from lagrelax import Answer, Block, Column, Problem, check, solve
from random_programs import glop_answer, random_lp
from reference import each_instance
from scaled_models import EXACT_METHODS, INEXACT_METHODS, METHODS, tally

FIRST_ORDER = ["penalty", "volume", "subgradient", "bundle"]


def verdicts(report):
    return {finding.subject: finding.verdict for finding in report.findings}


def test_the_judge_agrees_with_glop():
    for seed in range(1, 40):
        problem = random_lp(seed, open_bounds=True)
        problem = problem.replace(sense="min", constant=0, row_lower=problem.row_lower - 0.01)
        sides = problem.row_lower, problem.row_upper, problem.lower, problem.upper
        exact = minimum(problem.costs, problem.matrix.to_scipy().toarray(), *sides)
        expected = glop_answer(problem)
        expected = {"infeasible": math.inf, "unbounded": -math.inf}.get(expected, expected)
        assert exact == pytest.approx(expected, abs=1e-7)


def test_exact_methods_on_rescaled_models():
    false, missed, runs = tally(range(60), EXACT_METHODS)
    assert false == []
    assert len(missed) <= 0.01 * runs.total(), missed


@pytest.mark.parametrize("turn", range(len(INEXACT_METHODS)))
def test_other_methods_on_rescaled_models(turn):
    false, _, runs = tally(range(12 * turn, 12 * turn + 12), [INEXACT_METHODS[turn]])
    assert (false, runs.total() > 0) == ([], True)


@pytest.mark.parametrize(("method", "iterations"), [("penalty", 150), ("volume", 5000)])
@each_instance("netlib", "miplib", where=lambda each: each.name in ("beaconfd.mps", "khb05250.mps"))
def test_a_model_without_interior_is_not_infeasible(instance, method, iterations):
    problem = instance.read().replace(integer=False)
    result = solve(problem, method, max_iterations=iterations)
    assert result.status != "infeasible"
    assert result.bound <= instance.relaxation * (1 + 1e-9)


@pytest.mark.parametrize("tiny", [3e-16, 1e-13])
def test_check_refuses_a_ray_that_wins_only_in_its_noise(tiny):
    # x = y = 1 is feasible. The first two rows cancel, and hide the third's entry.
    problem = Problem([0, 0], [[1, -1], [-1, 1], [1, 0]], [0, 0, 1])
    forged = dataclasses.replace(
        solve(problem, "simplex"),
        status="infeasible",
        bound=None,
        gap=None,
        relaxed=None,
        multipliers={"r1": 1.0, "r2": 1.0, "r3": tiny},
    )
    assert verdicts(check(problem, forged))["infeasibility"] == "failed"


def test_check_refuses_a_bound_that_hides_a_cost_behind_another_rows_multiplier():
    problem = Problem([1e9, -1e-4], [[1, 0]], 1)
    forged = dataclasses.replace(
        solve(problem.replace(costs=[1e9, 0]), "simplex"), relaxed=None, gap=None, status="stalled"
    )
    assert verdicts(check(problem, forged))["bound"] == "failed"


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("sense", ["min", "max"])
def test_unboundedness_comes_with_a_ray_that_check_tests(method, sense):
    costs = np.array([-1e-6, 0]) * (1 if sense == "min" else -1)
    problem = Problem(costs, [[1e3, -2e-3]], 1e3, 1e3, integer=[True, False], sense=sense)
    result = solve(problem, method)
    assert result.status == "unbounded"
    assert verdicts(check(problem, result))["status"] == "passed"
    assert not check(problem, dataclasses.replace(result, ray={"x1": 1.0}))


def test_rows_that_nearly_run_together_leave_no_ray():
    problem = Problem([-1, 0], [[1, -1], [-1, 1 + 1e-11]], row_upper=[1, 0])
    assert solve(problem, "simplex").status != "unbounded"


@pytest.mark.parametrize("unit", [1e-12, 1e-9, 1e9])
@pytest.mark.parametrize("in_block", [False, True])
def test_the_unit_of_a_variable_changes_no_optimum(unit, in_block):
    shared = {"upper": [100 / unit, 2], "integer": [False, True]}
    problem = Problem([unit, 10], [[unit, 3]], row_lower=4, **shared)
    if in_block:
        block = Block([0, 1], matrix=[[unit, 3]], row_lower=4)
        problem = Problem([unit, 10], [[0, 1]], row_upper=2, blocks=[block], **shared)
    result = solve(problem, "bundle" if in_block else "auto")
    assert 4 - 1e-6 <= result.bound <= 4


@pytest.mark.parametrize("penalty", [1e7, 1e10, 1e14])
@pytest.mark.parametrize("seed", range(3))
def test_a_dear_slack_hides_no_cost(seed, penalty):
    random = np.random.default_rng(seed)
    costs, weights = -random.integers(1, 30, 7) / 100, random.integers(1, 12, (2, 7))
    points = np.array(list(itertools.product((0, 1), repeat=7)))
    optimum = (points @ costs)[(points @ weights.T <= 20).all(axis=1)].min()
    problem = Problem(
        [*costs, penalty],
        np.column_stack([weights, [-1, -1]]),
        row_upper=20,
        upper=[*[1] * 7, np.inf],
        integer=np.arange(8) < 7,
    )
    result = solve(problem)
    assert result.status == "optimal"
    assert result.bound == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("method", ["auto", "branch-and-bound"])
@pytest.mark.parametrize("big", [1e6, 1e9])
def test_a_big_m_lets_nothing_through_a_closed_switch(method, big):
    # Three units must flow over an arc that costs 5 to open, or be bought at 4 each.
    rows = [[1, -1, 0, 0], [1, 0, -big, 0], [0, 1, 0, 1]]
    problem = Problem(
        [0, 0, 5, 4],
        rows,
        [0, -np.inf, 3],
        [0, 0, np.inf],
        integer=[0, 0, 1, 0],
        upper=[big, big, 1, big],
    )
    result = solve(problem, method)
    assert (result.status, result.incumbent.objective) == ("optimal", pytest.approx(5))


def test_a_range_beyond_the_solver_is_said_and_its_bound_is_not_used():
    rows = [[1e10, 1e10, 1], [2, 2, 2]]
    problem = Problem([-3, -3, -1], rows, row_upper=[1e10, 5], upper=1, integer=True)
    result = solve(problem)
    assert (result.status, result.bound, result.tolerances) == ("optimal", -3, ())
    assert "beyond the MIP solver's tolerances" in " ".join(result.notes)


def test_a_solvers_bound_is_labelled_in_the_result_and_by_check(tmp_path):
    block = Block([0, 1], "mip", matrix=[[2, 2]], row_lower=1)
    problem = Problem([4, 5], [[1, 1]], row_upper=2, upper=1, integer=True, blocks=[block])
    plain = lagrelax.flatten(problem)
    for model, method in ((problem, "bundle"), (plain, "auto")):
        solve(model, method, output=tmp_path / "result.json")
        result = lagrelax.Result.load(tmp_path / "result.json")
        assert result.tolerances == ("solver",)
        assert "tolerances of an external solver" in " ".join(result.notes)
        assert verdicts(check(model, result))["tolerance"] == "unchecked"
    assert solve(plain, "simplex").tolerances == ()


@pytest.mark.parametrize(("entry", "labels"), [(2, ()), (3, ("reduced costs",))])
def test_a_zeroed_reduced_cost_is_labelled_unless_it_is_exact(entry, labels):
    problem = Problem([1], [[entry]], 1, lower=-np.inf)
    result = solve(problem, "simplex")
    assert (result.status, result.tolerances) == ("optimal", labels)
    assert ("tolerance" in verdicts(check(problem, result))) == bool(labels)


def test_a_solution_below_a_solvers_bound_withdraws_it():
    class Credulous(lagrelax.Driver):
        name, integer = "credulous", True

        def solve(self, run):
            run.prove(20, "search", ["solver"])
            run.submit([4.0])

    result = solve(Problem([1], [[1]], 1), Credulous())
    assert (result.status, result.bound) == ("stalled", None)


@pytest.mark.parametrize("method", METHODS)
def test_a_row_in_small_units_still_counts(method):
    problem = Problem([1, 1], [[1e-7, 1e-7]], 1e-7, upper=1, integer=True)
    result = solve(problem, method)
    assert (result.incumbent or result.relaxed).objective == pytest.approx(1, rel=0.03)
    assert solve(problem.replace(row_lower=4e-7), method).status == "infeasible"


def test_check_judges_a_solution_in_each_rows_units():
    problem = Problem([1, 1], [[1e-7, 1e-7]], 1e-7, upper=1, integer=True)
    forged = dataclasses.replace(solve(problem), incumbent=lagrelax.Incumbent(0.0, {}))
    assert verdicts(check(problem, forged))["incumbent"] == "failed"


@pytest.mark.parametrize("method", FIRST_ORDER)
def test_a_dear_slack_does_not_set_the_scale_of_implicit_columns(method):
    def shift(multipliers):
        return Column(6.0, [1.0], payload="work") if multipliers[0] > 6 else Column(0.0, [0.0])

    problem = Problem([1e9], [[1]], 0.5, upper=1, blocks=[Block(None, shift)])
    result = solve(problem, method, gap=1e-3, max_iterations=300)
    assert result.bound <= 3
    assert result.status != "converged" or result.bound == pytest.approx(3, rel=0.03)
    assert check(problem, result)


def routes(multipliers, budget=None):
    """No route visits the second stop."""
    return Column(2.0, [1.0, 0.0]) if multipliers[0] > 2 * (budget is None) else Column(0.0, [0, 0])


def test_implicit_and_explicit_blocks_prove_infeasibility_together():
    blocks = [
        Block(None, routes),
        Block(None, routes),
        Block([0], lambda prices: 1.0 * (prices < 0)),
    ]
    problem = Problem([1], [[1], [0]], 1, lower=0, upper=1, blocks=blocks)
    result = solve(problem, "volume")
    assert result.status == "infeasible"
    assert verdicts(check(problem, result)) == {"infeasibility": "passed"}


def test_without_a_budget_the_unmet_row_is_named():
    problem = Problem([], np.zeros((2, 0)), 1, blocks=[Block(None, lambda y: routes(y))])
    result = solve(problem, "volume", max_iterations=200)
    assert result.status != "infeasible"
    assert "(worst: r2), so the problem may be infeasible" in " ".join(result.notes)


def test_implicit_variables_of_one_name_add_up_and_leave_explicit_ones_alone():
    blocks = [Block(None, lambda y: Column(1.0, [1.0], payload={"trips": 1, "x1": 2}))] * 2
    result = solve(Problem([1], [[1]], 3, upper=1, blocks=blocks), "bundle")
    expected = {"x1": 1, "trips": 2, "block1.x1": 2, "block2.x1": 2}
    assert dict(result.relaxed.x) == pytest.approx(expected, rel=1e-3)


def test_a_zero_is_read_by_name_but_not_listed():
    x = solve(Problem([1, 5], [[1, 1]], 1, upper=1, integer=True)).incumbent.x
    assert (x["x2"], "x2" in x, x.get("x2", "absent"), dict(x)) == (0, False, "absent", {"x1": 1})
    with pytest.raises(KeyError):
        x["x3"]


def pick_two(prices):
    x = np.zeros(prices.size)
    x[np.argsort(prices, kind="stable")[:2]] = 1
    return x


@pytest.mark.parametrize("method", FIRST_ORDER)
@pytest.mark.parametrize("failing", [{1}, {2}, {3, 4, 5, 6, 7}])
def test_an_oracle_that_gives_up_does_not_end_the_run(method, failing):
    calls = itertools.count(1)

    def oracle(prices):
        return Answer([], -np.inf) if next(calls) in failing else pick_two(prices)

    problem = Problem([1, 2, 6], [[0, 0, 2]], 1, lower=0, upper=1, oracle=oracle)
    assert solve(problem, method).bound == pytest.approx(5, rel=0.02)


def test_an_oracle_that_never_answers_is_named():
    problem = Problem([1], [[1]], 1, oracle=lambda prices: Answer([], -np.inf))
    result = solve(problem, "volume")
    assert (result.status, result.bound) == ("stalled", None)
    assert "oracle '<lambda>' of block 1 kept giving up" in result.notes[0]


@pytest.mark.parametrize("unit", [1, 1e-8])
def test_a_point_outside_its_blocks_rows_is_an_error(unit):
    block = Block([0, 1, 2], pick_two, matrix=[[unit] * 3], row_upper=unit)
    problem = Problem([1, 2, 3], [[1, 1, 1]], 1, lower=0, upper=1, blocks=[block])
    with pytest.raises(lagrelax.OracleError, match="violates a row of its block"):
        solve(problem, "volume")


def test_verifying_a_solution_sends_only_prices_of_the_usual_sign():
    seen = []

    class Guess(lagrelax.Driver):
        name, integer = "guess", True

        def solve(self, run):
            run.submit([0, 1, 1])

    def oracle(prices):
        seen.append(prices.min())
        return pick_two(prices)

    problem = Problem([1, 2, 3], [[5, 1, 1]], row_upper=2, lower=0, upper=1, oracle=oracle)
    assert solve(problem, Guess()).incumbent.objective == 5
    assert min(seen) > 0


@pytest.mark.parametrize("method", ["auto", "branch-and-bound"])
def test_a_huge_bound_gives_a_result(method):
    result = solve(Problem([-1, 1], [[1, 1]], 1, upper=[1e18, 1], integer=[0, 1]), method)
    assert (result.status, result.incumbent.objective) == ("optimal", -1e18)


@pytest.mark.parametrize("method", ["auto", "branch-and-bound"])
def test_a_large_whole_row_is_not_missed_by_one(method):
    weights = [[5_000_001, 4_000_000, 3_000_000]]
    problem = Problem([-9, -9, -1], weights, row_upper=9e6, upper=1, integer=True)
    assert solve(problem, method).incumbent.objective == -10


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (Problem([1, 9], [[1, -1e7]], row_upper=0, lower=[1, 0], integer=[0, 1]), [1, 1e-7]),
        (Problem([1], [[1]], 0, upper=5e6, integer=True), [5e6 + 3]),
        (Problem([1, 1], [[1, -1]], row_upper=-1, integer=True), [1e16, 1e16]),
        (Problem([1, 1, 1], [[1, 1, -1]], row_upper=0, integer=True), [1e17, 1, 1e17]),
        (Problem([1, 1], [[1, -1]], 4e6, 4e6, lower=[0, 1], upper=[np.inf, 2]), [4e6, 1]),
    ],
)
def test_check_refuses_a_solution_that_hides_behind_large_numbers(problem, x):
    incumbent = lagrelax.Incumbent(
        problem.costs @ x, dict(zip(problem.variable_names, x, strict=True))
    )
    forged = dataclasses.replace(solve(problem), incumbent=incumbent)
    assert verdicts(check(problem, forged))["incumbent"] == "failed"


def test_check_judges_convergence_in_each_rows_units():
    problem = Problem([1], [[1e-7]], 5e-7)
    claims = {
        "bound": 0.0,
        "gap": 0.0,
        "multipliers": {},
        "relaxed": lagrelax.Relaxed(0.0, 5e-7, {}),
    }
    report = check(problem, dataclasses.replace(solve(problem, "bundle"), **claims))
    assert "own units" in str(report)
    assert not report


def test_a_closed_switch_with_a_huge_m_is_refuted():
    rows = [[1, 1, 0, 0], [1, 0, -1e9, 0], [0, 1, 0, -1e9]]
    upper, integer = [np.inf, np.inf, 1, 1], [0, 0, 1, 1]
    problem = Problem(
        [1, 2, 50, 70], rows, [1, -np.inf, -np.inf], [1, 0, 0], upper=upper, integer=integer
    )
    result = solve(problem)
    assert (result.status, result.incumbent.objective) == ("optimal", 51)


def test_the_mip_oracle_returns_no_point_that_rounding_has_broken():
    block = Block([0, 1], matrix=[[1, -1e6]], row_upper=0)
    problem = Problem([-1, 9], [[1, 0]], row_upper=1, upper=1, integer=[0, 1], blocks=[block])
    result = solve(problem, "bundle")
    assert (result.relaxed.objective, check(problem, result).ok) == (0, True)


def test_a_master_that_runs_away_overflows_nothing():
    assert tally([1088], ["auto"])[:2] == ([], [])


def test_check_accepts_an_allowance_at_an_optimum_of_zero():
    assert tally([7203], ["simplex", "tableau"])[:2] == ([], [])
