"""What a result says must not mislead, even where it is not false."""

import numpy as np
import pytest

from block_models import assignment, location, ones, optimum
from lagrelax import Block, Incumbent, InputError, Problem, check, solve
from lagrelax.result.summary import describe_result
from lagrelax.solving import launching
from lagrelax_plugins.oracles.shapes import recognition
from random_programs import random_cover


@pytest.mark.parametrize("is_recorded", [True, False])
def test_a_new_row_does_not_glue_the_blocks_of_a_start(is_recorded):
    model = location()
    earlier = solve(model.problem(), "bundle", max_iterations=5)
    if not is_recorded:
        del earlier.setup["block_count"]
    assert "as in the result" in solve(model.problem(), "volume", start=earlier).notes[0]
    model.row(ones(range(5)), upper=4, linking=True)
    again = solve(model.problem(), "bundle", start=earlier, max_iterations=5)
    assert "which leaves 5 blocks" in again.notes[0]


def test_arrays_that_were_not_searched_for_blocks_are_said_so():
    result = solve(assignment().problem(whole_model=False))
    assert "whole_model=True" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("given", "meant"),
    [("MIPGap", "gap"), ("mip_rel_gap", "gap"), ("ratioGap", "gap"), ("TimeLimit", "time_limit")],
)
def test_other_solvers_names_lead_to_ours(given, meant):
    with pytest.raises(InputError, match=f"did you mean '{meant}'"):
        solve(assignment().problem(), **{given: 0.1})


def test_a_price_that_was_never_computed_is_not_zero():
    problem = Problem([3, 4], [[2, 3]], 7, integer=True, row_names=["need"])
    unpriced = solve(problem, "simplex", max_iterations=0).multipliers
    with pytest.raises(KeyError, match="this run computed none"):
        unpriced["need"]
    assert np.asarray(unpriced).tolist() == [0]
    assert solve(problem.replace(row_lower=-1), "simplex").multipliers["need"] == 0


@pytest.mark.parametrize("method", ["penalty", "volume", "subgradient"])
def test_a_point_far_from_feasible_has_no_gap(method):
    problem, seen = random_cover(30, 200), []
    result = solve(problem, method, max_iterations=0, callback=seen.append)
    assert result.relaxed.max_violation > 0.5
    assert {result.gap, *(each.gap for each in seen)} == {None}
    assert "unknown, as the point is far from feasible" in describe_result(result)
    assert check(problem, result).ok


@pytest.mark.parametrize("seed", range(3))
def test_an_entry_that_rounding_left_of_zero_does_not_cost_the_bound(seed):
    """Solar panels and gas meet each hour's load, and at dusk the sun's share is sin(π)."""
    hours = np.arange(96)
    sun, eye = np.sin((hours % 24 - 6) / 12 * np.pi).clip(0), np.eye(hours.size)
    load = np.random.default_rng(seed).uniform(700, 1300, hours.size)
    problem = Problem(
        np.r_[400, 0 * sun, 70 + 0 * sun],
        np.block([[-sun[:, None], eye, 0 * eye], [0 * sun[:, None], eye, eye]]),
        np.r_[-np.inf + sun, load],
        np.r_[0 * sun, load],
    )
    result = solve(problem, "simplex", max_iterations=1)
    assert result.status == "optimal"
    assert result.bound == pytest.approx(optimum(problem))


def many_blocks(count):
    first = Block([0, 1], matrix=[[1, 2], [3, 1]], row_lower=1)
    blocks = [
        Block([2 * at, 2 * at + 1], matrix=first.matrix, row_lower=[1, 1 + at / count])
        for at in range(count)
    ]
    return Problem(1, np.ones((1, 2 * count)), 1, upper=5, blocks=blocks)


def test_blocks_with_one_matrix_and_no_shape_are_not_all_examined(monkeypatch):
    examined, whole = [], recognition._whole
    monkeypatch.setattr(recognition, "_whole", lambda *a: examined.append(a) or whole(*a))
    solve(many_blocks(300), "subgradient", max_iterations=0)
    assert 0 < len(examined) <= 20


def test_a_limit_during_the_set_up_keeps_the_start(monkeypatch):
    monkeypatch.setattr(launching, "_LEAST_SET_UP_SECONDS", 0.0)
    problem = many_blocks(30)
    start = Incumbent(60, dict.fromkeys(problem.variable_names, 1.0))
    result = solve(problem, time_limit=0, start=start)
    assert (result.status, result.incumbent.objective) == ("time_limit", 60)
    assert "while the 30 blocks were being set up" in result.notes[0]
    assert check(problem, result).ok
