from dataclasses import replace

import numpy as np
import pytest

from lagrelax import (
    Answer,
    Block,
    Column,
    Incumbent,
    InputError,
    Problem,
    Relaxed,
    Result,
    check,
    solve,
)

TRIANGLE = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
HALVES = {"x1": 0.5, "x2": 0.5, "x3": 0.5}


def cover(cost=1.0, **changes):
    """Cover a triangle's edges by corners: 1.5 corners when relaxed, and 2 whole ones."""
    sense = "min" if cost > 0 else "max"
    return Problem(cost, TRIANGLE, 1, lower=0, upper=1, integer=True, sense=sense, **changes)


def claim(cost=1.0, **changes):
    """The exact result of `cover`, written without a solver."""
    exact = Result(
        method="exact",
        status="converged",
        sense="min" if cost > 0 else "max",
        bound=1.5 * cost,
        gap=0.0,
        multipliers=dict.fromkeys(["r1", "r2", "r3"], cost / 2),
        relaxed=Relaxed(1.5 * cost, 0.0, HALVES),
        incumbent=None,
        iterations=0,
        oracle_calls=0,
        read_seconds=None,
        solve_seconds=0.0,
        setup={"gap": 1e-4, "feasibility": 1e-4},
    )
    return replace(exact, **changes)


def subjects(report, verdict="failed"):
    return {finding.subject for finding in report.findings if finding.verdict == verdict}


costs = pytest.mark.parametrize("cost", [1.0, 1e-6, 1e6, -1.0, -1e-6])


@costs
def test_true_results_pass_in_full(cost, tmp_path):
    solve(cover(cost), "penalty").save(tmp_path / "result.json")
    for result in claim(cost), Result.load(tmp_path / "result.json"):
        report = check(cover(cost), result)
        assert {finding.verdict for finding in report.findings} == {"passed"}, str(report)


@costs
@pytest.mark.parametrize("factor", [1 + 1e-8, 1 - 1e-8])
def test_an_edited_bound_fails_in_either_direction(cost, factor):
    report = check(cover(cost), claim(cost, bound=1.5 * cost * factor))
    assert "bound" in subjects(report)
    assert not report


@pytest.mark.parametrize(("bound", "passes"), [(1.4, True), (1.2, False), (1.6, False)])
def test_oracle_slack_excuses_only_a_weaker_bound(bound, passes):
    report = check(cover(), claim(bound=bound, oracle_slack=0.2))
    assert ("bound" not in subjects(report)) == passes


def test_huge_multipliers_that_cancel_excuse_nothing():
    problem = Problem([1], [[1], [1]], 1, 1, upper=1)
    result = claim(bound=5.0, multipliers={"r1": 1e18, "r2": -1e18})
    assert "bound" in subjects(check(problem, result))


@pytest.mark.parametrize(
    ("changes", "subject"),
    [
        ({"sense": "max"}, "sense"),
        ({"multipliers": {"r1": -1.0}}, "multipliers"),
        ({"multipliers": {"r4": 1.0}}, "multipliers"),
        ({"multipliers": {"r1": 0.5}}, "bound"),
        ({"multipliers": {"r1": 1e308, "r2": 1e308}}, "bound"),
        ({"relaxed": Relaxed(1.5, 0.0, {**HALVES, "x4": 1.0})}, "relaxed point"),
        ({"relaxed": Relaxed(1.5, 0.0, {"x1": 1.5})}, "relaxed point"),
        ({"relaxed": Relaxed(1.5, 0.0, {**HALVES, "x1": 0.500001})}, "relaxed objective"),
        ({"relaxed": Relaxed(1.5, 0.0, {**HALVES, "x1": 0.4, "x2": 0.6})}, "violation"),
        ({"relaxed": Relaxed(1.5, 0.1, {**HALVES, "x1": 0.4, "x2": 0.6})}, "status"),
        ({"relaxed": Relaxed(2.0, 0.0, {"x1": 1.0, "x2": 1.0}), "gap": 0.25}, "status"),
        ({"relaxed": None, "gap": None}, "status"),
        ({"gap": 1e-6}, "gap"),
        ({"gap": None}, "gap"),
        ({"status": "unbounded"}, "status"),
        ({"status": "infeasible", "bound": None}, "infeasibility"),
        ({"status": "infeasible", "bound": None, "multipliers": {}}, "infeasibility"),
        ({"incumbent": Incumbent(1.5, HALVES)}, "incumbent"),
        ({"incumbent": Incumbent(1.0, {"x1": 1.0})}, "incumbent"),
        ({"incumbent": Incumbent(3.0, {"x1": 2.0, "x2": 1.0})}, "incumbent"),
        ({"incumbent": Incumbent(1.5, {"x1": 1.0, "x2": 1.0})}, "incumbent objective"),
    ],
)
def test_each_edit_is_found(changes, subject):
    assert subject in subjects(check(cover(), claim(**changes)))


def test_the_gap_is_measured_against_an_incumbent():
    result = claim(incumbent=Incumbent(2.0, {"x1": 1.0, "x2": 1.0}), gap=0.25, status="stalled")
    assert check(cover(), result).ok
    assert subjects(check(cover(), replace(result, status="optimal"))) == {"status"}


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("matrix", [[[1, 1], [0, 0]], [[1, 0], [-1, 0]]])
def test_a_proof_of_infeasibility_passes(matrix, sense):
    problem = Problem([1, 1], matrix, 1, upper=5, sense=sense)
    assert subjects(check(problem, solve(problem)), "passed") == {"infeasibility"}


def test_an_empty_block_proves_infeasibility():
    result = claim(status="infeasible", bound=None, gap=None, relaxed=None, multipliers={})
    assert check(cover(oracle=lambda prices: Answer([], bound=np.inf)), result).ok


def at_least_two(prices):
    x = (prices < 0).astype(float)
    x[np.argsort(prices)[:2]] = 1
    return x


def test_an_oracle_given_to_solve_is_given_to_check_and_its_hull_is_unchecked():
    point = Relaxed(2.0, 0.0, {"x1": 1.0, "x2": 1.0})
    result = claim(bound=2.0, multipliers={}, relaxed=point)
    report = check(cover(), result, oracle=at_least_two)
    assert report.ok
    assert subjects(report, "unchecked") == {"relaxed point"}
    assert subjects(check(cover(), result)) == {"bound"}


def test_the_rows_of_a_block_are_checked():
    block = Block([0, 1, 2], at_least_two, matrix=[[1, 1, 1]], row_lower=2, name="pair")
    assert "in block pair, row r1 is 1.5" in str(check(cover(blocks=[block]), claim()))


def test_an_implicit_block_gets_its_bound_checked_but_not_its_point():
    block = Block(None, lambda multipliers: Column(3.0, [1.0], payload="tour"))
    problem = Problem([], np.zeros((1, 0)), 1, blocks=[block])
    result = claim(bound=3.0, multipliers={"r1": 1.0}, relaxed=Relaxed(3.0, 0.0, {"tour": 1.0}))
    report = check(problem, result)
    assert (report.ok, subjects(report, "unchecked")) == (True, {"relaxed point"})
    assert "bound" in subjects(check(problem, replace(result, bound=3.1)))


def test_a_malformed_setup_is_bad_input():
    with pytest.raises(InputError, match="cannot have 5 as its options"):
        check(cover(), claim(setup={"options": 5}))
