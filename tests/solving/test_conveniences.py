"""Starts, plain functions as heuristics, the progress line, and problems of columns alone."""

import numpy as np
import pytest

import lagrelax
from lagrelax import Block, InputError, Problem
from own_programs import Rolls, median

ROWS = [[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 1]]


def cover(sign=1):
    sense = "min" if sign > 0 else "max"
    costs = sign * np.array([2, 3, 4, 9])
    return Problem(costs, ROWS, 1, upper=1, integer=True, row_names="abc", sense=sense)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("form", [np.array, list, lambda y: dict(zip("abc", y, strict=True))])
def test_multipliers_to_start_from_give_the_first_bound(sign, form):
    start = form(sign * np.array([0.5, 2.5, 1.5]))
    result = lagrelax.solve(cover(sign), "subgradient", start=start, max_iterations=0)
    assert result.bound == pytest.approx(sign * 4.5)


@pytest.mark.parametrize("start", [[1, 0, 1, 0], {"x1": 1, "x3": 1}, {"x1": 1, "x3": 1, "a": 1}])
def test_a_solution_to_start_from_is_kept(start):
    assert lagrelax.solve(cover(), start=start, time_limit=0).incumbent.objective == 6


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([1, 2], "needs 3 multipliers or"),
        ({"d": 1}, "'d', which is no row"),
        ({"a": np.nan}, "nan"),
    ],
)
def test_a_bad_start_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        lagrelax.solve(cover(), start=start)


def test_an_infeasible_start_gets_a_note_that_names_the_row():
    notes = lagrelax.solve(cover(), "volume", start={"x1": 1}).notes
    assert any("left out: row b is 0" in note for note in notes)
    notes = lagrelax.solve(cover(), start={"x1": 1}).notes
    assert any("not feasible here, as far as can be told: row b is 0" in note for note in notes)
    assert "The start was completed or repaired to a solution." in notes


def test_a_plain_function_is_a_heuristic():
    problem, _ = median(seed=3)
    costs = problem.costs.reshape(30, 31)[:, :-1]

    def nearest_open(x, unused=1, *, random):
        assert isinstance(random, np.random.Generator)
        table = x.reshape(30, 31)
        table[:, :-1] = 0
        table[np.where(table[:, -1:], costs, np.inf).argmin(axis=0), np.arange(30)] = 1
        return x

    class Alone(lagrelax.Driver):
        name, integer = "alone", True

        def solve(self, run):
            run.evaluate(np.full(30, 5.0))
            assert next(run.search(run.heuristics[0]))

    result = lagrelax.solve(problem, Alone(), heuristics=[nearest_open])
    assert result.details["found_by"] == "nearest_open"
    assert lagrelax.check(problem, result).ok


def test_a_rejected_candidate_gets_a_note():
    def nothing(x):
        return 0 * x

    problem = Problem(
        [5, 7, 9], [[4, 6, 7]], 15, lower=0, upper=3, integer=True, oracle=lambda c: 3.0 * (c < 0)
    )
    notes = lagrelax.solve(problem, heuristics=nothing, max_iterations=60).notes
    assert sum("'nothing' was rejected, as row r1 is 0" in note for note in notes) == 1


def test_what_a_method_cannot_use_is_said():
    assert "not used" in lagrelax.solve(cover(), "volume", heuristics=[abs]).notes[0]
    with pytest.raises(InputError, match="known_objective must be a finite number"):
        lagrelax.solve(cover(), "volume", known_objective=np.inf)
    problem = Problem(
        row_lower=[1], blocks=[Block(None, lambda _: lagrelax.Column(1, [1], payload="a"))]
    )
    notes = lagrelax.solve(problem, start=lagrelax.solve(problem)).notes
    assert any("no methods 'column' and 'contains'" in note for note in notes)


def test_a_heuristic_with_an_unknown_parameter_is_refused():
    with pytest.raises(InputError, match="'duals'; choose from x, fractional"):
        lagrelax.solve(cover(), heuristics=[lambda x, duals: x])


def test_verbose_leaves_the_last_line_and_the_result_times_the_oracles(capsys):
    result = lagrelax.solve(Rolls().problem(), "bundle", verbose=True)
    output = capsys.readouterr()
    assert not output.out
    assert f"bound {result.bound:.4g}"[:-1] in output.err
    assert 0 < result.oracle_seconds < result.solve_seconds


@pytest.mark.parametrize(
    "arguments", [{"costs": [1], "row_lower": [1]}, {"row_lower": 1, "blocks": [Block(None, abs)]}]
)
def test_only_columns_with_known_rows_need_no_matrix(arguments):
    with pytest.raises(InputError, match="matrix"):
        Problem(**arguments)
