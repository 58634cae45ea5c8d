"""Answers that are tested late are still tested, and sparse ones mean the same as dense ones."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import lagrelax
from lagrelax import OracleError
from own_programs import median


def with_oracle(points, change):
    problem, calls = median(points)[0], itertools.count()
    exact = problem.blocks[0].oracle
    return problem.replace(oracle=lambda prices: change(exact(prices), next(calls)))


@pytest.mark.parametrize("points", [20, 70])
@pytest.mark.parametrize(
    "form",
    [
        lambda x: sparse.csr_array(x[None]),
        lambda x: sparse.csc_matrix(x[:, None]),
        lambda x: dict.fromkeys(np.flatnonzero(x).tolist(), 1),
        lambda x: x.astype(bool),
    ],
)
def test_each_form_of_a_point_gives_the_same_run(points, form):
    runs = [
        lagrelax.solve(with_oracle(points, change), "subgradient", max_iterations=40)
        for change in (lambda x, _: x.tolist(), lambda x, _: form(x))
    ]
    assert runs[1].bound == pytest.approx(runs[0].bound, rel=1e-9)
    assert np.allclose(*(np.asarray(each.relaxed.x) for each in runs))


def test_a_sparse_point_with_a_bad_position_is_refused():
    with pytest.raises(OracleError, match=r"bad sparse point.* 9999"):
        lagrelax.solve(with_oracle(5, lambda *_: {9999: 1}), "volume")


@pytest.mark.parametrize(
    ("points", "spoil", "message"),
    [
        (20, lambda x: 0 * x, "as the minimum"),
        (170, lambda x: 0 * x, "as the minimum"),
        (20, lambda x: 2 * x, "expected a value from 0 to 1"),
    ],
)
def test_one_late_wrong_answer_does_not_reach_the_result(points, spoil, message):
    problem = with_oracle(points, lambda x, call: spoil(x) if call == 35 else x)
    with pytest.raises(OracleError, match=message):
        lagrelax.solve(problem, "subgradient", max_iterations=45, gap=1e-6)


def test_a_late_wrong_answer_among_sparse_ones_is_held_to_its_bounds():
    problem = with_oracle(170, lambda x, call: x * (1 + 1e-3 * (call == 31)))
    with pytest.raises(OracleError, match="expected a value from 0 to 1"):
        lagrelax.solve(problem, "subgradient", max_iterations=45, gap=1e-6)


def test_a_tie_with_the_zero_point_may_fall_either_way_in_rounding():
    answers = itertools.chain([np.zeros(3)], itertools.repeat(np.ones(3)))

    class Twice(lagrelax.Driver):
        name = "twice"

        def solve(self, run):
            run.evaluate(np.zeros(1))
            run.evaluate(np.zeros(1))

    problem = lagrelax.Problem(
        [0.1, 0.2, -0.3], [[1, 0, 0]], row_upper=1, upper=1, oracle=lambda _: next(answers)
    )
    assert lagrelax.solve(problem, Twice()).bound == pytest.approx(0, abs=1e-12)
