import numpy as np
import pytest

from lagrelax import Block, InputError, Problem

VALID = {"costs": [1, 2], "matrix": [[1, 1]], "row_lower": 1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"costs": [1, 2, 3]}, "2 entries are needed"),
        ({"costs": [1, np.nan]}, r"costs\[1\] is nan"),
        ({"costs": [np.inf, 1]}, "finite"),
        ({"costs": ["a", 1]}, "real numbers"),
        ({"costs": [1j, 1]}, "complex"),
        ({"matrix": [1, 1]}, "two dimensions"),
        ({"matrix": [[1, np.nan]]}, "nan"),
        ({"row_upper": 0}, "row r1 has lower bound 1 and upper bound 0"),
        ({"lower": [0, 2], "upper": 1}, "variable x2 has lower bound 2"),
        ({"lower": np.inf}, "no value"),
        ({"sense": "maximum"}, "'min' or 'max'"),
        ({"constant": [1, 2]}, "single number"),
        ({"variable_names": ["a", "a"]}, "'a' is repeated"),
        ({"row_names": ["a", "b"]}, "2 names were given"),
        ({"blocks": [Block([2])]}, "index 2"),
        ({"blocks": [Block([0])], "oracle": "box"}, "not both"),
    ],
)
def test_bad_data_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Problem(**{**VALID, **change})


def test_bad_blocks_are_refused():
    with pytest.raises(InputError, match="needs an oracle"):
        Block(None)
    with pytest.raises(InputError, match="2 variables but 1 columns"):
        Block([0, 1], matrix=[[1]])


def test_a_problem_cannot_be_changed():
    costs = np.array([1.0, 2.0])
    problem = Problem(costs, [[1, 1]])
    costs[0] = 9
    assert problem.costs[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        problem.costs[0] = 9
    with pytest.raises(AttributeError, match="immutable"):
        problem.sense = "max"


def test_replace_keeps_the_rest_and_validates():
    problem = Problem(**VALID, variable_names=["a", "b"]).replace(sense="max")
    assert (problem.sense, list(problem.variable_names)) == ("max", ["a", "b"])
    with pytest.raises(InputError, match="no value"):
        problem.replace(upper=-1)


def test_huge_bounds_are_infinite():
    assert Problem(**VALID, upper=[1e30, 1e19]).upper.tolist() == [np.inf, 1e19]


def test_violation_is_relative_to_large_right_hand_sides():
    problem = Problem([1], [[1], [1]], [100, -np.inf], [np.inf, 0.5])
    assert problem.max_violation(np.array([90.0, 0.0])) == pytest.approx(0.1)
    assert problem.max_violation(np.array([100.0, 0.75])) == pytest.approx(0.25)
